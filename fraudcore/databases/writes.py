"""Rows for Cassandra, packed into few unlogged batches, each for one replica and within the server's limit."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

from cassandra.query import BatchType

from fraudcore.databases.driver_internals import PreparedBatch
from fraudcore.settings import CassandraSettings

Request = tuple[Any, Sequence[Any] | None]
"""A statement and its values."""

# Well below the server's limit of 50 KiB, since many may queue at one node. Many are sent at once, since a node that
# syncs before it answers writes a batch's partitions one by one, and only different batches share a sync.
_BATCH_BYTES = 36_000
# What the server adds, at most, when it measures a batch.
_CELL_BYTES = 24
_PARTITION_BYTES = 64


class Session(Protocol):
    settings: CassandraSettings

    def by_replica(self, keys: Iterable[str]) -> list[list[str]]: ...

    def execute_all(self, requests: Iterable[Request]) -> list[Any]: ...


def size_of(values: Sequence[Any]) -> int:
    """The bytes in a row's text and blobs.

    >>> size_of(("Zoë", b"ab", 7))
    6
    """
    return sum([len(v.encode() if type(v) is str else v) for v in values if type(v) is str or type(v) is bytes])


class Writes:
    """Rows to write in no particular order. If `send` fails, any of them may have been written."""

    def __init__(self, cassandra: Session) -> None:
        self._cassandra = cassandra
        self._rows: dict[str, list[tuple[Any, Sequence[Any], int]]] = {}

    def add(self, statement: Any, partition: str, values: Sequence[Any], size: int) -> None:
        """`size` is `size_of(values)`. It may leave out the partition key, which the server does not count."""
        self._rows.setdefault(partition, []).append((statement, values, size + _CELL_BYTES * len(values)))

    def send(self) -> None:
        self._cassandra.execute_all(self.batches())

    def batches(self, most_bytes: int = _BATCH_BYTES) -> Iterator[Request]:
        most_rows = self._cassandra.settings.statements_per_batch
        for partitions in self._cassandra.by_replica(self._rows):
            batch, room = PreparedBatch(BatchType.UNLOGGED), most_bytes
            for partition in partitions:
                room -= _PARTITION_BYTES
                for statement, values, size in self._rows[partition]:
                    # A row that is too large for any batch ends up alone, and the limit spares a lone partition.
                    if (size > room and len(batch)) or len(batch) == most_rows:
                        yield batch, None
                        batch, room = PreparedBatch(BatchType.UNLOGGED), most_bytes
                    batch.add(statement, values)
                    room -= size
            if len(batch):
                yield batch, None
