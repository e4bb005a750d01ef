"""Reads the state that fraudbeam 0.1 kept: a trail for each account, and a record for each payment."""

from array import array
from collections.abc import Iterable

from fraudcore.model.account import NAMELESS, Account
from fraudcore.model.names import NO_DESTINATION, verdict_name
from fraudcore.model.shared import Shared
from fraudcore.model.verdicts import Verdict


def old_account(trail: bytes) -> Account:
    """`trail` has three doubles for each payment: time, amount and score."""
    account, numbers = Account(), array("d", trail)
    account.times, account.amounts, account.scores = array("q", map(int, numbers[::3])), numbers[1::3], numbers[2::3]
    account.names, account.links = bytearray(NAMELESS * len(account.times)), [NO_DESTINATION] * len(account.times)
    return account


def old_destination(days: Iterable[tuple[int, int]], verdicts: Iterable[Verdict]) -> Shared:
    """Its verdicts name their payments by `payment_key`."""
    shared = Shared()
    for day, count in sorted(days):
        shared.days.append(day)
        shared.counts.append(count)
    shared.verdicts = sorted((known, verdict_name(key), *rest) for known, key, *rest in verdicts)  # type: ignore[misc]
    return shared
