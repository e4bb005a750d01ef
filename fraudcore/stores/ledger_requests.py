"""Many of the ledger's rows in each request to Cassandra, since the number of requests is what costs."""

from collections.abc import Iterable, Iterator
from hashlib import blake2b
from itertools import islice
from typing import Any

from cassandra.query import BatchStatement, BatchType

from fraudcore.stores.cassandra import Cassandra, Request, Row

KEY_BYTES = 16
_KEYS_PER_READ = 100
# Each holds hundreds of partitions. More would queue past the write timeout of a busy node, on every retry too.
_BATCHES_AT_ONCE = 6
_BATCH_BYTES = 45_000  # the server refuses a batch of more than 50 KiB
# What the server adds, at most, when it measures a batch.
_CELL_BYTES = 24
_PARTITION_BYTES = 64


def digest(text: str) -> str:
    """A partition key for any text: short, ASCII, and evenly spread."""
    return blake2b(text.encode(), digest_size=KEY_BYTES).hexdigest()


def read_keys(cassandra: Cassandra, columns: str, table: str, keys: Iterable[str]) -> dict[str, Row]:
    """The `columns` of each key that has a row."""
    requests = cassandra.select_in(f"SELECT key, {columns} FROM {{ks}}.{table} WHERE key IN ?", keys, _KEYS_PER_READ)
    return {row[0]: row[1:] for rows in cassandra.execute_all(requests) for row in rows}


class Writes:
    """Rows to write in no particular order. If `send` fails, any of them may have been written."""

    def __init__(self, cassandra: Cassandra) -> None:
        self._cassandra = cassandra
        self._rows: dict[str, list[tuple[Any, Row, int]]] = {}

    def add(self, statement: Any, partition: str, values: Row, size: int) -> None:
        """`size` is the bytes in the row's text and blobs."""
        self._rows.setdefault(partition, []).append((statement, values, size + _CELL_BYTES * len(values)))

    def send(self) -> None:
        batches = self._batches()
        while self._cassandra.execute_all(islice(batches, _BATCHES_AT_ONCE)):
            pass

    def _batches(self) -> Iterator[Request]:
        for partitions in self._cassandra.by_replica(self._rows):
            batch, room = BatchStatement(BatchType.UNLOGGED), _BATCH_BYTES
            for partition in partitions:
                room -= _PARTITION_BYTES
                for statement, values, size in self._rows[partition]:
                    # A record that is too large for any batch ends up alone, and the limit spares a lone partition.
                    if size > room and len(batch):
                        yield batch, None
                        batch, room = BatchStatement(BatchType.UNLOGGED), _BATCH_BYTES
                    batch.add(statement, values)
                    room -= size
            if len(batch):
                yield batch, None
