"""A shadow adds its probability, and changes nothing else."""

from dataclasses import replace

import pytest

from fraudcore.backtest import shadow as comparing
from fraudcore.backtest.shadow import Comparison
from fraudcore.engine import Engine, EngineSettings
from fraudcore.engine.feeding import Feeder
from fraudcore.labels import Label
from fraudcore.model import ModelSettings, in_force_fields, live_content, summary_warnings, warnings_of
from fraudcore.model.costs import Costs
from fraudcore.model.file import encode_model, write_model
from fraudcore.model.forest import Forest
from fraudcore.model.promotion import promote
from fraudcore.publishing import MODEL, PUBLISHED, SHADOW, NoSuchVersion, Stale
from fraudcore.publishing.contents import write_content
from fraudcore.publishing.store import Change
from fraudcore.rules import open_rules
from fraudcore.training.settings import Choices
from tests.support.model import DELAY, at, records
from tests.support.watching import CHOICES, renamed, steady, watched_model

ROWS = steady(400, 7)
MODELS = {
    "none": lambda: None,
    "full": watched_model,
    "by money": lambda: replace(watched_model(), costs=Costs(15.0, 3.0, "25%"), review_price=3.0),
    "fewer fields": lambda: watched_model(replace(CHOICES, features=("channel",))),
    "no key": lambda: watched_model(Choices()),
}


@pytest.fixture
def engine_of(tmp_path):
    def saved(name):
        if name == PUBLISHED or not (model := MODELS[name]()):
            return name if name == PUBLISHED else None
        write_model(model, tmp_path / name)
        return str(tmp_path / name)

    def engine_of(live, shadow="none", db=None, delay=DELAY):
        settings = EngineSettings(model=ModelSettings(saved(live), None, delay, saved(shadow)))
        return Engine.embedded(settings, db and tmp_path / db, ledger=True)

    return engine_of


def answers(engine, rows=ROWS, size=150):
    found = [it.fields for at in range(0, len(rows), size) for it in engine.process(records(rows[at : at + size])).ok]
    return [{name: value for name, value in it.items() if name != "timeToScoreMillis"} for it in found]


def declined(answers):
    return any(it["decision"] == "decline" for it in answers)


def compared(engine, **options):
    list((comparison := Comparison(engine.memory.store, **options)).gather(engine.ledger))
    return comparison.figures()


@pytest.mark.parametrize(
    ("live", "shadow"),
    [("full", "by money"), ("by money", "fewer fields"), ("no key", "full"), ("full", "no key"), ("none", "full")],
)
def test_it_gives_what_it_would_give_if_live_and_changes_nothing_else(engine_of, live, shadow):
    rows = ROWS + ROWS[-5:]  # repeats get their first answer
    with engine_of(live, shadow) as both, engine_of(live) as one, engine_of(shadow) as other:
        found = answers(both, rows)
        given, if_live = [it.pop("shadowProbability") for it in found], answers(other, rows)
        assert found == answers(one, rows)
        # A declined payment is not learned, so from the first on, the two have different pasts.
        alike = next((at for at, it in enumerate(zip(found, if_live, strict=True)) if declined(it)), len(rows))
        assert given[: alike + 1] == [it["fraudProbability"] for it in if_live[: alike + 1]]
        assert "shadowProbability" in both.ledger.payment(ROWS[0]["srcAccount"], "0").payment


def test_a_shadow_that_joins_later_warms_up_and_leaves_the_live_model_alone(engine_of):
    for db, live in (("a", "no key"), ("b", "no key"), ("c", "full")):
        with engine_of(live, db=db) as engine:
            answers(engine, ROWS[:300])
            engine.commit()
    with engine_of("no key", "full", "a") as both, engine_of("no key", db="b") as one, engine_of("full", db="c") as own:
        found, expected = answers(both, ROWS[300:]), answers(own, ROWS[300:])
        assert [it.pop("shadowProbability") for it in found] == [it["fraudProbability"] for it in expected]
        assert found == answers(one, ROWS[300:])


def test_a_process_that_only_feeds_the_memory_keeps_the_shadows_keys(engine_of):
    with engine_of("no key", "full") as engine:
        feeder = Feeder(open_rules(EngineSettings().rules, database=engine.database))
        feeder.refresh()
        assert feeder.memory.plan.kinds.keys() == engine.memory.plan.kinds.keys() >= {"device:"}


@pytest.mark.parametrize("step", ["read", "predict"])
def test_a_failing_shadow_is_reported_and_decisions_go_on(engine_of, monkeypatch, step):
    with engine_of("full", "no key") as both, engine_of("full") as one:
        with monkeypatch.context() as patch:
            if step == "read":
                patch.setattr(both.predictor.shadow, "with_own_fields", lambda *_: 1 / 0)
            else:
                patch.setattr(Forest, "probabilities", lambda *_: 1 / 0)
            assert answers(both) == answers(one)
        [warning] = warnings_of(both.predictor)
        assert (warning.model, warning.kind, "ZeroDivisionError" in warning.text) == ("shadow", "failing", True)
        assert all("shadowProbability" in it for it in answers(both, steady(500, 8, first=400)))
        assert warnings_of(both.predictor) == []


def test_a_shadows_inputs_are_watched_too(engine_of):
    with engine_of("no key", "full") as engine:
        answers(engine, list(map(renamed("channel"), ROWS)))
        [line] = summary_warnings(engine.predictor)
    assert line.startswith(f"shadow model {watched_model().version}: channel is missing")


def test_published_models_are_followed_promoted_and_rolled_back(engine_of):
    old, new = MODELS["no key"](), MODELS["full"]()
    rows = iter(ROWS)
    with engine_of(PUBLISHED) as engine:
        versions = engine.versions

        def in_use():
            [answer] = answers(engine, [next(rows)])
            return answer.get("modelVersion"), "shadowProbability" in answer

        assert (in_use(), live_content(engine.predictor)) == ((None, False), None)
        versions.publish(MODEL, encode_model(old), "ann", 1)
        with pytest.raises(NoSuchVersion):
            promote(versions, "ann", 2)
        versions.publish(SHADOW, encode_model(new), "ann", 2)
        assert (in_use(), live_content(engine.predictor)) == ((old.version, True), encode_model(old))
        with pytest.raises(Stale):
            promote(versions, "ann", 3, seen=old.version)
        promote(versions, "ann", 3, seen=new.version)
        assert in_use() == (new.version, False)
        versions.rollback(MODEL, None, "ann", 4)
        assert in_use() == (old.version, False)
        versions.rollback(MODEL, None, "ann", 5)
        assert in_use() == (None, False)


@pytest.mark.parametrize("kind", [MODEL, SHADOW])
def test_a_version_that_a_worker_cannot_use_is_reported_and_stops_no_start(engine_of, kind):
    """As one that a later release has published."""
    later = encode_model(watched_model()).replace(b'"featureVersion":4', b'"featureVersion":9')
    with engine_of(PUBLISHED, db="db") as engine:
        first = engine.versions.publish(MODEL, encode_model(watched_model()), "ann", 1)
        write_content(store := engine.versions.store, kind, "a" * 12, later)
        assert store.append(
            Change(9000, "a" * 12, kind, "publish", "ann", None), first.stamp if kind == MODEL else None
        )
        engine.commit()
    with engine_of(PUBLISHED, db="db") as engine:
        assert answers(engine, ROWS[:1])[0]["modelVersion"] == first.version
        [warning] = in_force_fields(engine.predictor)["warnings"]
    assert (warning["kind"], "feature version 9" in warning["text"]) == ("unusable", True)


def test_the_comparison_shows_disagreements_at_once_and_the_better_one_as_labels_arrive(engine_of):
    rows = steady(1000, 9)
    frauds = [row for row in rows if row["fraud"]]
    with engine_of("no key", "full", delay=None) as engine:
        found = answers(engine, [{name: row[name] for name in row if name != "fraud"} for row in rows])
        early = compared(engine)
        engine.label([Label(row["srcAccount"], str(row["id"]), True, at(20)) for row in frauds])
        late, unsettled = compared(engine), compared(engine, label_delay=100 * DELAY)
    cells = [
        (it["fraudProbability"] > it["modelThreshold"], it["shadowProbability"] > watched_model().threshold)
        for it in found
    ]
    assert list(early["flagged"].values()) == [cells.count((a, b)) for a in (False, True) for b in (False, True)]
    assert early["flagged"]["shadowOnly"] > 10
    assert {it["flaggedBy"] for it in early["disagreements"][:10]} == {"shadow"}
    assert (early["payments"], early["gain"], early["better"], unsettled["gain"]) == (1000, None, None, None)
    assert (late["better"], late["labelled"]["frauds"], sum(late["frauds"].values())) == ("shadow", *[len(frauds)] * 2)
    assert 0 < late["gainInterval"][0] < late["gain"] < late["gainInterval"][1]


def test_the_comparison_covers_only_the_latest_shadow_and_is_bounded(engine_of, monkeypatch):
    for shadow, rows in (("no key", ROWS[:100]), ("full", ROWS[100:200]), ("full", ROWS[200:])):
        with engine_of("none", shadow, "db") as engine:
            answers(engine, rows)
            engine.commit()
            figures, whole = compared(engine), compared(engine, start=0)
            with monkeypatch.context() as patch:
                patch.setattr(comparing, "MOST_PAYMENTS", 50)
                cut = compared(engine)
    assert (figures["payments"], whole["payments"], cut["payments"]) == (300, 400, 50)
    assert (figures["shadowVersion"], figures["liveScore"]) == (watched_model().version, "score")
    assert (cut["truncated"], figures["truncated"]) == (True, False)
