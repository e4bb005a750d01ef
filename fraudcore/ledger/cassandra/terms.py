"""The lists of payments by term, such as one account or one id, in partitions that many terms share.

Cassandra's cost is in the partitions that a write touches, and a batch has about five different terms for each payment.
So a term's hash picks one of `SHARDS` partitions, in which its entries lie together:

    hash of the term | kind | position

When the shards are full, writers go on to a new generation of them. One partition lists the generations, and a reader
asks its term's shard in each: one for about every twelve million payments that are kept.

A term that has taken `listings.CAPACITY` entries in a generation goes on in `PositionLists` of its own, so that a read
never has more expired entries than that to pass over. Formats before 4 kept every term there. Readers merge both.
"""

import heapq
import struct
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from hashlib import blake2b
from itertools import count, groupby

from fraudcore.databases.writes import Writes
from fraudcore.ledger.cassandra import listings
from fraudcore.ledger.cassandra.list_rows import LINK_SECONDS, ROWS_PER_READ, Span, marked, starting
from fraudcore.ledger.keys import KEY_BYTES

SHARDS = 128
SHARD_CAPACITY = 500_000  # about 25 MB
ANY_KIND = 254
"""For a term that has one list, and not one for each kind of payment."""
_GENERATIONS = "generations"
_GENERATION = struct.Struct(">II")
"""Its number and a writer's retention, so that a shorter retention does not hide what was written under a longer."""
_BUSY_TERMS_KEPT = 100_000

Listing = tuple[int, bytes, list[str], list[str]]
"""A payment's kind and position, its terms that have a list for each kind, and its terms of `ANY_KIND`."""


class TermLists:
    def __init__(self, own: listings.PositionLists) -> None:
        self.own, self._rows = own, own.rows
        self._busy: set[bytes] = set()
        self._generation, self._listed_until = 0, 0.0

    def send(self, payments: Iterable[Listing], writes: Writes) -> None:
        """List each payment under its terms, and with all of its kind, in the same requests as the rows in `writes`."""
        own: dict[str, list[bytes]] = defaultdict(list)
        entries: list[tuple[str, bytes]] = []
        for kind, place, by_kind, others in payments:
            own[listings.list_name(kind)].append(place)
            for terms, tail in ((by_kind, kind.to_bytes() + place), (others, ANY_KIND.to_bytes() + place)):
                for term in terms:
                    entries.append((term, _hash(term) + tail))
        started, generation = time.monotonic(), self._generation
        if due := bool(entries) and started > self._listed_until:
            generation = self._newest_with_room()
            self._rows.link(writes, _GENERATIONS, _GENERATION.pack(generation, self._rows.ttl))
        self._measure(generation, [entry for _, entry in entries])
        shards: dict[int, list[bytes]] = defaultdict(list)
        for term, entry in entries:
            if entry[:KEY_BYTES] in self._busy:
                own[_own_name(term, entry[KEY_BYTES])].append(entry[KEY_BYTES + 1 :])
            else:
                shards[entry[0] % SHARDS].append(entry)
        for rows in shards.values():
            self._rows.add(writes, _shard(generation, rows[0]), rows)
            for entry in marked(rows):
                self._rows.mark(writes, _measured_as(generation, entry[:KEY_BYTES]), [entry])
        # Shards fill evenly, so the first speaks for all.
        self._rows.mark(writes, str(generation), shards[0])
        self.own.send(own, writes)
        if due:
            self._generation, self._listed_until = generation, started + LINK_SECONDS

    def walk(self, terms: Collection[str], kinds: Sequence[int], low: bytes, high: bytes) -> Iterator[bytes]:
        """The terms' positions from just below `high` down to `low`, merged, each once. It reads as it goes."""
        if low >= high or not kinds:
            return
        found = [self.own.walk(self.own.existing([_own_name(x, kind) for x in terms for kind in kinds]), low, high)]
        # One read has all the kinds of most terms. The others are read kind by kind.
        shards, long = self._shards(terms), []
        spans = ((at, term + min(kinds).to_bytes() + low, term + max(kinds).to_bytes() + high) for at, term in shards)
        for (at, term), rows in zip(shards, self._rows.top(spans), strict=True):
            if len(rows) == ROWS_PER_READ:
                long += [(at, term + kind.to_bytes() + low, term + kind.to_bytes() + high) for kind in kinds]
            else:
                places = (row[KEY_BYTES + 1 :] for row in rows if row[KEY_BYTES] in kinds)
                found.append(iter(sorted((place for place in places if low <= place < high), reverse=True)))
        found += map(self._read_on, long, self._rows.top(long))
        yield from (place for place, _ in groupby(heapq.merge(*found, reverse=True)))

    def empty(self, terms: Collection[str], kinds: Sequence[int], stays: Callable[[bytes], bool]) -> None:
        for at, term in self._shards(terms):
            rows = self._rows.all(starting(at, term))
            self._rows.delete((at, row) for row in rows if row[KEY_BYTES] in kinds and not stays(row[KEY_BYTES + 1 :]))
        self.own.empty([_own_name(term, kind) for term in terms for kind in kinds], stays)

    def _read_on(self, span: Span, rows: list[bytes]) -> Iterator[bytes]:
        while True:
            yield from (row[KEY_BYTES + 1 :] for row in rows)
            if len(rows) < ROWS_PER_READ:
                return
            (rows,) = self._rows.top([(*span[:2], rows[-1])])

    def _shards(self, terms: Iterable[str]) -> list[tuple[str, bytes]]:
        """Each partition that may hold one of the terms, with that term's hash."""
        generations = self._generations()
        return [(_shard(generation, term), term) for term in map(_hash, terms) for generation in generations]

    def _generations(self) -> set[int]:
        return {_GENERATION.unpack(row)[0] for row in self._rows.all(starting(_GENERATIONS))}

    def _newest_with_room(self) -> int:
        generations = count(max(self._generations(), default=0))
        return next(x for x in generations if self._rows.taken([str(x)]).total() < SHARD_CAPACITY)

    def _measure(self, generation: int, entries: list[bytes]) -> None:
        """Count a term's marks when it is about to get another."""
        if len(self._busy) > _BUSY_TERMS_KEPT:
            self._busy = set()
        if terms := {entry[:KEY_BYTES] for entry in marked(entries)} - self._busy:
            coming = Counter([entry[:KEY_BYTES] for entry in entries])
            taken = self._rows.taken(_measured_as(generation, term) for term in terms)
            self._busy.update(x for x in terms if taken[_measured_as(generation, x)] + coming[x] > listings.CAPACITY)


def _hash(term: str) -> bytes:
    return blake2b(term.encode(), digest_size=KEY_BYTES).digest()


def _shard(generation: int, entry: bytes) -> str:
    return f"{generation}.{entry[0] % SHARDS}"


def _measured_as(generation: int, term: bytes) -> str:
    """The name under which a term is measured."""
    return f"{generation}.{term.hex()}"


def _own_name(term: str, kind: int) -> str:
    """As `list_name` spells it."""
    return f"{term} " if kind == ANY_KIND else f"{kind} {term}"
