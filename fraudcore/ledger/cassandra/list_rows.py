"""The rows of LedgerLists: entries, the links that lead to them, and the marks by which a list is measured.

A list is full when it has taken enough entries, whether or not they have expired: a read has to pass over those
too. So one entry in 256 leaves a mark in another partition, and writers count the marks.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.writes import Writes

ROWS_PER_READ = 128
LINK_SECONDS = 600
"""How long a writer may remember that it wrote a link."""
_ENTRIES_PER_MARK = 256
_MARK_SECONDS = 90 * 86_400  # well past the time that Cassandra keeps an expired entry as a tombstone
_KEYS_PER_IN = 100  # ScyllaDB takes no more
_ROW_BYTES = 56  # what the server adds to a position when it measures a batch
_TABLE = "{ks}.LedgerLists"

Span = tuple[str, bytes, bytes]
"""A partition, its lowest position that is meant, and the one to stay below."""


class ListRows:
    def __init__(self, cassandra: Cassandra, ttl: int) -> None:
        self._cassandra, self.ttl = cassandra, ttl
        self._most = min(_KEYS_PER_IN, cassandra.settings.keys_per_request)
        prepare, within = cassandra.prepare, "WHERE node = ? AND position >= ? AND position < ?"
        # A link must last as long as the entries that are written while its writer remembers it.
        self._entry, self._link, self._mark = (
            prepare(f"UPDATE {_TABLE} USING TTL {ttl and seconds} SET listed = true WHERE node = ? AND position IN ?")
            for seconds in (ttl, ttl + 2 * LINK_SECONDS, max(ttl, _MARK_SECONDS))
        )
        self._all = prepare(f"SELECT position FROM {_TABLE} {within}")
        self._top = prepare(f"SELECT position FROM {_TABLE} {within} LIMIT {ROWS_PER_READ}")

    def add(self, writes: Writes, partition: str, entries: Sequence[bytes]) -> None:
        self._put(writes, self._entry, partition, entries)

    def mark(self, writes: Writes, name: str, entries: Sequence[bytes]) -> None:
        """Count the entries towards what `name` has `taken`."""
        self._put(writes, self._mark, f"{name}+", marked(entries))

    def link(self, writes: Writes, partition: str, link: bytes) -> None:
        self._put(writes, self._link, partition, [link])

    def taken(self, names: Iterable[str]) -> Counter[str]:
        """About how many entries each has taken."""
        marks = Counter(self._partitions("node", (f"{name}+" for name in names)))
        return Counter({partition[:-1]: count * _ENTRIES_PER_MARK for partition, count in marks.items()})

    def top(self, spans: Iterable[Span]) -> list[list[bytes]]:
        """The highest `ROWS_PER_READ` of each, falling."""
        return [[row for (row,) in rows] for rows in self._cassandra.execute_all((self._top, x) for x in spans)]

    def all(self, span: Span) -> list[bytes]:
        """Falling."""
        return [row for (row,) in self._cassandra.execute(self._all, span)]

    def existing(self, partitions: Iterable[str]) -> set[str]:
        return set(self._partitions("DISTINCT node", partitions))

    def delete(self, rows: Iterable[tuple[str, bytes]]) -> None:
        delete = f"DELETE FROM {_TABLE} WHERE node = ? AND position = ?"
        self._cassandra.execute_all(self._cassandra.batches(delete, ((row[0], row) for row in rows)))

    def _partitions(self, selected: str, partitions: Iterable[str]) -> list[str]:
        asked = self._cassandra.select_in(f"SELECT {selected} FROM {_TABLE} WHERE node IN ?", partitions, self._most)
        return [partition for rows in self._cassandra.execute_all(asked) for (partition,) in rows]

    def _put(self, writes: Writes, statement: Any, partition: str, rows: Sequence[bytes]) -> None:
        for start in range(0, len(rows), self._most):
            part = rows[start : start + self._most]
            writes.add(statement, partition, (partition, part), len(part) * (len(part[0]) + _ROW_BYTES))


def marked(entries: Iterable[bytes]) -> list[bytes]:
    """Those that leave a mark: their key, which is a hash, ends in a zero byte."""
    return [entry for entry in entries if not entry[-1]]


def starting(partition: str, prefix: bytes = b"") -> Span:
    """All rows with that prefix."""
    return partition, prefix, prefix + b"\xff" * 64
