"""The features: the one definition that training, the replay, the jobs and the service all use.

A feature sees the payment, the account's payments up to its time, and the labels known by its time.
Any change to what a feature means needs a new `FEATURE_VERSION`.
"""

from bisect import bisect_left, bisect_right

from fraudcore.model.account import UNUSUAL_SCORE, Account
from fraudcore.model.memory import Memory, Visit
from fraudcore.model.own_fields import MISSING
from fraudcore.model.shared import SETTLED_DAYS, Shared, payer_number
from fraudcore.model.verdicts import frauds_among, known_by
from fraudcore.payments import Payment
from fraudcore.settings import DAY_MILLIS

Row = tuple[float, ...]

FEATURE_VERSION = 2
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
FEATURES = FIRST_FEATURES | {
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
    "destination-yesterday": "the destination's payments yesterday",
}
"""Each feature's name and the words that explain it, in the order of a row."""
KEY_FEATURES = {
    "count-1h": "payments with this {} in the last hour",
    "count-1d": "payments with this {} in the last day",
    "count-7d": "payments with this {} on the 7 days before today",
    "accounts-14d": "other accounts with this {} in the last 14 days",
    "frauds": "known frauds with this {} in 30 days",
    "fraud-share": "known frauds' share of the payments with this {}",
    "fraud-days": "days since the last known fraud with this {} (-1 if none)",
}
STATELESS = frozenset({"amount", "score", "hour", "usual-amount", "amount-ratio", "cents", "new-destination"})
"""The features that need nothing from the feature store."""

DESTINATION_DAYS = SETTLED_DAYS
_ACCOUNT_DAYS = 14
_HOUR_MILLIS = 3_600_000
_SMALLEST_USUAL = 0.01
_IDLE_ACCOUNT = (0.0, _ACCOUNT_DAYS * 24.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, float(_ACCOUNT_DAYS))
_CLEAN_DESTINATION = (0.0, 0.0, -1.0, 0.0, 0.0, 0.0)
_NEW_DESTINATION = {"code": "new-destination"}
_NO_KEY = (MISSING,) * len(KEY_FEATURES)


def features(visit: Visit, memory: Memory, label_delay: int, repeated: bool, version: int = FEATURE_VERSION) -> Row:
    """The row of a payment that has its score. `label_delay` is how long a fraud takes to be reported.

    Each window leaves out its start and includes the payment's own time, but never the payment itself.
    """
    payment, account = visit.payment, memory.accounts[visit.account]
    amount, time = payment.amount, payment.time
    reasons = payment.fields["reasons"]
    usual = reasons[0]["mean"] if reasons and reasons[0]["code"] == "account" else amount
    if usual < _SMALLEST_USUAL:
        usual = _SMALLEST_USUAL
    end = bisect_right(account.times, time)
    if repeated:
        tied = range(bisect_left(account.times, time), end)
        end = next((place for place in tied if account.amounts[place] == max(amount, 0)), end)
    destination = memory.shared.get(visit.destination)
    row = (
        (amount, payment.score, time % DAY_MILLIS / _HOUR_MILLIS, usual, amount / usual)
        + _of_spending(account, end, time, usual)
        + (_of_frauds(destination, time, label_delay) if destination and destination.verdicts else _CLEAN_DESTINATION)
    )
    if version == 1:
        return row
    row += (
        round(amount % 1, 6),
        _NEW_DESTINATION in reasons,
        *_of_pace(account, end, payment),
        *_of_record(account, end, time, label_delay),
        destination.days.get(time // DAY_MILLIS - 1, 0) if destination else 0,
    )
    for key in visit.keys:
        row += _of_key(memory.shared[key], time, payer_number(visit.account), repeated, label_delay) if key else _NO_KEY
    return row


def _of_spending(account: Account, end: int, time: int, usual: float) -> Row:
    times, amounts = account.times, account.amounts
    fortnight = bisect_right(times, time - _ACCOUNT_DAYS * DAY_MILLIS, 0, end)
    if fortnight == end:
        return _IDLE_ACCOUNT
    three_days = bisect_right(times, time - 3 * DAY_MILLIS, fortnight, end)
    one_day = bisect_right(times, time - DAY_MILLIS, three_days, end)
    amounts_1d = amounts[one_day:end]
    scores = account.scores[fortnight:end]
    top_score = max(scores)
    unusual_3d = unusual_14d = 0
    unusual_days: float = _ACCOUNT_DAYS
    if top_score > UNUSUAL_SCORE:
        unusual = [place for place, score in enumerate(scores, fortnight) if score > UNUSUAL_SCORE]
        unusual_14d = len(unusual)
        unusual_3d = unusual_14d - bisect_left(unusual, three_days)
        unusual_days = (time - times[unusual[-1]]) / DAY_MILLIS
    return (
        amounts[end - 1],
        (time - times[end - 1]) / _HOUR_MILLIS,
        end - one_day,
        sum(amounts_1d),
        max(amounts_1d) if amounts_1d else 0.0,
        sum(amounts[three_days:end]) / (end - three_days) / usual if end > three_days else 0.0,
        top_score,
        unusual_3d,
        unusual_14d,
        unusual_days,
    )


def _of_pace(account: Account, end: int, payment: Payment) -> Row:
    times, amounts, time = account.times, account.amounts, payment.time
    month = bisect_right(times, time - SETTLED_DAYS * DAY_MILLIS, 0, end)
    fortnight = bisect_right(times, time - _ACCOUNT_DAYS * DAY_MILLIS, month, end)
    day = bisect_right(times, time - DAY_MILLIS, fortnight, end)
    hour = bisect_right(times, time - _HOUR_MILLIS, day, end)
    same = amounts[fortnight:end].count(payment.amount)
    return (
        end - bisect_right(times, time - _HOUR_MILLIS // 6, hour, end),
        end - hour,
        same and amounts[day:end].count(payment.amount),
        same,
        (time - times[month]) / DAY_MILLIS if month < end else 0.0,
    )


def _of_record(account: Account, end: int, time: int, label_delay: int) -> Row:
    """As for a destination, a payment that has gone without a label for the delay is taken for honest."""
    settled = time - label_delay
    start = settled - SETTLED_DAYS * DAY_MILLIS
    honest = bisect_right(account.times, settled, 0, end) - bisect_right(account.times, start, 0, end)
    known = frauds_among(account.verdicts, known_by(account.verdicts, time)) if account.verdicts else ()
    if not (frauds := [paid for paid, _ in known if start < paid < time]):
        return 0, 0.0, -1.0, honest
    honest = max(honest - sum(account.times[0] <= paid <= settled for paid in frauds), 0)
    return len(frauds), len(frauds) / (len(frauds) + honest), (time - frauds[-1]) / DAY_MILLIS, honest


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


def _of_key(shared: Shared, time: int, payer: int, repeated: bool, label_delay: int) -> Row:
    times, payers, days, today = shared.times, shared.payers, shared.days, time // DAY_MILLIS
    end = bisect_right(times, time)
    if repeated:
        end = next((place for place in range(bisect_left(times, time), end) if payers[place] == payer), end)
    fortnight = bisect_right(times, time - _ACCOUNT_DAYS * DAY_MILLIS, 0, end)
    day = bisect_right(times, time - DAY_MILLIS, fortnight, end)
    return (
        end - bisect_right(times, time - _HOUR_MILLIS, day, end),
        end - day,
        sum(filter(None, map(days.get, range(today - 7, today)))),
        len({payer, *payers[fortnight:end]}) - 1,
        *(_of_frauds(shared, time, label_delay) if shared.verdicts else _CLEAN_DESTINATION)[:3],
    )
