"""A lane's head: its latest entries in order, and which accounts each one touches."""

import zlib
from collections.abc import Collection
from typing import NamedTuple

import orjson

# How far back a head reaches. A writer that others overtake by more than this starts over.
_MOST_SLOTS = 24
_MOST_ACCOUNTS = 4000


def checksum(account: str) -> int:
    """Two accounts that share one only make a writer start over."""
    return zlib.crc32(account.encode())


class Slot(NamedTuple):
    entry: str
    accounts: list[int]
    done: bool = False
    """Whether a later writer has found the entry carried out."""


class Head(NamedTuple):
    stored: bytes | None
    length: int
    """How many entries the lane has ever had, so that no head comes twice."""
    slots: list[Slot]
    moved: int
    """Once the lane is closed, the number of lanes that its accounts moved to."""

    @classmethod
    def decode(cls, stored: bytes | None) -> "Head":
        length, slots, moved = orjson.loads(stored) if stored else (0, [], 0)
        return cls(stored, length, list(map(Slot._make, slots)), moved)

    def to_finish(self, accounts: set[int] | None) -> list[str]:
        """The entries that may be open and touch these accounts (None is all), or are due to leave the head."""
        old = _too_old(self.slots)
        return [
            slot.entry
            for index, slot in enumerate(self.slots)
            if not slot.done and (accounts is None or index < old or not accounts.isdisjoint(slot.accounts))
        ]

    def holds(self, entry: str) -> bool:
        return any(slot.entry == entry for slot in self.slots)

    def left_alone(self, accounts: set[int], since: "Head") -> bool:
        """Whether it is certain that no entry after that head touches these accounts."""
        first = len(self.slots) - (self.length - since.length)
        known = not self.moved and 0 <= first <= len(self.slots)
        return known and all(accounts.isdisjoint(slot.accounts) for slot in self.slots[first:])

    def followed_by(self, new: Slot, done: Collection[str]) -> bytes:
        slots = [(entry, accounts, was or entry in done) for entry, accounts, was in [*self.slots, new]]
        old, first = _too_old([*self.slots, new]), 0
        while first < old and slots[first][2]:
            first += 1
        return orjson.dumps([self.length + 1, slots[first:], 0])

    def closed(self, lanes: int) -> bytes:
        """For a head whose entries are all carried out."""
        return orjson.dumps([self.length + 1, [], lanes])


def _too_old(slots: list[Slot]) -> int:
    """How many of the first slots lie beyond a head's reach."""
    first, accounts = len(slots), 0
    while first and len(slots) - first < _MOST_SLOTS and accounts < _MOST_ACCOUNTS:
        first -= 1
        accounts += len(slots[first].accounts)
    return first
