"""How well a score ranks frauds above honest payments. Equal scores are one threshold, as in scikit-learn."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Whole = NDArray[np.int64]
Flags = NDArray[np.bool_]

_FEWEST_DRAWS, _MOST_DRAWS = 200, 1000
_WORK = 30_000_000
"""Between those limits, as many draws as take about half a second."""


@dataclass(frozen=True)
class Curve:
    """The frauds and the honest payments at or above each distinct score, from the highest. It needs one of each.

    >>> curve = Curve.of(np.array([0.9, 0.8, 0.8, 0.1]), np.array([True, True, False, False]))
    >>> curve.auc, round(curve.average_precision, 3)
    (0.875, 0.833)
    """

    frauds: Whole
    honest: Whole

    @classmethod
    def of(cls, scores: Floats, fraud: Flags) -> "Curve":
        order = np.argsort(-scores)
        ends = np.append(np.flatnonzero(np.diff(scores[order])), len(order) - 1)
        frauds = np.cumsum(fraud[order])[ends]
        return cls(frauds, ends + 1 - frauds)

    @property
    def recall(self) -> Floats:
        return self.frauds / float(self.frauds[-1])

    @property
    def false_alarm_rate(self) -> Floats:
        return self.honest / float(self.honest[-1])

    @property
    def precision(self) -> Floats:
        return self.frauds / (self.frauds + self.honest)

    @property
    def auc(self) -> float:
        recall = np.append(0.0, self.recall)
        return float(np.sum(np.diff(self.false_alarm_rate, prepend=0.0) * (recall[1:] + recall[:-1]) / 2))

    @property
    def average_precision(self) -> float:
        return float(np.sum(np.diff(self.recall, prepend=0.0) * self.precision))


def average_precision_interval(scores: Floats, fraud: Flags, accounts: Whole) -> list[float] | None:
    """The middle 95% of average precisions when accounts are drawn again, with all their payments.

    An account's frauds come together, so drawing payments would give too narrow an interval.
    """
    return _middle(_drawn_precisions(scores, fraud, accounts))


def gain_interval(scores: Floats, others: Floats, fraud: Flags, accounts: Whole) -> list[float] | None:
    """The same for how far the average precision of `others` lies above that of `scores`. Both meet the same draws."""
    draws = zip(_drawn_precisions(scores, fraud, accounts), _drawn_precisions(others, fraud, accounts), strict=False)
    return _middle([other - one for one, other in draws])


def _middle(found: list[float]) -> list[float] | None:
    return [float(end) for end in np.quantile(found, [0.025, 0.975])] if found else None


def _drawn_precisions(scores: Floats, fraud: Flags, accounts: Whole) -> list[float]:
    if len(np.unique(accounts[fraud])) < 2:
        return []
    # Precision matters only at a fraud's score, so each payment counts at the highest of those that it reaches.
    steps = np.unique(-scores[fraud])
    step, (names, account) = steps.searchsorted(-scores), np.unique(accounts, return_inverse=True)
    cells, sizes = np.unique(account * (len(steps) + 1) + step, return_counts=True)
    cell_account, cell_step = np.divmod(cells, len(steps) + 1)
    fraud_account, fraud_step = account[fraud], step[fraud]
    rng, found = np.random.default_rng(0), []
    for _ in range(min(max(_WORK // len(cells), _FEWEST_DRAWS), _MOST_DRAWS)):
        drawn = np.bincount(rng.integers(len(names), size=len(names)), minlength=len(names))
        frauds = np.bincount(fraud_step, drawn[fraud_account])
        reached = np.bincount(cell_step, drawn[cell_account] * sizes)[: len(steps)].cumsum()
        if frauds.any():
            found.append(np.sum(frauds * frauds.cumsum() / np.maximum(reached, 1)) / frauds.sum())
    return found


def card_precision(scores: Floats, fraud: Flags, days: Whole, accounts: Whole, top: int = 100) -> float:
    """Investigators check each day's `top` accounts: the mean share of those checks that find a fraud of that day.

    An account that was caught is not checked again. Among equal scores, the earlier payment's account goes first.
    """
    order = np.lexsort((-scores, days))
    caught: set[int] = set()
    shares = []
    for day in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        checked = [account for account in dict.fromkeys(accounts[day].tolist()) if account not in caught][:top]
        found = set(accounts[day][fraud[day]].tolist()).intersection(checked)
        caught |= found
        shares.append(len(found) / top)
    return sum(shares) / len(shares)
