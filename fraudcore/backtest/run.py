"""Replays a file under one or more sets of settings, in one reading of it."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace

from fraudcore.backtest.feed import Feed
from fraudcore.backtest.figures import figures, totals
from fraudcore.backtest.outcomes import Recorder
from fraudcore.backtest.protocol import Period
from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import FraudbeamError
from fraudcore.records import Fields, Records
from fraudcore.rules.in_force import RulesInForce

_VERSION = 1


def backtest(batches: Iterable[Records], variants: Sequence[EngineSettings], period: Period) -> Fields:
    """The report, as `fraudbeam backtest --json` prints it."""
    with ExitStack() as held:
        feeds = [Feed(held.enter_context(Engine.embedded(settings)), period.end) for settings in variants]
        recorders = [Recorder(period, settings.model.path is not None) for settings in variants]
        for records in batches:
            for feed, recorder in zip(feeds, recorders, strict=True):
                recorder.add(feed.score(records if feed is feeds[-1] else _copy(records)))
    outcomes, warnings = [recorder.outcomes() for recorder in recorders], feeds[0].warnings()
    if not len(outcomes[0].days):
        advice = "check the file's dates, --from and --to. A model is measured only after its dates and label delay."
        raise FraudbeamError(" ".join([f"no payments to measure; {advice}", *warnings]))
    measured = totals(outcomes[0])
    if 0 < measured["labelled"] < measured["payments"]:
        unlabelled = measured["payments"] - measured["labelled"]
        warnings.append(f"{unlabelled:,} payments have no label. They count in the volumes, and in nothing else.")
    return {
        "version": _VERSION,
        **measured,
        "protocol": None if period.handbook_delay is None else "handbook",
        "labelDelayMillis": variants[0].model.label_delay,
        "currency": variants[0].currency.base,
        "refused": feeds[0].refused,
        "warnings": warnings,
        "variants": [
            {
                "rules": settings.rules.file,
                "model": settings.model.path,
                **figures(outcome, _thresholds(settings), _rule_names(settings)),
            }
            for settings, outcome in zip(variants, outcomes, strict=True)
        ],
    }


def _copy(records: Records) -> Records:
    """Scoring writes into the rows."""
    return replace(records, values=[dict(value) if isinstance(value, dict) else value for value in records.values])


def _thresholds(settings: EngineSettings) -> dict[str, float]:
    return {"score": settings.score.threshold, "fraudProbability": settings.model.threshold}


def _rule_names(settings: EngineSettings) -> list[str]:
    """So that a rule that never fires is listed too. A pipe can't be read a second time."""
    rules = settings.rules
    if rules.off or (rules.file and not os.path.isfile(rules.file)):
        return []
    return [rule.name for rule in RulesInForce(rules).rules(0)]
