"""A model names the inputs that have changed, and nothing else."""

import random
from dataclasses import replace

import numpy as np
import orjson
import pytest

from fraudcore.engine import Engine, EngineSettings
from fraudcore.model import ModelSettings, in_force_fields, summary_warnings, warnings_of
from fraudcore.model.file import encode_model, write_model
from fraudcore.model.inputs import Inputs
from fraudcore.model.profile import WINDOW
from fraudcore.model.warnings import ModelWarning, SharedWarnings, of_all_workers
from fraudcore.model.watching import Watch
from fraudcore.rules import RuleSettings
from fraudcore.training.profiling import Windows
from fraudcore.training.run import train
from fraudcore.training.settings import Choices
from tests.support.model import DELAY, at, new_store, records, scored
from tests.support.rules import counter
from tests.support.watching import in_cents, renamed, steady, watched_model


def warned(model, rows, folder, size=500):
    """The warnings after each batch, and the summary's."""
    write_model(model, folder / "model")
    with Engine.embedded(EngineSettings(model=ModelSettings(str(folder / "model")), rules=RuleSettings("none"))) as it:
        found = []
        for start in range(0, len(rows), size):
            assert not it.process(records(rows[start : start + size])).refused
            found.append(warnings_of(it.predictor))
        return found, summary_warnings(it.predictor)


def changed(name, change):
    return lambda row: row | ({name: change(row[name])} if row.get(name) is not None else {})


def of_a_third(change):
    return lambda row: row if row["id"] % 3 else change(row)


@pytest.mark.parametrize(
    ("change", "name", "kind", "words"),
    [
        pytest.param(renamed("channel"), "channel", "missing", "100% of the last 500", id="a renamed category"),
        pytest.param(renamed("points"), "points", "missing", "--column", id="a renamed number"),
        pytest.param(renamed("device"), "device", "missing", "", id="a renamed key"),
        pytest.param(renamed("dstAccount"), "dstAccount", "missing", "", id="a renamed payee"),
        pytest.param(renamed("coupon"), "coupon", "missing", "", id="a field that one in ten had"),
        pytest.param(of_a_third(renamed("points")), "points", "missing", "33%", id="one producer of three"),
        pytest.param(in_cents, "amount", "drift", "cents", id="cents"),
        pytest.param(changed("amount", lambda it: it / 100), "amount", "drift", "cents", id="from cents"),
        pytest.param(changed("points", lambda it: f"P{it}"), "points", "type", "to text", id="a number becomes text"),
        pytest.param(changed("points", lambda it: {"n": it}), "points", "type", "an object", id="an object"),
        pytest.param(changed("device", lambda it: [it]), "device", "type", "a list", id="a key becomes a list"),
        pytest.param(changed("channel", len), "channel", "type", "a number", id="a category becomes a code"),
        pytest.param(changed("channel", lambda it: f"v2-{it}"), "channel", "drift", "rare or new", id="new words"),
        pytest.param(changed("channel", lambda _: "web"), "channel", "drift", 'is "web" in 100%', id="one word"),
        pytest.param(changed("points", lambda _: 0), "points", "drift", "is below", id="a default of zero"),
    ],
)
def test_a_change_is_named_within_a_window_and_clears_within_one(tmp_path, change, name, kind, words):
    rows = steady(1200, 1)
    rows[200:700] = map(change, rows[200:700])
    found, summary = warned(watched_model(), rows, tmp_path, 100)
    [warning] = [it for it in found[6] if it.kind != "flagged"]
    assert (warning.input, warning.kind, warning.version) == (name, kind, watched_model().version)
    assert warning.text.startswith(name)
    assert words in warning.text
    assert {it.kind for each in found for it in each if it.input} == {kind}
    assert found[1] == found[-1] == []
    assert any(warning.text in line and "since cleared" in line for line in summary)


def test_steady_traffic_on_an_empty_memory_raises_nothing(tmp_path):
    assert warned(watched_model(), steady(6000, 2), tmp_path)[1] == []


def test_numbers_that_come_as_text_are_no_change(tmp_path):
    assert warned(watched_model(), list(map(changed("points", str), steady(500, 3))), tmp_path)[1] == []


def test_a_jump_in_the_share_flagged_is_named_though_no_input_has_moved_far(tmp_path):
    rows = [row | ({"points": 150} if row["id"] % 7 == 0 else {}) for row in steady(500, 4)]
    [[warning]], _ = warned(watched_model(), rows, tmp_path)
    assert (warning.kind, warning.input) == ("flagged", None)


def test_the_size_of_batches_makes_no_difference(tmp_path):
    rows = steady(300, 5) + list(map(in_cents, steady(330, 6, first=300)))
    assert warned(watched_model(), rows, tmp_path, 7)[1] == warned(watched_model(), rows, tmp_path, 630)[1] != []


def test_a_model_with_no_profile_scores_and_says_that_it_is_not_watched(tmp_path):
    write_model(replace(watched_model(), profile=None), tmp_path / "model")
    with Engine.embedded(EngineSettings(model=ModelSettings(str(tmp_path / "model")))) as engine:
        assert "fraudProbability" in engine.process(records(list(map(in_cents, steady(300, 1))))).ok[0].fields
        shown = in_force_fields(engine.predictor)
    assert (shown["model"]["watched"], shown["shadow"], shown["warnings"]) == (False, None, [])


def test_the_profile_is_small_and_holds_no_value_of_a_payment():
    profile = orjson.loads(encode_model(watched_model()))["profile"]
    assert len(text := orjson.dumps(profile)) < 3000
    assert not any(word in text for word in (b"phone-", b"account-", b"shop-", b"web"))
    assert all(float(f"{value:.3g}") == value for _, _, value, *_ in profile["shares"])


def with_a_counter(folder):
    (folder / "rules.toml").write_text(counter("n", key="device", size="7d", where="srcAccount not in lists.staff"))
    settings = EngineSettings(rules=RuleSettings(str(folder / "rules.toml")))
    return train([records(steady(1500, 0))], settings, DELAY, None, Choices(features=("counters.n",)))[0]


def test_a_counters_key_is_watched_and_a_list_that_the_worker_lacks_is_named(tmp_path):
    found, _ = warned(with_a_counter(tmp_path), list(map(renamed("device"), steady(300, 1))), tmp_path)
    assert {(it.input, it.kind) for it in found[-1]} >= {("device", "missing"), ("lists.staff", "missing")}


def test_a_share_that_swung_in_training_may_swing_as_far():
    """Night and day have other amounts. One row in the model's place is enough, so this needs no engine."""
    rng, model = random.Random(1), replace(watched_model(), inputs=Inputs(), trees=[{"value": -5.0, "count": 1}])
    payments = [scored(0, 0)] * 20 * WINDOW

    def rows(swing, factor=1):
        table = np.zeros((len(payments), len(Inputs().columns())))
        table[:, 0] = [factor * rng.lognormvariate(3 + swing * (n // WINDOW % 2), 0.5) for n in range(len(table))]
        return table

    def ever(trained, met):
        (windows := Windows((), Inputs())).add(payments, trained.tolist())
        watch = Watch(windows.profile(model), Inputs(), model.flags, "v")
        watch.add(met, np.zeros(len(met)), payments)
        return [warning.input for warning in watch.ever]

    assert ever(rows(0), rows(0)) == ever(rows(0.6), rows(0.6)) == []
    assert ever(rows(0), rows(0.6)) == ever(rows(0.6), rows(0.6, 100)) == ["amount"]


def test_a_long_file_keeps_a_bounded_number_of_windows_from_all_its_length():
    windows, payments = Windows((), Inputs()), [scored(0, 0)] * 700
    for number in range(200):
        windows.add(payments, [[number]] * 700)
    kept = [window.rows[0] for window in windows._windows]
    assert 64 <= len(kept) <= 128
    assert (kept[0], kept[-1] > 195, len(set(np.diff(kept))) <= 2) == (0, True, True)


def test_workers_share_their_warnings_and_those_of_one_that_has_gone_lapse():
    store, time = new_store(), at(0)
    own = [[ModelWarning("live", "v", "missing", name, "text")] for name in ("a", "b")]
    first, second = (SharedWarnings(store, each.copy) for each in own)
    for worker in (first, second, first):
        worker.share(time)
    assert (first.of_others, second.of_others) == (own[1], own[0])
    assert of_all_workers(store, time) == own[0] + own[1]
    first.share(time + 20_000)
    assert of_all_workers(store, time + 40_000) == own[0]
    own[0].clear()
    first.share(time + 41_000)
    assert of_all_workers(store, time + 41_000) == []
