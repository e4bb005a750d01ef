"""The commands as functions give the command line's answers."""

import gc
import subprocess
import sys
import warnings

import orjson
import pandas
import polars
import pyarrow
import pytest

from fraudbeam import api
from fraudbeam.cli import main
from fraudcore.engine import EngineSettings
from fraudcore.errors import UsageError
from fraudcore.model import ModelSettings
from tests.support.model import labelled_payments, model_file, save

pytestmark = pytest.mark.filterwarnings("error::fraudbeam.api.FraudbeamWarning")

ROWS = [{name: value for name, value in row.items() if name != "scenario"} for row in labelled_payments()[:900]]
KINDS = {"pandas": pandas.DataFrame, "polars": polars.DataFrame, "arrow": pyarrow.Table.from_pylist, "list": list}
ANSWER = ("id", "score", "decision", "fraudProbability")


def answers(payments):
    return [[payment[name] for name in ANSWER] for payment in payments]


def replayed(folder, rows, *flags):
    main(["replay", save(folder / "in.jsonl", rows), "-o", str(folder / "out.jsonl"), *flags])
    return list(map(orjson.loads, (folder / "out.jsonl").read_bytes().splitlines()))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return model_file(tmp_path_factory.mktemp("model"))


@pytest.fixture(scope="module")
def with_labels(tmp_path_factory, model):
    return answers(replayed(tmp_path_factory.mktemp("replay"), ROWS, "--model", model, "--label-delay", "2d"))


@pytest.mark.parametrize("kind", KINDS)
def test_replay_gives_the_commands_answers_in_the_same_kind_of_table(kind, model, with_labels):
    table = KINDS[kind](ROWS)
    scored = api.replay(table, model=model)
    assert type(scored) is type(table)
    assert (
        answers(scored if kind == "list" else pyarrow.table({name: scored[name] for name in ANSWER}).to_pylist())
        == with_labels
    )


def test_every_path_reveals_labels_after_the_models_own_delay(tmp_path, model, with_labels):
    assert answers(replayed(tmp_path, ROWS, "--model", model)) == with_labels
    assert answers(api.replay(tmp_path / "in.jsonl", model=model)) == with_labels
    with api.LocalScorer(settings=EngineSettings(model=ModelSettings(model))) as scorer:
        assert answers(scorer.score_many(pandas.DataFrame(ROWS)).ok) == with_labels
    assert answers(api.replay(ROWS, model=model, label_delay="300d")) != with_labels


def test_train_writes_the_commands_model(tmp_path):
    assert main(["train", save(tmp_path / "in", ROWS), "-o", str(tmp_path / "theirs"), "--label-delay", "2d"]) == 0
    before = gc.get_threshold()
    with pytest.warns(api.FraudbeamWarning, match="1 records were refused.*<table> line 901: srcAccount is missing"):
        summary = api.train(pandas.DataFrame([*ROWS, {"id": 900, "fraud": 0}]), tmp_path / "ours", label_delay="2d")
    assert "learned from 900 payments" in summary
    assert (tmp_path / "ours").read_bytes() == (tmp_path / "theirs").read_bytes()
    assert gc.get_threshold() == before


def test_backtest_gives_what_json_prints_and_its_warnings(tmp_path, model, capsys):
    flags = ["--model", model, "--model", "none", "--from", "2026-01-10", "--json"]
    main(["backtest", save(tmp_path / "in", ROWS), *flags])
    printed = orjson.loads(capsys.readouterr().out)
    with pytest.warns(api.FraudbeamWarning) as caught:
        report = api.backtest(polars.DataFrame(ROWS), model=[model, "none"], from_="2026-01-10")
    assert report == printed | {"file": "<table>"}
    assert [str(each.message) for each in caught] == printed["warnings"]
    assert {each.filename for each in caught} == {__file__}


def test_labels_may_be_a_table_too():
    unlabelled = pandas.DataFrame(ROWS).drop(columns="fraud")
    frauds = pandas.DataFrame(ROWS).query("fraud == 1")[["id", "fraud"]]
    with pytest.warns(api.FraudbeamWarning, match="don't say when they became known"):
        scored = api.replay(unlabelled, labels=frauds)
    assert list(scored.id[scored.fraud.eq(True)]) == list(frauds.id)


def test_replay_warns_of_all_that_the_command_does(tmp_path, capsys, caplog):
    rows = [{name: row[name] for name in ("id", "time", "srcAccount", "amount")} for row in ROWS[20::-1]]
    replayed(tmp_path, rows)
    said = capsys.readouterr().err + caplog.text
    with pytest.warns(api.FraudbeamWarning) as caught:
        api.replay(rows)
    no_payee, backwards = (str(each.message) for each in caught)
    assert no_payee.removeprefix("<table>: ") in said
    assert f"Warning: {backwards}" in said
    assert said.count("Warning: ") == 1


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (ROWS, {"lable_delay": "2d"}, "did you mean label_delay"),
        (ROWS, {"label_delay": 2}, "use a number and a unit"),
        (ROWS[0], {}, "a dict is no table"),
        (pandas.DataFrame({"who": ["a"], "amount": [1]}), {}, "no column for srcAccount among 'who', 'amount'"),
        (pandas.DataFrame([[1, 2]], columns=["amount", "amount"]), {}, "more than one column named 'amount'"),
    ],
)
def test_a_wrong_call(table, flags, message):
    with pytest.raises(UsageError, match=message), warnings.catch_warnings(action="ignore"):
        api.replay(table, **flags)


def test_neither_beam_nor_a_library_of_tables_is_imported():
    program = (
        f"import sys, fraudbeam.api; assert len(fraudbeam.api.replay({ROWS[:3]})) == 3;"
        "print(sys.modules.keys() & {'apache_beam', 'pandas', 'polars', 'pyarrow'})"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("set()\n", "")


def test_a_published_model_has_its_own_delay_too(tmp_path, model, with_labels):
    assert main(["model", "publish", model, "--db", str(tmp_path / "db")]) == 0
    assert answers(api.replay(ROWS, model="published", db=tmp_path / "db")) == with_labels
