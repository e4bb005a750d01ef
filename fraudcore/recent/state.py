"""What a key holds, and its stored form."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from msgspec.msgpack import decode, encode

from fraudcore.errors import FraudbeamError
from fraudcore.recent.account import AccountNotes
from fraudcore.recent.entries import Entries
from fraudcore.recent.frauds import Frauds
from fraudcore.recent.kinds import KeyKind
from fraudcore.recent.names import is_account
from fraudcore.recent.totals import Series, Totals

FORMAT = 2
"""Format 1 is the same but that it packs no ids apart, and lists every position."""
RECEIPT_BYTES = 4


class Burst(NamedTuple):
    """The stretch of event time that an alert covers so far. The older of two sorts first."""

    time: int
    id: str
    rule: str
    first: int
    last: int
    position: int
    """Of the last payment that joined it. A key keeps the bursts that were joined last."""


class KeyState:
    __slots__ = (
        *("name", "kind", "changes", "origin", "head", "entries", "totals", "folded_until", "receipts"),
        *("days", "day_counts", "frauds", "bursts", "amounts", "notes", "moved_to"),
    )

    def __init__(self, name: bytes, kind: KeyKind | None = None) -> None:
        self.name, self.kind = name, kind
        """With no kind, as for a label, nothing is folded or forgotten."""
        self.changes: list[tuple[Any, ...]] = []
        """The events that the store has yet to get."""
        self.origin: Any = None
        """The store's own note of what it gave out."""
        self.head = 0
        """The highest position."""
        self.entries = Entries()
        self.totals: dict[Series, Totals] = {}
        self.folded_until = -1
        """The latest time in `totals`."""
        self.receipts = bytearray()
        """The start of the name of each payment that was folded lately, so that a batch can be done again."""
        self.days: list[int] = []
        self.day_counts: list[int] = []
        self.frauds: Frauds | None = None
        self.bursts: Sequence[Burst] = ()
        self.amounts = b""
        """A card's usual amounts."""
        self.notes = AccountNotes() if is_account(name) else None
        self.moved_to: bytes | None = None
        """Its name under a new card key."""

    def count_days(self, day: int, count: int) -> None:
        days = self.days
        if not days or days[-1] < day:
            days.append(day)
            self.day_counts.append(count)
        elif days[at := -1 if days[-1] == day else bisect_left(days, day)] == day:
            self.day_counts[at] += count
        else:
            days.insert(at, day)
            self.day_counts.insert(at, count)

    def payments_in(self, first_day: int, end_day: int) -> int:
        """From the first day up to the other, which is left out."""
        return sum(self.day_counts[bisect_left(self.days, first_day) : bisect_left(self.days, end_day)])

    def place(self, name: bytes, attempt: int = 1) -> int | None:
        """Among the entries. Under any key but an account, each attempt has a name of its own and the number 1."""
        return next((at for at in self.entries.places(name) if self.entries.attempt(at) == attempt), None)

    def has_receipt(self, name: bytes) -> bool:
        at = self.receipts.find(name[:RECEIPT_BYTES])
        while at > 0 and at % RECEIPT_BYTES:
            at = self.receipts.find(name[:RECEIPT_BYTES], at + 1)
        return at >= 0

    def before(self, position: int | None, verdict: str = "") -> Self:
        """A view for reading, without what was delivered from this position on, and without one payment's label."""
        view = type(self).__new__(type(self))
        for part in KeyState.__slots__:
            setattr(view, part, getattr(self, part))
        if position is not None:
            view.entries = self.entries.only(at for at, its in enumerate(self.entries.positions) if its < position)
        view.frauds = self.frauds and self.frauds.without(verdict)
        return view

    def pack(self) -> bytes:
        totals = [[*series, *totals.parts()] for series, totals in self.totals.items()] if self.totals else ()
        entries = self.entries.parts() if self.entries.times else None
        frauds, notes = self.frauds and self.frauds.parts(), self.notes and self.notes.parts()
        counted = self.head, entries, totals, self.folded_until, self.receipts, self.days, self.day_counts
        return encode((FORMAT, *counted, frauds, self.bursts, self.amounts, notes, self.moved_to))

    @classmethod
    def unpack(cls, name: bytes, kind: KeyKind | None, packed: bytes | memoryview) -> Self:
        parts = decode(packed)
        if parts[0] not in (FORMAT, 1):
            raise FraudbeamError(f"the recent payments have format version {parts[0]}; upgrade fraudbeam to read them")
        key = cls.__new__(cls)
        key.name, key.kind, key.changes, key.origin, key.totals = name, kind, [], None, {}
        key.head, entries, totals, key.folded_until, receipts, key.days, key.day_counts = parts[1:8]
        frauds, bursts, key.amounts, notes, key.moved_to = parts[8:]
        key.entries, key.receipts = Entries.of_parts(entries) if entries else Entries(), bytearray(receipts)
        for each in totals:
            series = Series(*each[:3])
            key.totals[series] = Totals.of_parts(series, *each[3:])
        key.frauds, key.bursts = frauds and Frauds.of_parts(frauds), bursts and [Burst(*burst) for burst in bursts]
        key.notes = AccountNotes.of_parts(notes) if notes else AccountNotes() if is_account(name) else None
        return key
