"""The features: the one definition that training, the replay, the jobs and the service all use.

A feature sees the payment, the account's payments up to its time, and the labels known by its time.
Any change to what a feature means needs a new `FEATURE_VERSION`.
"""

from bisect import bisect_left, bisect_right
from struct import Struct

from fraudcore.model.account import UNUSUAL_SCORE, Account
from fraudcore.model.account_frauds import of_month
from fraudcore.model.memory import Memory, Visit
from fraudcore.model.own_fields import MISSING
from fraudcore.model.shared import SETTLED_DAYS, Shared, payer_number
from fraudcore.records import Fields
from fraudcore.settings import DAY_MILLIS

Row = tuple[float, ...]

FEATURE_VERSION = 3
FIRST_FEATURES = {
    "amount": "the amount",
    "score": "the z-score, from 0 to 1",
    "hour": "the hour of the day, in UTC",
    "usual-amount": "the account's usual amount",
    "amount-ratio": "the amount, as a multiple of the account's usual",
    "previous-amount": "the account's previous amount",
    "previous-hours": "hours since the account's previous payment",
    "count-1d": "the account's payments in the last day",
    "spend-1d": "the account's spending in the last day",
    "largest-1d": "the account's largest payment in the last day",
    "ratio-3d": "the account's mean amount in the last 3 days, as a multiple of its usual",
    "top-score-14d": "the account's highest score in the last 14 days",
    "unusual-3d": "the account's unusual payments in the last 3 days",
    "unusual-14d": "the account's unusual payments in the last 14 days",
    "unusual-days": "days since the account's last unusual payment (14 if none)",
    "destination-frauds": "known frauds of ordinary amounts at the destination in 30 days",
    "destination-fraud-share": "those frauds' share of the destination's payments",
    "destination-fraud-days": "days since the destination's last known fraud (-1 if none)",
    "destination-run": "known frauds in a row at the destination",
    "destination-run-days": "days since the destination's present run of frauds began",
    "destination-honest-days": "days since the last honest payment before the destination's run of frauds",
}
"""The row of feature version 1."""
SECOND_FEATURES = FIRST_FEATURES | {
    "cents": "the amount's part after the point",
    "new-destination": "whether the destination is new to the account (1 if so)",
    "count-10m": "the account's payments in the last 10 minutes",
    "count-1h": "the account's payments in the last hour",
    "same-amount-1d": "the account's payments of this very amount in the last day",
    "same-amount-14d": "the account's payments of this very amount in the last 14 days",
    "account-days": "the account's age in days, as far as the last 30 show it",
    "account-frauds": "the account's known frauds in 30 days",
    "account-fraud-share": "those frauds' share of the account's payments",
    "account-fraud-days": "days since the account's last known fraud (-1 if none)",
    "account-honest": "the account's payments in 30 days that have settled as honest",
}
FEATURES = SECOND_FEATURES | {
    "pair-frauds": "the account's known frauds to this destination in 30 days",
    "pair-fraud-share": "known frauds' share of the account's payments to this destination",
}
"""Each feature's name and the words that explain it, in the order of a row."""
ALIKE_FEATURES = {
    "alike-frauds": "the account's known frauds with the same {}",
    "alike-fraud-share": "known frauds' share of the account's payments with the same {}",
    "alike-honest": "the account's payments with the same {} that have settled as honest",
}
"""For a model with keys. One account may be several people, or a person and a thief."""
KEY_FEATURES = {
    "count-1h": "payments with this {} in the last hour",
    "count-1d": "payments with this {} in the last day",
    "accounts-14d": "other accounts with this {} in the last 14 days",
    "account-share": "the share of the account's payments in 14 days with this {} (-1 if it had none)",
    "frauds": "known frauds with this {} in the last settled week, and since",
    "fraud-share": "known frauds' share of the payments with this {}",
}
STATELESS = frozenset({"amount", "score", "hour", "usual-amount", "amount-ratio", "cents", "new-destination"})
"""The features that need nothing from the feature store."""

DESTINATION_DAYS = SETTLED_DAYS
_ACCOUNT_DAYS = 14
_TEN_MINUTES, _HOUR = 600_000, 3_600_000
_THREE_DAYS, _FORTNIGHT = 3 * DAY_MILLIS, _ACCOUNT_DAYS * DAY_MILLIS
_SMALLEST_USUAL = 0.01
_DOUBLE = Struct("d").pack
_BUSY = 50
"""Payments yesterday. Such a destination always has frauds: their count and dates only tell the trees what day it is,
so only their share is read, unless its last settled day had no honest payment."""
_IDLE_ACCOUNT = (0.0, _ACCOUNT_DAYS * 24.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, float(_ACCOUNT_DAYS)), (0, 0, 0, 0)
_CLEAN_DESTINATION: Row = (0.0, 0.0, -1.0, 0.0, 0.0, 0.0)
_NEW_DESTINATION = {"code": "new-destination"}
_NO_KEY = (MISSING,) * len(KEY_FEATURES)


def features(visit: Visit, memory: Memory, label_delay: int, repeated: bool, version: int = FEATURE_VERSION) -> Row:
    """The row of a payment that has its score. `label_delay` is how long a fraud takes to be reported.

    Each window leaves out its start and includes the payment's own time, but never the payment itself.
    """
    payment, owner, _, paid_to, keys = visit
    account, amount, time = memory.accounts[owner], payment.amount, payment.time
    reasons, times = payment.fields["reasons"], account.times
    usual = reasons[0]["mean"] if reasons and reasons[0]["code"] == "account" else amount
    if usual < _SMALLEST_USUAL:
        usual = _SMALLEST_USUAL
    end = len(times)
    if end and times[-1] >= time:
        end = bisect_right(times, time)
        tied = range(bisect_left(times, time), end) if repeated else ()
        end = next((place for place in tied if account.amounts[place] == max(amount, 0)), end)
    spending, pace = _of_fortnight(account, end, time, amount, usual)
    destination, frauds = memory.shared.get(paid_to), _CLEAN_DESTINATION
    if destination and destination.verdicts:
        frauds = _of_frauds(destination, time, label_delay)
        lately_honest = version > 1 and frauds[5] < label_delay / DAY_MILLIS + 2
        if lately_honest and destination.payments_on(time // DAY_MILLIS - 1) >= _BUSY:
            frauds = (MISSING, frauds[1], MISSING, MISSING, MISSING, MISSING)
    row = (amount, payment.score, time % DAY_MILLIS / _HOUR, usual, amount / usual, *spending, *frauds)
    if version == 1:
        return row
    cents = (amount * 1000 + 0.5) // 1 % 1000 / 1000
    row += (cents, _NEW_DESTINATION in reasons, *pace, *of_month(visit, account, end, label_delay, version))
    if keys:
        own = account.links[bisect_right(times, time - _FORTNIGHT, 0, end) : end]
        for key in keys:
            if key is None:
                row += _NO_KEY
                continue
            share = len([links for links in own if key in links]) / len(own) if own else -1.0
            row += _of_key(memory.shared[key], time, payer_number(owner), repeated, label_delay, share)
    return row


def read_reasons(reasons: list[Fields]) -> list[Fields]:
    """As much of a score's reasons as `features` reads."""
    read = [{"code": "account", "mean": reasons[0]["mean"]}] if reasons and reasons[0]["code"] == "account" else []
    return [*read, _NEW_DESTINATION] if _NEW_DESTINATION in reasons else read


def _of_fortnight(account: Account, end: int, time: int, amount: float, usual: float) -> tuple[Row, Row]:
    """Its spending, which feature version 1 has too, and its pace."""
    times = account.times
    fortnight = bisect_right(times, time - _FORTNIGHT, 0, end)
    if fortnight == end:
        return _IDLE_ACCOUNT
    three_days = bisect_right(times, time - _THREE_DAYS, fortnight, end)
    one_day = bisect_right(times, time - DAY_MILLIS, three_days, end)
    amounts, scores = account.amounts[fortnight:end], account.scores[fortnight:end]
    amounts_1d, top_score, waited = amounts[one_day - fortnight :], max(scores), time - times[end - 1]
    unusual_3d = unusual_14d = 0
    unusual_days: float = _ACCOUNT_DAYS
    if top_score > UNUSUAL_SCORE:
        unusual = [place for place, score in enumerate(scores, fortnight) if score > UNUSUAL_SCORE]
        unusual_14d = len(unusual)
        unusual_3d = unusual_14d - bisect_left(unusual, three_days)
        unusual_days = (time - times[unusual[-1]]) / DAY_MILLIS
    spending = (
        amounts[-1],
        waited / _HOUR,
        end - one_day,
        sum(amounts_1d),
        max(amounts_1d) if amounts_1d else 0.0,
        sum(amounts[three_days - fortnight :]) / (end - three_days) / usual if end > three_days else 0.0,
        top_score,
        unusual_3d,
        unusual_14d,
        unusual_days,
    )
    # Most amounts are new, which the bytes show sooner than the numbers. Adding 0.0 turns -0.0 into it.
    same = amounts.count(amount) if _DOUBLE(amount + 0.0) in amounts.tobytes() else 0
    return spending, (
        end - bisect_right(times, time - _TEN_MINUTES, one_day, end) if waited < _TEN_MINUTES else 0,
        end - bisect_right(times, time - _HOUR, one_day, end) if waited < _HOUR else 0,
        same and amounts_1d.count(amount),
        same,
    )


def _of_frauds(shared: Shared, time: int, label_delay: int) -> Row:
    frauds, honest, last_honest_day = shared.frauds(time, label_delay)
    if not frauds:
        return _CLEAN_DESTINATION
    first = bisect_left(frauds, last_honest_day * DAY_MILLIS)
    run = len(frauds) - first
    return (
        len(frauds),
        len(frauds) / (len(frauds) + honest),
        (time - frauds[-1]) / DAY_MILLIS,
        run,
        (time - frauds[first]) / DAY_MILLIS if run else 0.0,
        time / DAY_MILLIS - last_honest_day if run else 0.0,
    )


def _of_key(shared: Shared, time: int, payer: int, repeated: bool, label_delay: int, account_share: float) -> Row:
    times, payers = shared.times, shared.payers
    end = bisect_right(times, time)
    if repeated:
        end = next((place for place in range(bisect_left(times, time), end) if payers[place] == payer), end)
    fortnight = bisect_right(times, time - _FORTNIGHT, 0, end)
    day = bisect_right(times, time - DAY_MILLIS, fortnight, end)
    frauds, honest, _ = shared.frauds(time, label_delay) if shared.verdicts else ([], 0, 0)
    return (
        end - bisect_right(times, time - _HOUR, day, end),
        end - day,
        len({payer, *payers[fortnight:end]}) - 1,
        account_share,
        len(frauds) - bisect_right(frauds, time - label_delay - 7 * DAY_MILLIS),
        len(frauds) / (len(frauds) + honest) if frauds else 0.0,
    )
