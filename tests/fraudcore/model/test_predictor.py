"""The model in the engine: what it adds, and that it sees nothing before its time."""

import sqlite3
import uuid
from contextlib import closing

import pytest

from fraudcore.engine import ConnectedScorer, Engine, EngineSettings
from fraudcore.errors import UsageError
from fraudcore.history.learning import fold
from fraudcore.labels import Label
from fraudcore.model import ModelSettings, open_predictor
from fraudcore.model.extractor import Extractor
from fraudcore.model.features import FEATURES
from fraudcore.payments import parse_payment
from fraudcore.settings import RedisSettings, Servers
from fraudcore.times import parse_time
from tests.support.model import DELAY, at, labelled_payments, model_file, named, records

ROWS = labelled_payments()[:1000]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return model_file(tmp_path_factory.mktemp("model"))


@pytest.fixture(scope="module")
def expected(model):
    return replay(ROWS, model)


def results(payments):
    names = "score", "flagged", "reasons", "alerts", "fraudProbability"
    return [{name: payment.fields[name] for name in names if name in payment.fields} for payment in payments]


def replay(rows, model, *, size=1000, delay=DELAY, db=None, threshold=0.5):
    found = []
    with Engine.embedded(EngineSettings(model=ModelSettings(model, threshold, delay)), db) as engine:
        for start in range(0, len(rows), size):
            payments = engine.parse(records(rows[start : start + size])).ok
            engine.score(payments)
            found += results(payments)
        engine.commit()
    return found


def test_it_adds_a_probability_and_reasons_and_leaves_the_score(expected):
    for got, plain in zip(expected, replay(ROWS, None), strict=True):
        added = got["reasons"][len(plain["reasons"]) :]
        assert (got["score"], got["reasons"]) == (plain["score"], plain["reasons"] + added)
        assert got["flagged"] == (plain["flagged"] or got["fraudProbability"] > 0.5)
        assert [(reason["code"], reason["text"]) for reason in added] == [
            ("model-feature", FEATURES[reason["feature"]]) for reason in added
        ]
        sizes = [abs(reason["contribution"]) for reason in added]
        assert sizes == pytest.approx(sorted(sizes, reverse=True), abs=1e-4)
        assert len(added) == 3
    by_destination = [got for got in expected if got["flagged"] and got["score"] < 0.5]
    assert len(by_destination) > 50
    assert sum(got["reasons"][-3]["feature"].startswith("destination") for got in by_destination) > 50


def test_the_threshold_is_a_setting(model):
    assert all(got["flagged"] for got in replay(ROWS[:50], model, threshold=0))


def test_labels_that_are_not_yet_due_change_nothing(model, expected):
    def flipped_after(time):
        return [{**row, "fraud": 1 - row["fraud"]} if parse_time(row["time"]) > time else row for row in ROWS]

    last = parse_time(ROWS[-1]["time"])
    assert replay(flipped_after(last - DELAY), model) == expected
    assert replay(flipped_after(last - 2 * DELAY), model) != expected


def test_later_rows_change_nothing(model, expected):
    changed = ROWS[:600] + [{**row, "amount": 5000, "fraud": 1} for row in ROWS[600:]]
    assert replay(changed, model)[:600] == expected[:600]


def test_the_scenario_column_changes_nothing(model, expected):
    assert replay([{**row, "scenario": 3} for row in ROWS], model) == expected


def test_without_a_delay_the_fraud_column_changes_nothing(model):
    assert replay([{**row, "fraud": 1} for row in ROWS], model, delay=None) == replay(ROWS, model, delay=None)


@pytest.mark.parametrize("size", [1, 37])
def test_the_batch_size_changes_nothing(model, expected, size):
    assert replay(ROWS, model, size=size) == expected


def test_a_file_cut_in_two_gives_the_same(model, expected, tmp_path):
    assert replay(ROWS[:500], model, db=tmp_path / "db") + replay(ROWS[500:], model, db=tmp_path / "db") == expected


def test_repeated_rows_change_nothing(model, expected):
    assert replay([row for row in ROWS for _ in range(2)], model, size=75) == [r for r in expected for _ in range(2)]


def test_with_no_model_nothing_is_added_or_kept(tmp_path):
    assert all("fraudProbability" not in got for got in replay(ROWS[:50], None, db=tmp_path / "db"))
    with closing(sqlite3.connect(tmp_path / "db")) as sql:
        assert not sql.execute("SELECT name FROM sqlite_master WHERE name LIKE 'Feature%'").fetchall()


def test_a_model_needs_a_store(model):
    with pytest.raises(UsageError, match="pass --redis"):
        open_predictor(ModelSettings(model))


@pytest.mark.servers
def test_features_from_cassandra_and_redis_equal_a_replays(model, cassandra, redis_url, monkeypatch):
    rows = labelled_payments(uuid.uuid4().hex)[:1000]
    rows = [row for row in rows if row["srcAccount"].endswith(("-1", "-2", "-3", "-4", "-5"))]
    seen, extract = [], Extractor.rows
    monkeypatch.setattr(Extractor, "rows", lambda *given: seen.extend(found := extract(*given)) or found)
    replayed = replay(rows, model)

    settings = EngineSettings(model=ModelSettings(model))
    payments = [parse_payment(dict(row), 0) for row in rows]
    labels = [Label(p.src, str(p.fields["id"]), bool(p.fields["fraud"]), p.time + DELAY) for p in payments]
    with (
        closing(ConnectedScorer(settings, Servers(cassandra=cassandra, redis=RedisSettings(redis_url)))) as scorer,
        closing(open_predictor(settings.model, redis_url=redis_url)) as labeller,
    ):
        for payment in payments:
            if due := [label for label in labels if label.time <= payment.time]:
                del labels[: len(due)]
                scorer.history.label(due)
                labeller.label(due)
            scorer.score([payment])
            fold(scorer.history, [payment], settings.score.threshold)

    assert payments[-1].time > at(20)
    assert any(named(row)["destination-run"] for row in seen)
    assert seen[len(rows) :] == seen[: len(rows)]
    assert results(payments) == replayed
