"""Enough about a series of amounts to give its mean and deviation.

Totals are plain tuples, because the scoring loop makes several for each payment.
"""

from collections.abc import Iterable

Totals = tuple[float, float, int]
"""The sum, the sum of squares and the count."""

NOTHING: Totals = (0.0, 0.0, 0)


def add(totals: Totals, amount: float) -> Totals:
    """One more amount.

    >>> add(add(NOTHING, 2), 4)
    (6.0, 20.0, 2)
    """
    return totals[0] + amount, totals[1] + amount * amount, totals[2] + 1


def totals_of(amounts: Iterable[float]) -> Totals:
    totals = NOTHING
    for amount in amounts:
        totals = add(totals, amount)
    return totals


def totals_fields(totals: Totals) -> dict[str, float]:
    return {"sumAmounts": totals[0], "sumAmountsSqr": totals[1], "numTransacs": totals[2]}
