"""Lists of positions in Cassandra, newest first, in partitions of bounded size however fast a list grows.

A position is six bytes of time and then a record's key. A list is a tree of partitions, each named by a prefix of
the positions it may hold. An entry goes to the first node on its path that is not full, and leaves a link to that
node in each one above it:

    all time > 35 years > 50 days > 4.7 hours > 66 s > 256 ms > 1 ms > first byte of the key > …

So a quiet account is one partition and one read whatever its age, and a reader visits only nodes that hold something.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.writes import Writes
from fraudcore.ledger.requests import KEY_BYTES, digest
from fraudcore.ledger.store import TIME_BYTES

CAPACITY = 4096
_LINK_BYTES = TIME_BYTES + KEY_BYTES + 1  # one more than an entry, which tells them apart
_FULL_NODES_KEPT = 100_000
_ROWS_PER_READ = 128

_Node = tuple[str, bytes]
"""A list's digest and a prefix."""


class Lists:
    def __init__(self, cassandra: Cassandra, ttl: int) -> None:
        self._cassandra = cassandra
        self._full: set[_Node] = set()
        prepare, table = cassandra.prepare, "{ks}.LedgerLists"
        self._insert = prepare(f"INSERT INTO {table} (node, position) VALUES (?, ?) USING TTL {ttl}")
        self._count = prepare(f"SELECT count(*) FROM {table} WHERE node = ?")
        self._one = prepare(f"SELECT position FROM {table} WHERE node = ? AND position = ?")
        self._range = prepare(
            f"SELECT position FROM {table} WHERE node = ? AND position >= ? AND position < ? LIMIT {_ROWS_PER_READ}"
        )

    def add(self, entries: Mapping[str, list[bytes]], writes: Writes) -> None:
        """Put into `writes` the rows that add these positions to the lists so named."""
        if len(self._full) > _FULL_NODES_KEPT:
            self._full.clear()
        level = {(digest(name), b""): positions for name, positions in entries.items()}
        while level:
            self._measure(level)
            below: dict[_Node, list[bytes]] = defaultdict(list)
            for node, rows in level.items():
                if node in self._full:
                    name, depth = node[0], len(node[1]) + 1
                    for position in rows:
                        below[name, position[:depth]].append(position)
                    # Written every time, so that a link expires no sooner than what it leads to.
                    rows = [_link(prefix) for prefix in {position[:depth] for position in rows}]
                partition = _partition(node)
                for row in rows:
                    writes.add(self._insert, partition, (partition, row), _LINK_BYTES)
            level = below

    def walk(self, names: Sequence[str], low: bytes, high: bytes) -> Iterator[bytes]:
        """The lists' positions from just below `high` down to `low`, merged, each once. It reads as it goes."""
        # Each item is an entry, or else a node that has nothing unread at or above that position.
        heap: list[tuple[int, bool, bytes, _Node]] = [(_order(high), False, high, (digest(x), b"")) for x in names]
        heapq.heapify(heap)
        last = None
        while heap and low < high:
            _, is_entry, position, node = heapq.heappop(heap)
            if is_entry:
                if position != last:
                    yield (last := position)
                continue
            name, prefix = node
            requests = [(self._range, (_partition(node), low, position))]
            # The link to the node that holds `high` itself sorts above the range.
            straddling = []
            if position == high and len(prefix) + 1 < len(high):
                straddling.append((self._one, (_partition(node), _link(high[: len(prefix) + 1]))))
            rows, *links = self._cassandra.execute_all([*requests, *straddling])
            if any(links):
                heapq.heappush(heap, (_order(high), False, high, (name, high[: len(prefix) + 1])))
            for (row,) in rows:
                if len(row) < _LINK_BYTES:
                    heapq.heappush(heap, (_order(row), True, row, node))
                else:
                    # Just above the link, since the last link of the node below is spelled the same.
                    heapq.heappush(heap, (_order(row), False, row + b"\0", (name, row[: len(prefix) + 1])))
            if len(rows) == _ROWS_PER_READ:
                heapq.heappush(heap, (_order(rows[-1][0]), False, rows[-1][0], node))

    def _measure(self, level: Mapping[_Node, list[bytes]]) -> None:
        """Count a node's rows about once in 256 entries: when a key, which is a hash, ends in a zero byte."""
        nodes = [node for node, rows in level.items() if node not in self._full and not all(row[-1] for row in rows)]
        counts = self._cassandra.execute_all((self._count, [_partition(node)]) for node in nodes)
        self._full.update(x for x, rows in zip(nodes, counts, strict=True) if rows[0][0] + len(level[x]) > CAPACITY)


def _partition(node: _Node) -> str:
    return node[0] + node[1].hex()


def _link(prefix: bytes) -> bytes:
    """Sorts just above every position that starts with `prefix`."""
    return prefix.ljust(_LINK_BYTES, b"\xff")


def _order(position: bytes) -> int:
    return -int.from_bytes(position.ljust(_LINK_BYTES, b"\0"))
