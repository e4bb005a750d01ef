"""The score: how far an amount lies above what is usual, and the reasons."""

from math import sqrt

from fraudcore.history.rows import History
from fraudcore.history.totals import NOTHING, Totals
from fraudcore.payments import Payment
from fraudcore.records import Fields
from fraudcore.settings import ScoreSettings

# An account that always pays the same has no deviation, and one cent more would be infinitely unusual.
# With this floor it is flagged from 1.4 times its usual amount.
_FLOOR_SHARE = 0.1
_FLOOR_AMOUNT = 0.01


def assess(payment: Payment, history: History, card: Totals | None, settings: ScoreSettings) -> None:
    """Set the payment's `score`, `flagged` and `reasons`.

    The score is z / (z + 1) for the highest z among the dimensions with enough history: 0 at or below the
    usual amount, 0.8 at four deviations above it. A new account scores 0, or it could never build a history.
    """
    src, amount, enough = payment.src, payment.amount, settings.min_history
    account = history.accounts.get(src, NOTHING)
    dimensions = [("account", account)]
    notes: list[Fields] = []
    if account[2] < enough:
        notes.append({"code": "thin-history", "count": account[2], "needed": enough})
    if payment.country is not None:
        totals = history.countries.get((src, payment.country), NOTHING)
        dimensions.append(("account-country", totals))
        if not totals[2]:
            notes.append({"code": "new-country", "country": payment.country})
    if payment.dst:
        totals = history.pairs.get((src, payment.dst), NOTHING)
        dimensions.append(("account-pair", totals))
        if not totals[2]:
            notes.append({"code": "new-destination"})
    if card is not None:
        dimensions.append(("card", card))
    if amount < 0:
        notes.append({"code": "refund"})
    if payment.conflict:
        notes.append({"code": "id-conflict"})
    for name in payment.bad_iban:
        notes.append({"code": "bad-iban-checksum", "field": name})

    highest = 0.0
    reasons: list[Fields] = []
    for code, (total, squares, count) in dimensions:
        if count:
            mean = total / count
            # Rounding makes this slightly negative when every amount is the same.
            variance = squares / count - mean * mean
            deviation = sqrt(variance) if variance > 0 else 0.0
            floor = mean * _FLOOR_SHARE
            if deviation < floor:
                deviation = floor
            if deviation < _FLOOR_AMOUNT:
                deviation = _FLOOR_AMOUNT
            z = (amount - mean) / deviation
            used = count >= enough
            if used and z > highest and amount >= 0:
                highest = z
            reasons.append({"code": code, "z": z, "mean": mean, "deviation": deviation, "count": count, "used": used})

    fields = payment.fields
    fields["score"] = payment.score = highest / (highest + 1)
    fields["flagged"] = payment.flagged = payment.score > settings.threshold
    fields["reasons"] = reasons + notes
    fields["alerts"] = []
