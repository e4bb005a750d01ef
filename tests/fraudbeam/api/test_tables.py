"""A table's types behave as they do in a file, and come back."""

from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy
import orjson
import pandas
import polars
import pyarrow
import pyarrow.parquet
import pytest

from fraudbeam import api
from fraudcore.engine import EngineSettings
from fraudcore.intake.mapping import MappingSettings

pytestmark = pytest.mark.filterwarnings("ignore::fraudbeam.api.FraudbeamWarning")

START = datetime(2026, 3, 2, 10, 0, 1, tzinfo=ZoneInfo("Europe/Berlin"))
CARD = "4111111111111111"
TYPED = pyarrow.table(
    {
        "id": [2**62 + n for n in range(4)],
        "time": pyarrow.array([START, START + timedelta(hours=1), START, None], pyarrow.timestamp("ns", START.tzinfo)),
        "srcAccount": [7, 7, None, 8],
        "dstAccount": pyarrow.array(["shop", None, "shop", "bar"]).dictionary_encode(),
        "amount": pyarrow.array(map(Decimal, ["21.10", "5", "1", "0.30"]), pyarrow.decimal128(9, 2)),
        "risk": pyarrow.array([0.1, float("nan"), None, 0.7], pyarrow.float32()),
        "device": [{"id": "d1", "seen": START}, None, None, {"id": None, "seen": None}],
        "items": [[1, 2], [], None, [3]],
        "fraud": [True, None, None, False],
        "card": [CARD, None, None, None],
        "cvv": ["123", None, None, None],
    }
)
KINDS = {
    "arrow": lambda: TYPED,
    "arrow in chunks": lambda: pyarrow.concat_tables([TYPED[:1], TYPED[1:]]),
    "arrow's batch": lambda: TYPED.to_batches()[0],
    "pandas": lambda: TYPED.to_pandas(),
    "pandas on arrow": lambda: TYPED.to_pandas(types_mapper=pandas.ArrowDtype),
    "pandas with NA": lambda: TYPED.to_pandas().astype({"srcAccount": "Int64", "card": "string", "fraud": "boolean"}),
    "pandas with an index": lambda: TYPED.to_pandas().set_index(["id", "srcAccount"]),
    "polars": lambda: polars.from_arrow(TYPED),
    "lazy polars": lambda: polars.from_arrow(TYPED).lazy(),
    "arrow with views": lambda: pyarrow.table(polars.from_arrow(TYPED)),
}


def written(table, path):
    with pytest.warns(api.FraudbeamWarning, match="1 records were refused .* line 3: srcAccount is missing"):
        scored = api.replay(table, output=path, card_key="k" * 32)
    payments = [orjson.loads(line) | {"timeToScoreMillis": 0} for line in path.read_bytes().splitlines()]
    payments[-1]["time"] = "now"
    return scored, payments


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_is_read_as_its_parquet_file_is(kind, tmp_path):
    pyarrow.parquet.write_table(TYPED, tmp_path / "in.parquet")
    scored, payments = written(KINDS[kind](), tmp_path / "ours")
    assert payments == written(tmp_path / "in.parquet", tmp_path / "theirs")[1]
    assert [(it["id"], it["srcAccount"], it["amount"]) for it in payments[:2]] == [
        (2**62, "7", 21.1),
        (2**62 + 1, "7", 5),
    ]
    assert len(scored) == 3
    names = scored.column_names if kind.startswith("arrow") else list(scored.columns)
    assert "cvv" not in names
    assert CARD not in str(list(scored["card"]))


def test_columns_that_scoring_left_alone_keep_their_types():
    table = TYPED[:2]
    assert api.replay(table).select(["id", "time", "amount", "device"]) == table.select(
        ["id", "time", "amount", "device"]
    )
    frame = table.to_pandas()
    pandas.testing.assert_frame_equal(api.replay(frame)[["time", "risk"]], frame[["time", "risk"]])


def test_each_payment_keeps_its_rows_label_whatever_is_sorted_or_refused(tmp_path):
    frame = pandas.DataFrame(
        {"id": [1, 2, 3, 4], "srcAccount": "a", "amount": [1, "much", "3.5", numpy.float32(4.1)]}, index=[*"wxyy"]
    )
    frame["time"] = pandas.to_datetime([START - timedelta(hours=n) for n in range(4)])
    scored = api.replay(frame, sort=True, dead_letters=tmp_path / "letters")
    assert list(zip(scored.index, scored.id, scored.amount, strict=True)) == [("y", 4, 4.1), ("y", 3, 3.5), ("w", 1, 1)]
    assert scored.reasons.iloc[0][0]["code"]
    assert orjson.loads((tmp_path / "letters").read_bytes())["line"] == 2


def test_a_named_index_is_read_and_stays_the_index():
    frame = pandas.DataFrame({"id": ["p", "q"], "srcAccount": "a", "amount": 1.0}).set_index("id")
    assert list(api.replay(frame).reset_index().id) == ["p", "q"]


@pytest.mark.parametrize("kind", ["arrow", "pandas", "polars"])
def test_an_empty_table_gives_an_empty_one(kind):
    scored = api.replay(KINDS[kind]()[:0])
    assert (len(scored), len(scored["score"])) == (0, 0)


def test_times_with_no_zone_are_in_that_of_the_flag():
    frame = polars.DataFrame({"id": [1], "who": "a", "amount": 1, "time": [datetime(2026, 3, 2, 10, 0, 1)]})
    scored = api.replay(frame, column={"srcAccount": "who"}, timezone="Europe/Berlin")
    assert datetime.fromisoformat(scored["time"][0]) == START
    mapping = MappingSettings(columns=(("srcAccount", "who"),), timezone="Europe/Berlin")
    with api.LocalScorer(settings=EngineSettings(mapping=mapping)) as scorer:
        (payment,) = scorer.score_many(frame).ok
    assert (payment["time"], payment["srcAccount"]) == (scored["time"][0], "a")


def test_score_many_gives_a_tables_refused_rows():
    with api.LocalScorer() as scorer:
        scored = scorer.score_many(TYPED.to_pandas())
    assert (len(scored.ok), list(map(str, scored.refused))) == (3, ["<table> line 3: srcAccount is missing"])


def test_a_frames_nulls_in_a_dict_are_not_text():
    row = {"id": 1, "srcAccount": "a", "amount": 1, "time": pandas.NaT, "device": pandas.NA}
    with api.LocalScorer() as scorer:
        scored = scorer.score(row)
    assert (scored["device"], "unreadableTime" in scored) == (None, False)
