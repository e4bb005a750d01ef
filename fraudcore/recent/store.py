"""The recent store: each key's last payments by event time, their verdicts, and the key's bursts.

A key numbers its payments in the order of their delivery: that is a payment's *position*. A payment is judged
only on those up to its own position, so neither batches, nor other workers, nor a crash change what it sees.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple, Protocol

from fraudcore.payments import Payment

# These three are plain tuples, because one or more is made for every payment.

Entry = tuple[int, int, str, Any, float, dict[str, str]]
"""A payment under one key. Entries sort by time, then position."""
TIME: Final = 0
POSITION: Final = 1
PAYMENT: Final = 2
ID: Final = 3
AMOUNT: Final = 4
VALUES: Final = 5
"""What rules need besides: the fields whose distinct values they count, and a mark for each `where` that holds."""
FINAL: Final = ""
"""Among the values of an entry that no outcome may change any more."""

Arrival = tuple[str, "Reach", int, str, Any, float, dict[str, str]]
"""The key, what to read of it, and an entry without its position."""

Verdict = tuple[str, str, int, int, bytes]
"""The key, the payment, its entry's time and position, and the answer that it got."""

Outcome = tuple[str, str, int, int, dict[str, str]]
"""The key, the payment, its entry's time and position, and the values that the entry has now that it is rejected."""

AMOUNT_BYTES: Final = 16
"""A record in a card's amounts: 8 bytes that identify the payment, then a double."""


class Reach(NamedTuple):
    """A payment's key is read only if `fewest` entries lie within `near` of it, and then from `far` before it."""

    fewest: int
    near: int
    far: int


class Burst(NamedTuple):
    """The stretch of event time that an alert covers so far. The older of two sorts first."""

    time: int
    id: str
    rule: str
    first: int
    last: int
    position: int
    """Of the last payment that joined it. A key keeps the bursts that were joined last."""


@dataclass(slots=True)
class Added:
    """What the store knew when it added some arrivals. Numbers are indexes of those."""

    positions: list[int] = field(default_factory=list)
    """One for each arrival that was taken."""
    known: dict[int, tuple[int, bytes]] = field(default_factory=dict)
    """For each that was there already, its first time, and its verdict or nothing."""
    crowded: set[int] = field(default_factory=set)
    """Those with enough neighbours for their `Reach`."""
    nearby: dict[str, tuple[list[Entry], list[Burst]]] = field(default_factory=dict)
    """For their keys, the sorted entries from the earliest time in reach on, and all bursts."""
    amounts: dict[str, bytes] = field(default_factory=dict)
    """For each card asked for, its usual amounts."""
    raised: dict[str, bytes] = field(default_factory=dict)
    """For each payment that is late on a full key, and so may have been pushed out, the alerts that it opened."""


@dataclass(slots=True)
class Changes:
    positions: dict[str, int] = field(default_factory=dict)
    """The highest that was judged on each key. The key is trimmed as of there, so no unjudged payment loses out."""
    verdicts: list[Verdict] = field(default_factory=list)
    bursts: dict[str, tuple[set[Burst], set[Burst]]] = field(default_factory=dict)
    """For a key in `positions`, those to drop and those to add."""
    amounts: list[tuple[str, bytes]] = field(default_factory=list)
    """A card's key, which is in `positions`, and a record for `with_amount`."""
    raised: dict[str, bytes] = field(default_factory=dict)
    """These outlive the payment's entries, so that its redelivery brings the alert back however busy the key was."""
    outcomes: list[Outcome] = field(default_factory=list)
    """In order, on keys in `positions`. Each replaces its entry's values, unless that is gone or they hold `FINAL`."""


class RecentStore(Protocol):
    """`add` and `save` are each atomic on any one key, and harmless to repeat."""

    @property
    def kept(self) -> int: ...

    def add(self, arrivals: Sequence[Arrival], cards: Sequence[str]) -> Added:
        """Add each arrival that its key doesn't have, in order. Read around them, and the amounts of `cards`.

        It stops before a repeat that the arrivals ahead of it may push out, since only `save` settles that.
        """

    def pack(self, payments: Sequence[Payment]) -> list[bytes]:
        """The scored payments' verdicts, in the form that suits this store."""

    def save(self, changes: Changes) -> None: ...

    def erase(self, account: str) -> None:
        """Forget the account's payments under every key, with their verdicts, their amounts and the alerts they opened.

        Other payments' stored alerts no longer list them. It may read the whole store.
        """

    def ping(self) -> None:
        """Raise `Unavailable` if the store can't be reached."""

    def close(self) -> None: ...


def account_of(payment: str) -> str:
    """The account in a `Payment.key`.

    >>> account_of("2:17alice")
    'alice'
    """
    length, _, rest = payment.partition(":")
    return rest[int(length) :]


def surplus(entries: Sequence[Entry], position: int, head: int, kept: int) -> list[int]:
    """The indexes of the entries that a key no longer keeps at `position`, when it has been given up to `head`.

    It keeps the latest by event time, so that old payments can't push out current ones, and also the last
    delivered, so that wrong clocks can't either. For payments that come in order, those are the same.

    >>> surplus([(time, position, "", 0, 0.0, {}) for time, position in [(5, 4), (7, 2), (8, 3), (99, 1)]], 4, 4, 2)
    [1]
    """
    excess = len(entries) - kept
    if excess <= 0:
        return []
    if excess == 1 and head == position and entries[0][POSITION] <= position - kept:
        return [0]  # the usual case: one more payment, in order
    earliest = [index for index in range(excess) if entries[index][POSITION] <= position]
    del earliest[max(excess - (head - position), 0) :]
    return [index for index in earliest if entries[index][POSITION] <= position - kept]


def with_amount(amounts: bytes, record: bytes, kept: int) -> bytes:
    """A card's last `kept` amounts, with one more unless its payment is among them."""
    return amounts if record[:8] in amounts else (amounts + record)[-kept * AMOUNT_BYTES :]
