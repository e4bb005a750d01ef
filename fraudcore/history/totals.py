"""Enough about a series of amounts to give its mean and deviation.

Totals are plain tuples, because the scoring loop makes several for each payment.
"""

Totals = tuple[float, float, int]
"""The sum, the sum of squares and the count."""

NOTHING: Totals = (0.0, 0.0, 0)


def totals_fields(totals: Totals) -> dict[str, float]:
    return {"sumAmounts": totals[0], "sumAmountsSqr": totals[1], "numTransacs": totals[2]}
