import sys

import orjson
import pytest

from fraudbeam.cli import main
from tests.support.model import DELAY, labelled_payments, save

ROWS = labelled_payments()[:900]


def train(folder, rows, *flags):
    status = main(["train", save(folder / "in.jsonl", rows), "-o", str(folder / "model"), *flags])
    return status, (folder / "model").read_bytes() if (folder / "model").exists() else None


def test_until_includes_its_whole_day_and_nothing_later_or_the_scenario_matters(tmp_path):
    status, model = train(tmp_path, ROWS, "--until", "2026-01-20", "--label-delay", "2d")
    content = orjson.loads(model)
    assert (status, content["labelDelayMillis"]) == (0, DELAY)
    assert (content["training"]["payments"], content["training"]["to"]) == (800, "2026-01-20T23:24:00.000Z")

    changed = [{**row, "amount": 1, "fraud": 1} for row in ROWS[800:]] + [{**row, "scenario": 9} for row in ROWS[:800]]
    assert train(tmp_path, changed, "--until", "2026-01-20", "--label-delay", "2d") == (0, model)


@pytest.mark.parametrize("fraud", [None, 0, 1])
def test_too_few_labels(tmp_path, capsys, fraud):
    assert train(tmp_path, [{**row, "fraud": fraud} for row in ROWS[:100]]) == (1, None)
    assert "too few labels" in capsys.readouterr().err


def test_refused_rows_are_reported_and_the_rest_is_used(tmp_path, capsys):
    status, model = train(tmp_path, [*ROWS, {"id": "x"}])
    assert (status, bool(model)) == (3, True)
    assert "line 901: srcAccount is missing" in capsys.readouterr().err


def test_without_the_extra(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    assert train(tmp_path, ROWS) == (2, None)
    assert 'needs the "model" extra' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("output", "message"), [("in.jsonl", "also an input"), ("no/model", "folder does not exist"), (".", "ordinary")]
)
def test_a_wrong_output_is_refused_before_the_work(tmp_path, capsys, output, message):
    assert main(["train", save(tmp_path / "in.jsonl", ROWS[:1]), "-o", str(tmp_path / output)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("until", ["July", "2026-02-30", "2026"])
def test_a_wrong_date(tmp_path, capsys, until):
    with pytest.raises(SystemExit, match="2"):
        train(tmp_path, [], "--until", until)
    assert "use a date such as" in capsys.readouterr().err
