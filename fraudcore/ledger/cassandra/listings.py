"""Lists of positions in Cassandra, newest first, in partitions of bounded size however fast a list grows.

A position is six bytes of time and then a record's key. A list is a tree of partitions, each named by a prefix of
the positions it may hold. An entry goes to the first node on its path that is not full, and leaves a link to that
node in each one above it:

    all time > 35 years > 50 days > 4.7 hours > 66 s > 256 ms > 1 ms > first byte of the key > …

So a quiet account is one partition and one read whatever its age, and a reader visits only nodes that hold something.
"""

import heapq
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, groupby

from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.writes import Writes
from fraudcore.ledger.cassandra.list_rows import LINK_SECONDS, ROWS_PER_READ, ListRows, Span, marked, starting
from fraudcore.ledger.keys import KEY_BYTES, digest
from fraudcore.ledger.queries import END_OF_TIME, TIME_BYTES, position

CAPACITY = 4096
_LINK_BYTES = TIME_BYTES + KEY_BYTES + 1  # one more than an entry, which tells them apart
_FULL_NODES_KEPT = 100_000
_SPARE_SECONDS = 30 * 86_400

_Node = tuple[str, bytes]
"""A list's digest and a prefix."""


class PositionLists:
    def __init__(self, cassandra: Cassandra, ttl: int) -> None:
        self._cassandra, self._ttl = cassandra, ttl
        self._longer: PositionLists | None = None
        self._full: set[_Node] = set()
        self._linked: tuple[float, set[_Node]] = 0.0, set()
        self.rows = ListRows(cassandra, ttl)

    def send(self, entries: Mapping[str, list[bytes]], writes: Writes) -> None:
        """Add these positions to the lists so named, in the same requests as the rows in `writes`."""
        if len(self._full) > _FULL_NODES_KEPT:
            self._full.clear()
        if time.monotonic() > self._linked[0] or len(self._linked[1]) > _FULL_NODES_KEPT:
            self._linked = time.monotonic() + LINK_SECONDS, set()
        linked, linking = self._linked[1], []
        level = {(digest(name), b""): positions for name, positions in entries.items()}
        while level:
            self._measure(level)
            below: dict[_Node, list[bytes]] = defaultdict(list)
            for node, rows in level.items():
                if node in self._full:
                    name, depth = node[0], len(node[1]) + 1
                    for row in rows:
                        below[name, row[:depth]].append(row)
                else:
                    self.rows.add(writes, _partition(node), rows)
                    self.rows.mark(writes, _partition(node), rows)
            for name, prefix in below.keys() - linked:
                self.rows.link(writes, _partition((name, prefix[:-1])), _link(prefix))
                linking.append((name, prefix))
            level = below
        writes.send()
        linked.update(linking)

    def outlasting(self, seconds: Sequence[int | None]) -> "PositionLists":
        """For entries of older rows, with these seconds left. They may have been written with a longer retention."""
        longest = 0 if None in seconds else max(filter(None, seconds), default=self._ttl)
        if not self._ttl or 0 < longest <= self._ttl:
            return self
        if self._longer is None or (self._longer._ttl and not 0 < longest <= self._longer._ttl):
            self._longer = PositionLists(self._cassandra, longest and longest + _SPARE_SECONDS)
        return self._longer

    def climb(self, names: Sequence[str], start: int | None = None, end: int | None = None) -> Iterator[bytes]:
        """The lists' positions in a period, oldest first, each once. It holds one node of each level at a time."""
        low, high = position(start or 0), position(END_OF_TIME if end is None else end)
        entries = heapq.merge(*(self._below((digest(name), b""), low, high) for name in names))
        return (place for place, _ in groupby(place for place, _ in entries))

    def empty(self, names: Sequence[str], stays: Callable[[bytes], bool] = lambda _: False) -> None:
        """The links stay, since other writers remember having written them."""
        for name in names:
            entries = self._below((digest(name), b""), position(0), position(END_OF_TIME))
            self.rows.delete((at, row) for row, at in entries if not stays(row))

    def existing(self, names: Sequence[str]) -> list[str]:
        """Those that may have entries, found with one request."""
        found = self.rows.existing(map(digest, names))
        return [name for name in names if digest(name) in found]

    def walk(self, names: Sequence[str], low: bytes, high: bytes) -> Iterator[bytes]:
        """The lists' positions from just below `high` down to `low`, merged, each once. It reads as it goes."""
        # Each item is an entry, or else a node that has nothing unread at or above that position.
        heap: list[tuple[int, bool, bytes, _Node]] = [(_order(high), False, high, (digest(x), b"")) for x in names]
        heapq.heapify(heap)
        # Every list's first node is needed before any position can be given, so they are read side by side.
        roots = [node for *_, node in heap] if low < high else []
        asked = [_spans(node, low, high, high) for node in roots]
        answers = iter(self.rows.top(chain.from_iterable(asked)))
        ahead = {node: [next(answers) for _ in spans] for node, spans in zip(roots, asked, strict=True)}
        last = None
        while heap and low < high:
            _, is_entry, place, node = heapq.heappop(heap)
            if is_entry:
                if place != last:
                    yield (last := place)
                continue
            name, prefix = node
            rows, *links = ahead.pop(node, None) or self.rows.top(_spans(node, low, place, high))
            if any(links):
                heapq.heappush(heap, (_order(high), False, high, (name, high[: len(prefix) + 1])))
            for row in rows:
                if len(row) < _LINK_BYTES:
                    heapq.heappush(heap, (_order(row), True, row, node))
                else:
                    # Just above the link, since the last link of the node below is spelled the same.
                    heapq.heappush(heap, (_order(row), False, row + b"\0", (name, row[: len(prefix) + 1])))
            if len(rows) == ROWS_PER_READ:
                heapq.heappush(heap, (_order(rows[-1]), False, rows[-1], node))

    def _below(self, node: _Node, low: bytes, high: bytes) -> Iterator[tuple[bytes, str]]:
        """The entries in and under a node, rising, each with its partition."""
        partition, depth = _partition(node), len(node[1]) + 1
        rows = self.rows.all(starting(partition))[::-1]
        children = [row[:depth] for row in rows if len(row) == _LINK_BYTES and low <= row and row[:depth] < high]
        yield from heapq.merge(
            ((row, partition) for row in rows if len(row) < _LINK_BYTES and low <= row < high),
            chain.from_iterable(self._below((node[0], prefix), low, high) for prefix in children),
        )

    def _measure(self, level: Mapping[_Node, list[bytes]]) -> None:
        """Count a node's marks when it is about to get another."""
        nodes = [node for node, rows in level.items() if node not in self._full and marked(rows)]
        taken = self.rows.taken(map(_partition, nodes))
        self._full.update(node for node in nodes if taken[_partition(node)] + len(level[node]) > CAPACITY)


def list_name(kind: int | str, field: str = "", value: str = "") -> str:
    return f"{kind} {field} {value}"


def list_names(kind: int | str, **values: str | None) -> list[str]:
    """The list of the whole kind, and one for each field that has a value."""
    return [list_name(kind), *(list_name(kind, field, value) for field, value in values.items() if value)]


def _spans(node: _Node, low: bytes, place: bytes, high: bytes) -> list[Span]:
    """For a node's rows below `place`."""
    spans = [(_partition(node), low, place)]
    # The link to the node that holds `high` itself sorts above the range. None holds the end of time.
    if place == high != position(END_OF_TIME) and len(node[1]) + 1 < len(high):
        spans.append(starting(_partition(node), _link(high[: len(node[1]) + 1])))
    return spans


def _partition(node: _Node) -> str:
    return node[0] + node[1].hex()


def _link(prefix: bytes) -> bytes:
    """Sorts just above every position that starts with `prefix`."""
    return prefix.ljust(_LINK_BYTES, b"\xff")


def _order(place: bytes) -> int:
    return -int.from_bytes(place.ljust(_LINK_BYTES, b"\0"))
