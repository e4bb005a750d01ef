"""Changing history in Cassandra exactly once, with any number of writers that may die at any moment.

Accounts are divided into lanes, and each lane has a head that lists its latest entries. For a batch, a writer:

1. reads the heads, and finishes the entries that touch its accounts, if their writers have not;
2. reads the rows that it will change, and stores their new values as an entry;
3. appends the entry to the head with a compare-and-set, unless one for the same accounts has come since step 1;
4. carries the entry out, and deletes it.

An entry holds final values and their timestamps, so anyone can carry it out again. A writer that lost at step 3 starts
over. One that wakes up late at step 4 writes under old timestamps, and changes nothing.
"""

import random
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeVar

from fraudcore.databases.cassandra import Cassandra
from fraudcore.history.entries import Entries, Entry
from fraudcore.history.heads import Heads
from fraudcore.history.lanes import Head, Slot, checksum
from fraudcore.history.newcomers import Newcomers
from fraudcore.history.upgrade import take_over
from fraudcore.kafka.partitions import partition_of

_MOST_IN_AN_ENTRY = 1000
_MOST_BYTES = 4_000_000  # Cassandra takes 16 MB in one write
_ALWAYS_FIT = 100  # whatever their names
_FIRST_PAUSE, _LONGEST_PAUSE = 0.005, 0.5


class OfAccount(Protocol):
    @property
    def src(self) -> str: ...


T = TypeVar("T", bound=OfAccount)
Plan = Callable[[Mapping[str, list[T]]], dict[str, Entry]]
"""Reads what each lane's items need, and gives an entry for each lane that they change."""


class Journal:
    def __init__(
        self, cassandra: Cassandra, heads: Heads, entries: Entries, lanes: int, newcomers: Newcomers | None = None
    ) -> None:
        self._newcomers = newcomers or Newcomers()
        self._heads = heads
        self._entries = entries
        self._finished: dict[str, str] = {}  # by lane, our own last entry
        take_over(cassandra, heads, entries)
        self._lanes = int(heads.set_once("lanes", b"%d" % lanes))
        self._grow(lanes)

    @property
    def lanes(self) -> list[str]:
        return [_lane(number, self._lanes) for number in range(self._lanes)]

    def apply(self, items: Sequence[T], plan: Plan[T]) -> int:
        """Says how many payments joined history. An account's items are taken in order."""
        learned, pause, most = 0, _FIRST_PAUSE, _MOST_IN_AN_ENTRY
        while items:
            lanes = self._by_lane(items)
            batches = {lane: batch[:most] for lane, batch in lanes.items()}
            count, lost = self._attempt(batches, plan)
            learned += count
            items = [
                item for lane, batch in lanes.items() for item in batch[0 if lane in lost else len(batches[lane]) :]
            ]
            if lost:
                time.sleep(random.uniform(0, pause))
                pause, most = min(pause * 2, _LONGEST_PAUSE), max(most // 2, _ALWAYS_FIT)
        return learned

    def finish_all(self) -> None:
        """Carry out what writers have left open, so that the marks of payments agree with the totals."""
        self._entries.finish([entry for head in self._read(self.lanes).values() for entry in head.to_finish(None)])

    def _by_lane(self, items: Sequence[T]) -> dict[str, list[T]]:
        # With Kafka's own hash, a worker's partitions fill few lanes wherever their number divides the lanes'.
        count = self._lanes
        lane_of = {src: _lane(partition_of(src.encode(), count), count) for src in {item.src for item in items}}
        lanes: dict[str, list[T]] = {}
        for item in items:
            lanes.setdefault(lane_of[item.src], []).append(item)
        return lanes

    def _attempt(self, batches: dict[str, list[T]], plan: Plan[T]) -> tuple[int, set[str]]:
        """How many payments joined history, and the lanes that must start over."""
        heads = self._read(list(batches))
        if moved := max(head.moved for head in heads.values()):
            self._grow(moved)
            return 0, set(batches)
        accounts = {lane: {checksum(item.src) for item in batch} for lane, batch in batches.items()}
        done = set(self._finished.values())
        unknown = [entry for lane in heads for entry in heads[lane].to_finish(accounts[lane]) if entry not in done]
        self._entries.finish(unknown)
        done.update(unknown)

        self._newcomers.look_at(heads, batches)
        planned = plan(batches)
        entries = {lane: entry for lane, entry in planned.items() if len(entry.content) <= _MOST_BYTES}
        self._entries.store(entries.values())
        won = self._append({lane: Slot(entries[lane].id, list(accounts[lane])) for lane in entries}, heads, done)
        self._entries.carry_out([entries[lane] for lane in won])
        self._entries.delete(entries.values())
        self._finished.update(appended := {lane: entries[lane].id for lane in won})
        self._newcomers.appended(appended)
        return sum(entries[lane].learned for lane in won), planned.keys() - won

    def _append(self, slots: dict[str, Slot], began: dict[str, Head], done: set[str]) -> list[str]:
        """The lanes that took their slot. In the others it can never be taken, or has been carried out already."""
        heads = {lane: began[lane] for lane in slots}
        # Where others write too, the head has probably moved on, and a read is cheaper than a swap that fails.
        shared = [lane for lane, head in heads.items() if any(not s.done and s.entry not in done for s in head.slots)]
        heads |= self._read(shared)
        won: list[str] = []
        while changes := {
            lane: (head.stored, head.followed_by(slots[lane], done))
            for lane, head in heads.items()
            if head.left_alone(set(slots[lane].accounts), began[lane])
        }:
            heads = {}
            for lane, stored in self._heads.swap(changes).items():
                if stored == changes[lane][1] or (head := Head.decode(stored)).holds(slots[lane].entry):
                    won.append(lane)
                else:
                    heads[lane] = head
        return won

    def _grow(self, target: int) -> None:
        """Close every lane, with its entries carried out, and only then open the new ones."""
        while (count := self._lanes) < target:
            heads = self._read(self.lanes)
            if heads := {lane: head for lane, head in heads.items() if not head.moved}:
                self._entries.finish([entry for head in heads.values() for entry in head.to_finish(None)])
                self._heads.swap({lane: (head.stored, head.closed(target)) for lane, head in heads.items()})
            else:
                self._lanes = int(self._heads.swap({"lanes": (b"%d" % count, b"%d" % target)})["lanes"] or target)

    def _read(self, lanes: list[str]) -> dict[str, Head]:
        return {lane: Head.decode(stored) for lane, stored in self._heads.read(lanes).items()}


def _lane(number: int, count: int) -> str:
    return f"lane {number} of {count}"
