"""Replays a file under one or more sets of settings, in one reading of it."""

import pickle
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from fraudcore.backtest.feed import Dating, Feed, date_of
from fraudcore.backtest.figures import figures, totals
from fraudcore.backtest.money import money_figures
from fraudcore.backtest.outcomes import Outcomes, Recorder
from fraudcore.backtest.protocol import Period
from fraudcore.currency import CurrencySettings
from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import FraudbeamError
from fraudcore.model.costs import Costs
from fraudcore.model.file import read_model
from fraudcore.payments import Payment
from fraudcore.records import Fields, Records

_VERSION = 1


class Replayed(NamedTuple):
    """Each list has an item for each variant."""

    feeds: list[Feed]
    outcomes: list[Outcomes]
    rules: list[Fields]


def replay_variants(
    batches: Iterable[Records],
    variants: Sequence[EngineSettings],
    period: Period,
    honest_before: int | None = None,
    dating: Dating = Dating(),
    *,
    prepare: Callable[[Engine], object] = lambda engine: None,
    watch: Callable[..., object] = lambda *scored: None,
) -> Replayed:
    """`prepare` gets each new engine. `watch` gets each batch's scored payments, as one list for each variant."""
    with ExitStack() as held:
        engines = [held.enter_context(Engine.embedded(_revealing(settings, dating))) for settings in variants]
        for engine in engines:
            prepare(engine)
        feeds = [Feed(engine, period.end, honest_before=honest_before, dating=dating) for engine in engines]
        recorders = [Recorder(period, _thresholds(settings)) for settings in variants]
        for records in batches:
            scored: list[list[Payment]] = []
            for feed, recorder in zip(feeds, recorders, strict=True):
                scored.append(feed.score(records if feed is feeds[-1] else _copy(records)))
                recorder.add(scored[-1])
            watch(*scored)
        rules = [engine.rules.in_force() for engine in engines]
    return Replayed(feeds, [recorder.outcomes() for recorder in recorders], rules)


def backtest(
    batches: Iterable[Records],
    variants: Sequence[EngineSettings],
    period: Period,
    honest_before: int | None = None,
    costs: Costs = Costs(),
    dating: Dating = Dating(),
) -> Fields:
    """The report, as `fraudbeam backtest --json` prints it. `honest_before` and `dating` are as for `Feed`."""
    thresholds = [_thresholds(settings) for settings in variants]
    feeds, outcomes, rules = replay_variants(batches, variants, period, honest_before, dating)
    warnings = list(dict.fromkeys(feeds[0].warnings() + [warning for each in rules for warning in each["warnings"]]))
    if not len(outcomes[0].days):
        advice = "check the file's dates, --from and --to. A model is measured only after its dates and label delay."
        raise FraudbeamError(" ".join([f"no payments to measure; {advice}", *warnings]))
    measured = totals(outcomes[0])
    if 0 < measured["labelled"] < measured["payments"]:
        unlabelled = measured["payments"] - measured["labelled"]
        warnings.append(f"{unlabelled:,} payments have no label. They count in the volumes, and in nothing else.")
    if dating.settled is not None and measured["to"] > (settled := date_of(dating.settled)):
        warnings.append(
            f"Labels are still coming for the payments after {settled}, so their losses are too low and their"
            f" precision too high. --to {settled} leaves them out."
        )
    base = variants[0].currency.base
    return {
        "version": _VERSION,
        **measured,
        "protocol": None if period.handbook_delay is None else "handbook",
        "labelDelayMillis": variants[0].model.label_delay,
        "currency": base if feeds[0].checks.names_currency or base != CurrencySettings.base else None,
        "costs": costs.to_fields(),
        "refused": feeds[0].refused,
        "warnings": warnings,
        "variants": [
            {
                "rules": settings.rules.file,
                "model": settings.model.path,
                "rulesVersion": in_force["version"],
                **money_figures(outcome, costs),
                **figures(outcome, limits, in_force["items"]),
            }
            for settings, outcome, limits, in_force in zip(variants, outcomes, thresholds, rules, strict=True)
        ],
    }


def _revealing(settings: EngineSettings, dating: Dating) -> EngineSettings:
    model = settings.model
    # A model of an earlier feature version reads no label's date, so only the delay hides labels from it.
    if model.label_delay is None or (model.path and not read_model(model.path).inputs.reads_label_time):
        return settings
    return replace(settings, model=replace(model, label_delay=dating.reveal_after(model.label_delay)))


def _copy(records: Records) -> Records:
    """The filter and the scorer write into the rows, at any depth."""
    return replace(records, values=pickle.loads(pickle.dumps(records.values)))


def _thresholds(settings: EngineSettings) -> dict[str, float]:
    thresholds, model = {"score": settings.score.threshold}, settings.model
    if model.path:
        thresholds["fraudProbability"] = (
            read_model(model.path).threshold if model.threshold is None else model.threshold
        )
    return thresholds
