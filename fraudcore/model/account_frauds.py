"""The features of an account's own known frauds, and of those among them that were like this payment.

As for a destination, a payment that has gone without a label for the delay is taken for honest.
"""

from bisect import bisect_right

from fraudcore.model.account import Account
from fraudcore.model.memory import Visit
from fraudcore.model.shared import SETTLED_DAYS
from fraudcore.settings import DAY_MILLIS

_MONTH = SETTLED_DAYS * DAY_MILLIS


def of_month(visit: Visit, account: Account, end: int, label_delay: int, version: int) -> tuple[float, ...]:
    """From `account-days` to the last built-in feature. `end` is the payment's place in the trail."""
    payment, _, _, paid_to, keys = visit
    times, time = account.times, payment.time
    settled = time - label_delay
    start = settled - _MONTH
    first = bisect_right(times, start, 0, end)
    month, last = bisect_right(times, time - _MONTH, first, end), bisect_right(times, settled, first, end)
    age = (time - times[month]) / DAY_MILLIS if month < end else 0.0
    frauds = [it for it in account.frauds(time, payment.src) if start < it[0] < time] if account.verdicts else None
    row: tuple[float, ...] = age, 0, 0.0, -1.0, last - first, 0, 0.0
    if frauds or keys:
        # Each one's links, and whether it is among the trail's settled payments.
        known = [(links, first < last and times[0] <= paid <= settled) for paid, links in frauds or ()]
        count, share, honest = _weigh([among for _, among in known], last - first)
        known = [(links, among) for links, among in known if links.startswith(paid_to)]
        trail = [links for links in account.links[first:last] if links.startswith(paid_to)] if known or keys else ()
        pair = _weigh([among for _, among in known], len(trail))[:2]
        row = age, count, share, (time - frauds[-1][0]) / DAY_MILLIS if frauds else -1.0, honest, *pair
        if keys:
            key = keys[-1] or b""  # the last key is all of them together
            row += _weigh([among for links, among in known if key in links], sum(key in it for it in trail))
    return row[:5] if version == 2 else row


def _weigh(frauds: list[bool], settled: int) -> tuple[int, float, int]:
    """The frauds, their share, and the honest. Each fraud says whether it is one of the `settled` payments."""
    count, honest = len(frauds), max(settled - sum(frauds), 0)
    return count, count / (count + honest) if count else 0.0, honest
