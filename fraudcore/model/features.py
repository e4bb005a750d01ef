"""The features' values: the one definition that training, the replay, the jobs and the service all use.

A feature sees the payment, the payments up to its time, and the labels known by its time. Each window leaves out
its start and includes the payment's own time, but never the payment itself. columns.py has the names.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping

from fraudcore.counters import measures
from fraudcore.counters.measures import measured
from fraudcore.model import needs
from fraudcore.model.account_frauds import of_month
from fraudcore.model.columns import ALIKE_FEATURES as ALIKE_FEATURES
from fraudcore.model.columns import FEATURE_VERSION as FEATURE_VERSION
from fraudcore.model.columns import FEATURES as FEATURES
from fraudcore.model.columns import FIRST_FEATURES as FIRST_FEATURES
from fraudcore.model.columns import KEY_FEATURES as KEY_FEATURES
from fraudcore.model.columns import SECOND_FEATURES as SECOND_FEATURES
from fraudcore.model.columns import STATELESS as STATELESS
from fraudcore.model.earlier_features import TRAIL_LENGTH, VERDICTS_READ, earlier_activity
from fraudcore.model.known_frauds import BUSY, SETTLED_DAYS, weighed
from fraudcore.model.needs import FORTNIGHT, HOUR, TEN_MINUTES, THREE_DAYS, Needs
from fraudcore.model.own_fields import MISSING
from fraudcore.payments import Payment
from fraudcore.recent.entries import AMOUNT, SPENT
from fraudcore.recent.entries import UNUSUAL_SCORE as UNUSUAL_SCORE
from fraudcore.recent.key import Key
from fraudcore.recent.kinds import ACCOUNTS, DESTINATIONS
from fraudcore.recent.names import NO_DESTINATION, payer_number
from fraudcore.settings import DAY_MILLIS

Row = tuple[float, ...]

DESTINATION_DAYS = SETTLED_DAYS
_ACCOUNT_DAYS = FORTNIGHT // DAY_MILLIS
_SMALLEST_USUAL = 0.01
_IDLE_ACCOUNT = (0.0, _ACCOUNT_DAYS * 24.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, float(_ACCOUNT_DAYS)), (0, 0, 0, 0)
_CLEAN_DESTINATION: Row = (0.0, 0.0, -1.0, 0.0, 0.0, 0.0)
_NEW_DESTINATION = {"code": "new-destination"}
_NO_KEY = (MISSING,) * len(KEY_FEATURES)


def features(payment: Payment, keys: Mapping[str, Key], model: Needs) -> Row:
    """The row of a payment that has its score, but for the user's own fields. `keys` are without the payment."""
    account, amount, time, version = keys[ACCOUNTS], payment.amount, payment.time, model.inputs.version
    reasons, times = payment.fields["reasons"], account.entries.times
    usual = reasons[0]["mean"] if reasons and reasons[0]["code"] == "account" else amount
    if usual < _SMALLEST_USUAL:
        usual = _SMALLEST_USUAL
    floor = end = len(times)
    floor = floor - TRAIL_LENGTH if floor > TRAIL_LENGTH else 0
    if end and times[-1] > time:
        end = bisect_right(times, time, floor)
    spending, pace = _of_trail(account, floor, end, time, amount, usual)
    if version >= 4 and max(account.folded_until, times[floor - 1] if floor else -1) > time - FORTNIGHT:
        spending, pace = _of_busy_account(account, time, usual, spending, pace)
    destination = keys.get(DESTINATIONS)
    frauds = _of_destination(destination, time, model) if destination and destination.frauds else _CLEAN_DESTINATION
    row = (amount, payment.score, time % DAY_MILLIS / HOUR, usual, amount / usual, *spending, *frauds)
    if version == 1:
        return row
    like = [destination.name if destination else NO_DESTINATION]
    if model.keys:
        like.append(together.name if (together := keys.get(model.keys[-1].name)) else b"")
    cents = (amount * 1000 + 0.5) // 1 % 1000 / 1000
    month = of_month(payment, account, floor, end, like, model.label_delay, version)
    row += (cents, _NEW_DESTINATION in reasons, *pace, *month)
    if model.keys:
        own = account.entries.links[bisect_right(times, time - FORTNIGHT, floor, end) : end]
        for kind in model.keys:
            row += (
                _of_key(key, time, payer_number(account.name), own, model) if (key := keys.get(kind.name)) else _NO_KEY
            )
    return row


def _of_trail(account: Key, floor: int, end: int, time: int, amount: float, usual: float) -> tuple[Row, Row]:
    """From the account's latest 100 payments: its spending, which feature version 1 has too, and its pace."""
    entries = account.entries
    times = entries.times
    fortnight = bisect_right(times, time - FORTNIGHT, floor, end)
    if fortnight == end:
        return _IDLE_ACCOUNT
    three_days = bisect_right(times, time - THREE_DAYS, fortnight, end)
    one_day = bisect_right(times, time - DAY_MILLIS, three_days, end)
    amounts_3d, scores = entries.values(SPENT, three_days, end), entries.scores[fortnight:end]
    amounts_1d, top_score, waited = amounts_3d[one_day - three_days :], max(scores), time - times[end - 1]
    unusual_3d = unusual_14d = 0
    unusual_days: float = _ACCOUNT_DAYS
    if top_score > UNUSUAL_SCORE:
        unusual = [place for place, score in enumerate(scores, fortnight) if score > UNUSUAL_SCORE]
        unusual_14d = len(unusual)
        unusual_3d = unusual_14d - bisect_left(unusual, three_days)
        unusual_days = (time - times[unusual[-1]]) / DAY_MILLIS
    spending = (
        max(entries.amounts[end - 1], 0.0),
        waited / HOUR,
        end - one_day,
        sum(amounts_1d),
        max(amounts_1d) if amounts_1d else 0.0,
        sum(amounts_3d) / (end - three_days) / usual if end > three_days else 0.0,
        top_score,
        unusual_3d,
        unusual_14d,
        unusual_days,
    )
    # Refunds count as 0, so only for an amount of 0 or less must they be looked for.
    same = entries.values(AMOUNT if amount > 0 else SPENT, fortnight, end).count(amount)
    return spending, (
        end - bisect_right(times, time - TEN_MINUTES, one_day, end) if waited < TEN_MINUTES else 0,
        end - bisect_right(times, time - HOUR, one_day, end) if waited < HOUR else 0,
        same and amounts_1d.count(amount),
        same,
    )


def _of_busy_account(account: Key, time: int, usual: float, spending: Row, pace: Row) -> tuple[Row, Row]:
    """The same with its totals, as it has had more than 100 payments in the fortnight."""
    last_unusual = measured(measures.last_time, account, needs.UNUSUAL_14D, time)
    return (
        *spending[:2],
        measured(measures.count, account, needs.COUNT_1D, time),
        measured(measures.total, account, needs.SPENT_1D, time),
        measured(measures.highest, account, needs.SPENT_1D, time) or 0.0,
        (measured(measures.mean, account, needs.SPENT_3D, time) or 0.0) / usual,
        measured(measures.highest, account, needs.SCORES_14D, time) or 0.0,
        measured(measures.count, account, needs.UNUSUAL_3D, time),
        measured(measures.count, account, needs.UNUSUAL_14D, time),
        _ACCOUNT_DAYS if last_unusual is None else (time - last_unusual) / DAY_MILLIS,
    ), (*(measured(measures.count, account, it, time) for it in (needs.COUNT_10M, needs.COUNT_1H)), *pace[2:])


def _of_destination(destination: Key, time: int, model: Needs) -> Row:
    version, today = model.inputs.version, time // DAY_MILLIS
    found = weighed(destination, time, model.label_delay, None if version >= 4 else VERDICTS_READ, all_amounts=False)
    if found is None:
        return _CLEAN_DESTINATION
    share, (run, began) = found.frauds / (found.frauds + found.honest), found.since(found.last_honest_day * DAY_MILLIS)
    honest_days = time / DAY_MILLIS - found.last_honest_day if run else 0.0
    lately_honest = version > 1 and honest_days < model.label_delay / DAY_MILLIS + 2
    if lately_honest and destination.payments_in(today - 1, today) >= BUSY:
        # It always has frauds: their count and dates would only tell the trees what day it is.
        return MISSING, share, MISSING, MISSING, MISSING, MISSING
    run_days = (time - began) / DAY_MILLIS if run else 0.0
    return found.frauds, share, (time - found.times[-1]) / DAY_MILLIS, run, run_days, honest_days


def _of_key(key: Key, time: int, payer: int, own: list[bytes], model: Needs) -> Row:
    """`own` are the links of the account's payments in the fortnight."""
    if whole := model.inputs.version >= 4:
        payers = measured(lambda values, part: measures.distinct([payer, *values], part), key, needs.PAYERS_14D, time)
        hour, day = (measured(measures.count, key, series, time) for series in (needs.COUNT_1H, needs.COUNT_1D))
        activity = hour, day, payers - 1
    else:
        activity = earlier_activity(key, time, payer)
    share = len([links for links in own if key.name in links]) / len(own) if own else -1.0
    # A card or a device answers for all its frauds, whatever their amounts.
    if found := weighed(key, time, model.label_delay, None if whole else VERDICTS_READ, all_amounts=True):
        lately = found.since(time - model.label_delay - 7 * DAY_MILLIS + 1)[0]
        return *activity, share, lately, found.frauds / (found.frauds + found.honest)
    return *activity, share, 0, 0.0
