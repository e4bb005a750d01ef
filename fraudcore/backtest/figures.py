"""From outcomes to the figures of a report. A figure that needs labels the file lacks is None."""

from collections.abc import Sequence

import numpy as np

from fraudcore.backtest.feed import date_of
from fraudcore.backtest.hits import Hit
from fraudcore.backtest.metrics import Curve, Flags, Floats, average_precision_interval, card_precision
from fraudcore.backtest.outcomes import Outcomes
from fraudcore.lists.entries import BLOCKED
from fraudcore.records import Fields
from fraudcore.settings import DAY_MILLIS

_THRESHOLDS = {
    "score": (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95),
    "fraudProbability": (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9),
}
RANKING = ("auc", "averagePrecision", "averagePrecisionInterval", "cardPrecisionAt100")
_CURVE_STEPS = 100
_EXAMPLES = 5


def totals(outcomes: Outcomes) -> Fields:
    """What was measured."""
    return {
        "from": date_of(int(outcomes.days.min()) * DAY_MILLIS),
        "to": date_of(int(outcomes.days.max()) * DAY_MILLIS),
        "days": outcomes.day_count,
        "payments": len(outcomes.days),
        "dropped": outcomes.dropped,
        "labelled": int(np.sum(outcomes.fraud | outcomes.honest)),
        "frauds": int(outcomes.fraud.sum()),
        "fraudMoney": _money(outcomes, outcomes.fraud),
        "repeats": outcomes.repeats,
        "conflicts": outcomes.conflicts,
        "thinHistory": outcomes.thin,
        "thinHistoryShare": outcomes.thin / len(outcomes.days),
    }


def figures(outcomes: Outcomes, thresholds: dict[str, float], rules: Sequence[Fields]) -> Fields:
    """`thresholds` and `rules` are those in force. The ranking figures at the top are the model's, if there is one."""
    scores = [_score(outcomes, name, None if outcomes.by_money else thresholds[name]) for name in outcomes.scores]
    days, index = np.unique(outcomes.days, return_inverse=True)
    counted = {"flagged": outcomes.flagged, "frauds": outcomes.fraud, "caught": outcomes.flagged & outcomes.fraud}
    by_day = {name: np.bincount(index, flags).astype(int).tolist() for name, flags in counted.items()}
    return {
        **{name: scores[0][name] for name in RANKING},
        "overall": _catch(outcomes, outcomes.flagged),
        "scores": scores,
        "decisions": {name: split(outcomes, which) for name, which in outcomes.decisions.items()},
        "byRule": by_rule(outcomes, rules),
        "byDay": {"date": [date_of(day * DAY_MILLIS) for day in days.tolist()], **by_day},
    }


def by_rule(outcomes: Outcomes, rules: Sequence[Fields]) -> list[Fields]:
    named = {rule["name"]: rule for rule in rules}
    if BLOCKED in outcomes.hits:
        named.setdefault(BLOCKED, {"name": BLOCKED, "action": "decline", "shadow": False})
    return [_rule(outcomes, rule, outcomes.hits.get(name, [])) for name, rule in named.items()]


def _rule(outcomes: Outcomes, rule: Fields, hits: list[Hit]) -> Fields:
    alone = sorted((hit for hit in hits if hit.alone), key=lambda hit: -outcomes.money[hit.row])
    kinds = {"frauds": outcomes.fraud, "honest": outcomes.honest, "unlabelled": ~(outcomes.fraud | outcomes.honest)}
    examples = {kind: [hit.alone for hit in alone if which[hit.row]][:_EXAMPLES] for kind, which in kinds.items()}
    return {
        "rule": rule["name"],
        "action": rule["action"],
        "shadow": rule["shadow"],
        **_catch(outcomes, _rows(outcomes, hits), len({hit.alert for hit in hits})),
        "alone": {**split(outcomes, _rows(outcomes, alone)), "examples": examples},
    }


def _rows(outcomes: Outcomes, hits: list[Hit]) -> Flags:
    rows = np.zeros_like(outcomes.flagged)
    rows[[hit.row for hit in hits]] = True
    return rows


def split(outcomes: Outcomes, which: Flags) -> Fields:
    """Some payments and their money: in all, and by label."""
    labelled, fraud, honest = (
        outcomes.fraud.any() or outcomes.honest.any(),
        which & outcomes.fraud,
        which & outcomes.honest,
    )
    by_label = {
        "frauds": int(fraud.sum()),
        "fraudMoney": _money(outcomes, fraud),
        "honest": int(honest.sum()),
        "honestMoney": _money(outcomes, honest),
    }
    whole = {"payments": int(which.sum()), "money": _money(outcomes, which)}
    return whole | (by_label if labelled else dict.fromkeys(by_label))


def _score(outcomes: Outcomes, name: str, in_force: float | None) -> Fields:
    scores = outcomes.scores[name]
    ranking: Fields = dict.fromkeys((*RANKING, "curves"))
    if outcomes.fraud.any() and outcomes.honest.any():
        labelled = outcomes.fraud | outcomes.honest
        known, fraud = scores[labelled], outcomes.fraud[labelled]
        curve = Curve.of(known, fraud)
        ranking = {
            "auc": curve.auc,
            "averagePrecision": curve.average_precision,
            "averagePrecisionInterval": average_precision_interval(known, fraud, outcomes.accounts[labelled]),
            "cardPrecisionAt100": card_precision(known, fraud, outcomes.days[labelled], outcomes.accounts[labelled]),
            "curves": _thinned(curve),
        }
    by_threshold = [
        {"threshold": threshold, "inForce": threshold == in_force, **_catch(outcomes, scores > threshold)}
        for threshold in sorted({*_THRESHOLDS[name], *([] if in_force is None else [in_force])})
    ]
    return {"field": name, **ranking, "byThreshold": by_threshold}


def _catch(outcomes: Outcomes, flagged: Flags, alerts: int | None = None) -> Fields:
    """Each flagged payment is an alert, except under a rule, where one alert may cover a burst."""
    count, caught, frauds = int(flagged.sum()), int(np.sum(flagged & outcomes.fraud)), int(outcomes.fraud.sum())
    judged = caught + int(np.sum(flagged & outcomes.honest))
    alerts = count if alerts is None else alerts
    labelled = frauds or outcomes.honest.any()
    return {
        "flagged": count,
        "alerts": alerts,
        "alertsPerDay": alerts / outcomes.day_count,
        "moneyFlagged": _money(outcomes, flagged),
        "caught": caught if labelled else None,
        "precision": caught / judged if judged and outcomes.honest.any() else None,
        "recall": caught / frauds if frauds else None,
        "moneyCaught": _money(outcomes, flagged & outcomes.fraud) if labelled else None,
        "moneyMissed": _money(outcomes, ~flagged & outcomes.fraud) if labelled else None,
    }


def _thinned(curve: Curve) -> dict[str, list[float]]:
    """Points enough to draw: those on either side of each hundredth of recall and of false alarms."""
    steps = np.linspace(0, 1, _CURVE_STEPS + 1)
    after = np.concatenate([curve.recall.searchsorted(steps), curve.false_alarm_rate.searchsorted(steps)])
    points = np.unique(np.concatenate([after, np.maximum(after - 1, 0), [len(curve.frauds) - 1]]))
    axes: dict[str, Floats] = {
        "recall": curve.recall,
        "precision": curve.precision,
        "falseAlarmRate": curve.false_alarm_rate,
    }
    return {name: values[points].round(5).tolist() for name, values in axes.items()}


def _money(outcomes: Outcomes, which: Flags) -> float:
    return round(float(outcomes.money[which].sum()), 2)
