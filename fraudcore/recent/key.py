"""One key's memory, and the events that change it.

An event is a tuple: the name of one of `Key`'s methods, and its arguments. Each is harmless to repeat. Whoever applies
the same events in the same order has the same key, so a store needs only to keep their order.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from msgspec import Struct

from fraudcore.recent.card_amounts import with_amount
from fraudcore.recent.entries import (
    ATTEMPT_SHIFT,
    COUNTING,
    NAME,
    REJECTED,
    REVISING,
    TIME,
    UNUSUAL,
    UNUSUAL_SCORE,
    VALUES,
    Entries,
    Entry,
    Values,
    with_flags,
)
from fraudcore.recent.folding import FoldingKey
from fraudcore.recent.frauds import Frauds
from fraudcore.recent.merging import absorb
from fraudcore.recent.names import payment_name
from fraudcore.recent.state import RECEIPT_BYTES, Burst

Event = tuple[Any, ...]

_MOST_BURSTS = 100


class Delivery(Struct, frozen=True, gc=False):
    """What an account makes of a payment that comes to it."""

    attempt: int
    time: int
    """The attempt's first."""
    new: bool
    counting: bool
    """Whether its other keys may lack it: it is new, or a crash or another worker left it so."""
    revising: bool
    """Whether they may lack its outcome."""
    conflict: bool
    """Whether its id was first seen with another amount, destination or card."""


class Key(FoldingKey):
    __slots__ = ()

    def apply(self, event: Event) -> Any:
        return _EVENTS[event[0]](self, *event[1:])

    def change(self, *event: Any) -> None:
        """Apply an event that the store has yet to get."""
        _EVENTS[event[0]](self, *event[1:])
        self.changes.append(event)

    def add(self, entry: Entry) -> int | None:
        """Count a payment on any key but its account, and give its position. That is None if it has been folded."""
        name = entry[NAME]
        if self.entries.may_have(name) and (at := self.place(name)) is not None:
            self.trim(position := self.entries.positions[at], entry[TIME])
            return position
        return None if self.receipts and self.has_receipt(name) else self.count(entry)

    def deliver(self, entry: Entry, timed: bool, former: int) -> Delivery:
        """Count a payment on its account, unless it is there. `former` is its question under the previous card key."""
        assert self.notes is not None
        time, name, question, flags = entry[:4]
        earlier, conflict, repeated = 0, False, None
        if self.notes.may_know(self.entries, name) and (attempts := self.notes.attempts(self.entries, name)):
            earlier, conflict = attempts[-1].number, attempts[0].question not in (0, question, former)
            repeated = self.notes.repeated(attempts, name, time if timed else None, {question, former})
        if repeated is None:
            self.count(with_flags(entry, COUNTING | earlier << ATTEMPT_SHIFT))
            return Delivery(earlier + 1, time, True, True, False, conflict)
        number, held, at = repeated
        if timed and time > max(repeated.time, self.notes.seen.get(name, 0)):
            self.notes.seen[name] = time
        if flags & REJECTED and not repeated.flags & REJECTED:
            held.flags[at] |= REJECTED | REVISING
        revising = bool(repeated.flags & REVISING and flags & REJECTED)
        delivery = Delivery(number, repeated.time, False, bool(repeated.flags & COUNTING), revising, conflict)
        if delivery.counting and held is self.entries:
            self.trim(self.entries.positions[at], delivery.time)  # as a try that broke off has not
        return delivery

    def finish(self, name: bytes, attempt: int, done: int, score: float | None) -> None:
        """On an account, once the payment's other keys have it. `done` are the flags that this clears."""
        assert self.notes is not None
        for held in (self.notes.older, self.entries):
            for at in held.places(name):
                if held.attempt(at) == attempt:
                    held.flags[at] = held.flags[at] & ~done | UNUSUAL * (score is not None and score > UNUSUAL_SCORE)
                    if score is not None and held is self.entries:
                        self.entries.scores[at] = score

    def revise(self, entry: Entry, before: Values, attempt: int) -> None:
        """Take in an outcome. `entry` is the payment now that it is rejected, and `before` its values until then."""
        time, name, values = entry[TIME], entry[NAME], entry[VALUES] or {}
        if (at := self.place(name, attempt)) is not None:
            self.entries.set_values(at, dict.fromkeys(before) | values)
            return
        receipt = payment_name(f"outcome {attempt} {name.hex()}")
        if self.kind and self.entries.times and time <= self.entries.times[-1] and not self.has_receipt(receipt):
            self.receipts += receipt[:RECEIPT_BYTES]
            changed = [series for series in self.kind.series if (series.mark in before) != (series.mark in values)]
            for sign, held in ((-1, before), (1, values)):
                (alone := Entries()).add((*entry[:VALUES], held), 0)
                self.total(changed, alone, 0, self.clock(self.entries.times[-1]), sign)

    def label(self, name: bytes, known: int, says: int) -> None:
        assert self.notes is not None
        self.notes.label(name, known, says)

    def relabel(self, name: str, time: int, unusual: bool, labels: Sequence[tuple[int, bool | None]] | None) -> None:
        self.frauds = self.frauds or Frauds()
        self.frauds.relabel(name, time, unusual, labels)

    def burst(self, dropped: Iterable[Sequence[Any]], joined: Sequence[Any]) -> None:
        bursts = set(self.bursts).difference(map(tuple, dropped)) | {Burst(*joined)}
        self.bursts = sorted(bursts, key=lambda burst: (burst.position, burst))[-_MOST_BURSTS:]

    def usual(self, record: bytes, kept: int) -> None:
        self.amounts = with_amount(self.amounts, record, kept)

    def absorb(self, packed: bytes) -> None:
        absorb(self, Key.unpack(self.name, self.kind, packed))

    def move(self, name: bytes) -> None:
        self.moved_to = name

    def rename(self, old: int, new: int) -> None:
        """A distinct value has another number, as a card has under a new card key."""
        for held in self.entries.columns.values():
            if old in held:
                held[:] = [new if value == old else value for value in held]
        for distinct in (totals.distinct for totals in self.totals.values()):
            if distinct and old in distinct.latest:
                distinct.add(new, distinct.latest[old])
                distinct.remove(old)


_EVENTS = {
    name: getattr(Key, name)
    for name in ("add", "deliver", "finish", "revise", "label", "relabel", "burst", "usual", "absorb", "move", "rename")
}
