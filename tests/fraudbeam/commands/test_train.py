import shlex
import sys

import orjson
import pytest

from fraudbeam.cli import main
from fraudcore.engine import Engine
from fraudcore.labels import Label
from tests.support.model import DELAY, labelled_payments, records, save, with_own_fields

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


def test_the_suggested_backtest_runs_as_printed_with_the_same_flags(tmp_path, capsys):
    rows = [{"Der Betrag" if name == "amount" else name: value for name, value in row.items()} for row in ROWS]
    file, model = save(tmp_path / "my payments.jsonl", rows), str(tmp_path / "my model")
    shared = ["--column", "amount=Der Betrag", "--min-history", "5", "--rules", "none", "--base-currency", "USD"]
    own = ["--until", "2026-01-20", "--label-delay", "2d", "--card-key", "never-to-be-printed"]
    assert main(["train", file, "-o", model, *shared, *own]) == 0

    words = shlex.split(capsys.readouterr().err.split("`")[1])
    assert words == ["fraudbeam", "backtest", file, "--model", model, *shared]
    assert main(words[1:]) == 0


@pytest.mark.parametrize(("until", "first_day"), [([], "2026-01-26"), (["--until", "2026-01-21"], "2026-01-24")])
def test_no_backtest_is_suggested_when_no_payment_is_late_enough(tmp_path, capsys, until, first_day):
    assert train(tmp_path, ROWS, "--label-delay", "2d", *until)[0] == 0
    said = capsys.readouterr().err
    assert f"needs payments from {first_day} on" in said
    assert "fraudbeam backtest" not in said


def test_own_fields_are_recorded_and_the_others_are_listed(tmp_path, capsys):
    rows = [{**row, "note": "x", "refunded": "2026-03-01" if row["fraud"] else ""} for row in with_own_fields()[:900]]
    chosen = "--feature", "channel", "--feature", "risk.points", "--feature", "refunded", "--key", "device"
    status, model = train(tmp_path, rows, *chosen)
    content, said = orjson.loads(model), capsys.readouterr().err
    assert (status, content["keys"]) == (0, ["device"])
    assert content["fields"][:2] == [
        {"name": "channel", "type": "category", "categories": ["phone", "shop", "web"]},
        {"name": "risk.points", "type": "number"},
    ]
    assert "Fields not used: scenario, note." in said
    assert sorted(line.split()[1] for line in said.splitlines() if "gives the label" in line) == [
        "refunded",
        "scenario",
    ]
    assert f"Threshold {content['threshold']:.4g}" in said
    assert "Features that mattered most: refunded" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--feature", "fraud"], "that is the answer"),
        (["--key", "score"], "a result of scoring"),
        (["--feature", "scenaro"], "no payment has a value in the field scenaro; did you mean scenario?"),
        (["--review-rate", "2"], "such as 2% or 0.02"),
    ],
)
def test_a_wrong_choice(tmp_path, capsys, flags, message):
    assert train(tmp_path, ROWS[:300], *flags) == (2, None)
    assert message in capsys.readouterr().err


def test_a_review_rate_sets_the_share_that_is_flagged(tmp_path):
    held = orjson.loads(train(tmp_path, ROWS, "--review-rate", "10%")[1])["training"]["heldBack"]
    assert held["payments"] / 10 - 2 <= held["flagged"] <= held["payments"] / 10


def test_a_ledger_and_its_labels_give_the_model_that_the_file_does(tmp_path):
    with Engine.embedded(path=tmp_path / "db", ledger=True) as engine:
        payments = engine.parse(records([{**row, "fraud": None} for row in ROWS])).ok
        engine.score(payments)
        frauds = [payment for payment, row in zip(payments, ROWS, strict=True) if row["fraud"]]
        engine.label([Label(payment.src, str(payment.fields["id"]), True, payment.time + DELAY) for payment in frauds])
        engine.commit()
    assert main(["train", "--db", str(tmp_path / "db"), "-o", str(tmp_path / "of-ledger"), "--label-delay", "2d"]) == 0
    assert (tmp_path / "of-ledger").read_bytes() == train(tmp_path, ROWS, "--label-delay", "2d")[1]
