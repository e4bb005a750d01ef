"""The features: the one definition that training, the replay, the jobs and the service all use.

A feature sees the payment, the account's payments up to its time, and the labels known by its time.
Any change to what a feature means needs a new `FEATURE_VERSION`.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections import Counter

from fraudcore.model.memory import UNUSUAL_SCORE, VERDICTS_READ, Destination, Memory
from fraudcore.payments import Payment
from fraudcore.settings import DAY_MILLIS

Row = tuple[float, ...]

FEATURE_VERSION = 1
FEATURES = {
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
"""Each feature's name and the words that explain it, in the order of a row."""

DESTINATION_DAYS = 30
_ACCOUNT_DAYS = 14
_HOUR_MILLIS = 3_600_000
_SMALLEST_USUAL = 0.01
_IDLE_ACCOUNT = (0.0, _ACCOUNT_DAYS * 24.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, float(_ACCOUNT_DAYS))
_CLEAN_DESTINATION = (0.0, 0.0, -1.0, 0.0, 0.0, 0.0)


def features(payment: Payment, memory: Memory, label_delay: int) -> Row:
    """The row of a payment that has its score. `label_delay` is how long a fraud takes to be reported."""
    amount, time = payment.amount, payment.time
    reasons = payment.fields["reasons"]
    usual = reasons[0]["mean"] if reasons and reasons[0]["code"] == "account" else amount
    if usual < _SMALLEST_USUAL:
        usual = _SMALLEST_USUAL
    destination = memory.destinations[payment.dst]
    return (
        (amount, payment.score, time % DAY_MILLIS / _HOUR_MILLIS, usual, amount / usual)
        + _of_account(payment, memory.trails[payment.src], usual, payment.key in memory.seen)
        + (_of_destination(destination, time, label_delay) if destination.verdicts else _CLEAN_DESTINATION)
    )


def _of_account(payment: Payment, trail: "array[float]", usual: float, repeated: bool) -> Row:
    """Each window leaves out its start and includes the payment's own time, but never the payment itself."""
    time = float(payment.time)
    times = trail[::3]
    end = bisect_right(times, time)
    if repeated:
        tied = range(bisect_left(times, time), end)
        end = next((place for place in tied if trail[3 * place + 1] == max(payment.amount, 0)), end)
    fortnight = bisect_right(times, time - _ACCOUNT_DAYS * DAY_MILLIS, 0, end)
    if fortnight == end:
        return _IDLE_ACCOUNT
    three_days = bisect_right(times, time - 3 * DAY_MILLIS, fortnight, end)
    one_day = bisect_right(times, time - DAY_MILLIS, three_days, end)
    stop = 3 * end
    amounts_1d = trail[3 * one_day + 1 : stop : 3]
    scores = trail[3 * fortnight + 2 : stop : 3]
    top_score = max(scores)
    unusual_3d = unusual_14d = 0
    unusual_days: float = _ACCOUNT_DAYS
    if top_score > UNUSUAL_SCORE:
        unusual = [place for place, score in enumerate(scores, fortnight) if score > UNUSUAL_SCORE]
        unusual_14d = len(unusual)
        unusual_3d = unusual_14d - bisect_left(unusual, three_days)
        unusual_days = (time - times[unusual[-1]]) / DAY_MILLIS
    return (
        trail[stop - 2],
        (time - times[end - 1]) / _HOUR_MILLIS,
        end - one_day,
        sum(amounts_1d),
        max(amounts_1d) if amounts_1d else 0.0,
        sum(trail[3 * three_days + 1 : stop : 3]) / (end - three_days) / usual if end > three_days else 0.0,
        top_score,
        unusual_3d,
        unusual_14d,
        unusual_days,
    )


def _of_destination(destination: Destination, time: int, label_delay: int) -> Row:
    """Most honest payments never get a label, so one is taken for honest once its whole day has settled.

    start                                settled          time
      |--------------- 30 days -------------|--- delay ---|
      frauds count from here to the payment; other payments only on whole days before `settled`

    A fraud whose amount was unusual points at its account, not at the destination, and counts as neither.
    """
    settled = time - label_delay
    start = settled - DESTINATION_DAYS * DAY_MILLIS
    end = bisect_left(destination.verdicts, (time + 1,))
    latest = {verdict[1]: verdict for verdict in destination.verdicts[max(end - VERDICTS_READ, 0) : end]}
    frauds = [(paid, unusual) for _, _, fraud, paid, unusual in latest.values() if fraud and start < paid < time]
    ordinary = sorted([paid for paid, unusual in frauds if not unusual])
    if not ordinary:
        return _CLEAN_DESTINATION
    if end >= VERDICTS_READ:
        # Earlier frauds went unread, and their days must not pass for honest ones.
        start = min(frauds)[0]
    first_day, settled_day = start // DAY_MILLIS + 1, settled // DAY_MILLIS
    by_day = Counter([paid // DAY_MILLIS for paid, _ in frauds])
    honest, last_honest_day = 0, first_day - 1
    for day, count in destination.days.items():
        if first_day <= day < settled_day and (others := count - by_day.get(day, 0)) > 0:
            honest += others
            if day > last_honest_day:
                last_honest_day = day
    run = ordinary[bisect_left(ordinary, last_honest_day * DAY_MILLIS) :]
    return (
        len(ordinary),
        len(ordinary) / (len(ordinary) + honest),
        (time - ordinary[-1]) / DAY_MILLIS,
        len(run),
        (time - run[0]) / DAY_MILLIS if run else 0.0,
        time / DAY_MILLIS - last_honest_day if run else 0.0,
    )
