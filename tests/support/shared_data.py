"""The public data sets, in `../shared/data` beside the checkout. A test that reads one skips without it."""

from pathlib import Path

_FOLDER = Path(__file__).parents[3] / "shared" / "data"

HANDBOOK = _FOLDER / "handbook-apr-jul.csv.gz"
IBAN_VECTORS = _FOLDER / "iban-vectors.csv"
SPARKOV = _FOLDER / "sparkov-2019.csv.gz"
