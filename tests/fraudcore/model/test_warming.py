"""A model that is switched on, or replaced, while there is a past."""

import threading
from contextlib import closing
from dataclasses import replace

import pytest

from fraudcore import reloading
from fraudcore.databases.sqlite import Database
from fraudcore.engine import Engine, EngineSettings
from fraudcore.history.learning import LearnAsYouGo
from fraudcore.labels import Label
from fraudcore.ledger.sqlite import SqliteLedger
from fraudcore.model import ModelSettings, erase_state, in_force, open_predictor, warming
from fraudcore.model.features import FIRST_FEATURES, STATELESS
from fraudcore.model.file import Model, write_model
from fraudcore.payments import parse_payment
from fraudcore.rules import RuleSettings, open_rules
from fraudcore.scoring.scorer import Scorer
from fraudcore.settings import ScoreSettings
from tests.support.model import DELAY, records, trained, trained_on_own_fields, with_own_fields

ROWS = with_own_fields()[:700]
PAST, NEXT = ROWS[:600], ROWS[600:]
LEAF = {"value": 1, "count": 1}
SPLIT = {"feature": list(FIRST_FEATURES).index("count-1d"), "threshold": 1.5, "left": {**LEAF, "value": -1}}
MODELS = {
    "version 1": lambda: Model([{**SPLIT, "right": LEAF}], DELAY, 0, {}),
    "no key": trained,
    "a key": trained_on_own_fields,
}


@pytest.fixture(autouse=True)
def no_wait(monkeypatch):
    for module in (in_force, reloading):
        monkeypatch.setattr(module, "CHECK_SECONDS", 0)
    monkeypatch.setattr(warming, "_PATIENCE_SECONDS", 0)


@pytest.fixture
def path(tmp_path):
    write_model(trained_on_own_fields(), tmp_path / "model")
    return str(tmp_path / "model")


def opened(path, db=None):
    return Engine.embedded(EngineSettings(model=ModelSettings(path)), db, ledger=True)


def score(engine, rows):
    payments = engine.parse(records([{**row, "fraud": None} for row in rows])).ok
    engine.score(payments)
    frauds = [payment for payment, row in zip(payments, rows, strict=True) if row["fraud"]]
    engine.label([Label(payment.src, str(payment.fields["id"]), True, payment.time + DELAY) for payment in frauds])
    engine.commit()
    return payments


def answers(payments):
    return [[payment.fields[name] for name in ("fraudProbability", "modelVersion", "reasons")] for payment in payments]


def always_on(path):
    with opened(path) as engine:
        score(engine, PAST)
        return score(engine, NEXT)


@pytest.mark.parametrize("on_for", [0, 200], ids=["never on", "off for a while"])
def test_a_model_warms_up_from_the_ledger(path, tmp_path, on_for):
    for model, rows in [(path, PAST[:on_for]), (None, PAST[on_for:])][not on_for :]:
        with opened(model, tmp_path / "db") as engine:
            score(engine, rows)
    with opened(path, tmp_path / "db") as engine:
        assert answers(score(engine, NEXT)) == answers(always_on(path))


@pytest.mark.parametrize(("first", "second"), [("version 1", "a key"), ("a key", "version 1"), ("no key", "a key")])
def test_a_replaced_file_is_taken_up_as_if_it_had_always_been_there(path, first, second):
    write_model(MODELS[first](), path)
    with opened(path) as engine:
        before = score(engine, PAST)
        write_model(MODELS[second](), path)
        after = score(engine, NEXT)
    assert answers(after) == answers(always_on(path))
    assert after[0].fields["modelVersion"] == MODELS[second]().version != before[0].fields["modelVersion"]


def test_a_broken_or_missing_file_leaves_the_model_in_force(path, tmp_path, caplog):
    expected = answers(always_on(path))
    with opened(path) as engine:
        score(engine, PAST)
        (tmp_path / "model").write_text("{")
        assert answers(score(engine, NEXT[:1]) + score(engine, NEXT[1:2])) == expected[:2]
        assert caplog.text.count("stays in force") == 1
        (tmp_path / "model").unlink()
        assert answers(score(engine, NEXT[2:3])) == expected[2:3]
        write_model(replace(trained_on_own_fields(), threshold=0), path)
        assert all(payment.flagged for payment in score(engine, NEXT[3:]))


def test_erasing_needs_no_model(path, tmp_path):
    with opened(path, tmp_path / "db") as engine:
        score(engine, PAST)
    with closing(Database(tmp_path / "db")) as database:
        count = "SELECT count(*) FROM memory_keys WHERE length(name) = 10"
        (before,) = database.connection.execute(count).fetchone()
        erase_state("account-1", database=database)
        assert database.connection.execute(count).fetchone() == (before - 1,)


@pytest.mark.servers
def test_on_redis_it_scores_meanwhile_and_says_that_it_is_warming_up(path, tmp_path, redis_url, monkeypatch):
    with opened(None, tmp_path / "before") as engine:
        score(engine, PAST)
    go, scan = threading.Event(), SqliteLedger.scan
    monkeypatch.setattr(SqliteLedger, "scan", lambda *given: go.wait(60) and scan(*given))
    early, late = ([parse_payment(dict(row, fraud=None), 0) for row in rows] for rows in (NEXT[:40], NEXT[40:]))
    with closing(Database(tmp_path / "before")) as database, opened(None) as engine:
        score(engine, PAST)
        model = open_predictor(ModelSettings(path), redis_url=redis_url, ledger=SqliteLedger(database))
        watcher = open_rules(RuleSettings(), redis_url=redis_url)
        learner = LearnAsYouGo(engine.history, 0.8, None)
        scorer = Scorer(engine.history, ScoreSettings(), learner=learner, watcher=watcher, predictor=model)
        scorer.score(early)
        frauds = [payment for payment, row in zip(early, NEXT, strict=False) if row["fraud"]]
        watcher.memory.label([Label(it.src, str(it.fields["id"]), True, it.time + DELAY) for it in frauds])
        go.set()
        next(thread for thread in threading.enumerate() if thread.name == "warming").join(60)
        scorer.score(late)
        model.close()
        watcher.close()

    for payment in early:
        *_, first, second, third, note = payment.fields["reasons"]
        assert note == {"code": "model-warming-up"}
        assert {reason["feature"] for reason in (first, second, third)} <= STATELESS | {
            "channel",
            "risk.points",
            "dstAccount",
        }
    with opened(path) as engine:
        *_, expected = (score(engine, rows) for rows in (PAST, NEXT[:40], NEXT[40:]))
    assert answers(late) == answers(expected)
