"""What only an account's key knows: which delivery is a repeat, an outcome or a new attempt; and the labels."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

from fraudcore.recent.entries import REJECTED, Entries, Notes
from fraudcore.recent.names import PAYMENT_BYTES

MOST_NOTES = 12_000
_LABEL_BYTES = PAYMENT_BYTES + 7
FIRM = 2
"""Added to what a label says, 1 for fraud and 0 for honest, if it outranks opinions."""
_MOST_LABEL_BYTES = 20_000 * _LABEL_BYTES


class Attempt(NamedTuple):
    """One that the account knows: among its entries, or in its notes of older payments."""

    number: int
    held: Notes
    at: int

    @property
    def time(self) -> int:
        return self.held.times[self.at]

    @property
    def question(self) -> int:
        return self.held.numbers[self.at]

    @property
    def flags(self) -> int:
        return self.held.flags[self.at]

    @property
    def links(self) -> bytes:
        return self.held.links[self.at]


class AccountNotes:
    __slots__ = ("labels", "older", "seen")

    def __init__(self) -> None:
        self.older = Notes()
        """The payments that have left the entries."""
        self.labels = bytearray()
        """For each label: its payment's name, when it became known, and what it says."""
        self.seen: dict[bytes, int] = {}
        """For an id that came again with a later time, as a bank's answer may, the latest."""

    def may_know(self, entries: Entries, name: bytes) -> bool:
        return entries.may_have(name) or self.older.may_have(name)

    def attempts(self, entries: Entries, name: bytes) -> list[Attempt]:
        found = [Attempt(held.attempt(at), held, at) for held in (self.older, entries) for at in held.places(name)]
        return sorted(found, key=lambda attempt: attempt.number)

    def repeated(self, attempts: list[Attempt], name: bytes, time: int | None, questions: set[int]) -> Attempt | None:
        """The attempt that a delivery repeats or gives the outcome of. None if it is a new one.

            sent 10:00   rejected 10:01   sent 10:00   rejected 10:01   sent 10:02   another card
            attempt 1    its outcome      a repeat     a repeat         attempt 2    attempt 3

        A delivery with no `time` of its own is never a new attempt by its time. An attempt from an earlier format may
        have the question 0, which fits any.
        """
        alike = [it for it in attempts if it.question in questions or not it.question]
        if not alike or time is None:
            return alike[-1] if alike else None
        attempt = max(alike, key=lambda it: (it.time <= time, it.time if it.time <= time else -it.time))
        is_latest = time > max(self.seen.get(name, 0), *(each.time for each in attempts))
        return None if attempt.flags & REJECTED and is_latest else attempt

    def label(self, name: bytes, known: int, says: int) -> None:
        if (note := name + max(known, 0).to_bytes(6) + bytes([says])) not in self.labels:
            self.labels += note
        del self.labels[:-_MOST_LABEL_BYTES]

    def labels_of(self, name: bytes) -> list[tuple[int, bool | None]]:
        """When each became known, and whether it says fraud. None is an opinion that a firm label had outranked."""
        found, at = [], -1
        while (at := self.labels.find(name, at + 1)) >= 0:
            found.append(self._label_at(at))
        settled = min((known for known, says in found if says & FIRM), default=math.inf)
        return [(known, bool(says & 1) if says & FIRM or known < settled else None) for known, says in found]

    def each_label(self) -> Iterator[tuple[bytes, int, int]]:
        for at in range(0, len(self.labels), _LABEL_BYTES):
            yield bytes(self.labels[at : at + PAYMENT_BYTES]), *self._label_at(at)

    def forget(self, entries: Entries, notes_before: int, labels_before: int) -> None:
        older = self.older
        older.drop(0, max(bisect_left(older.times, notes_before), len(older.times) - MOST_NOTES))
        while self.labels and self._label_at(0)[0] < labels_before:
            del self.labels[:_LABEL_BYTES]
        self.seen = {name: time for name, time in self.seen.items() if name in entries.names or name in older.names}

    def parts(self) -> list[Any] | None:
        return [self.older.parts(), self.labels, self.seen] if self.older.times or self.labels or self.seen else None

    @classmethod
    def of_parts(cls, parts: list[Any]) -> Self:
        notes = cls.__new__(cls)
        notes.older, notes.labels, notes.seen = Notes.of_parts(parts[0]), bytearray(parts[1]), parts[2]
        return notes

    def _label_at(self, at: int) -> tuple[int, int]:
        end = at + _LABEL_BYTES - 1
        return int.from_bytes(self.labels[at + PAYMENT_BYTES : end]), self.labels[end]


def labelled_attempt(attempts: list[Attempt]) -> Attempt:
    """A label names an id, and is about the attempt that was accepted."""
    return next((attempt for attempt in reversed(attempts) if not attempt.flags & REJECTED), attempts[-1])
