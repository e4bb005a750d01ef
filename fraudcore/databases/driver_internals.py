"""All that we use of cassandra-driver beyond what it documents. Check it before raising the driver's upper bound."""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from cassandra.cluster import Cluster
from cassandra.query import BatchStatement, BoundStatement


class WideConnection(Cluster.connection_class):  # type: ignore[misc]
    """The driver moves 4 KiB a system call, and gives up the interpreter lock for each."""

    in_buffer_size = out_buffer_size = 65_536


class RoutedStatement(BoundStatement):  # type: ignore[misc]
    """The driver finds no routing key in a statement with `IN ?`, and would send it to any node."""

    routing_key: bytes | None = None


class PreparedBatch(BatchStatement):  # type: ignore[misc]
    """Of prepared statements. The driver would make a statement for each row, and describe each value's column anew."""

    def add(self, statement: Any, parameters: Sequence[Any]) -> None:
        if not len(self):
            super().add(statement, parameters)  # the first row routes the batch
            return
        pairs = zip(_encoders(statement), parameters, strict=True)
        values = [None if value is None else encode(value) for encode, value in pairs]
        self._add_statement_and_params(True, statement.query_id, values)


@lru_cache(256)
def _encoders(statement: Any) -> list[Callable[[Any], bytes]]:
    def encoder(kind: Any) -> Callable[[Any], bytes]:
        version = statement.protocol_version
        return _PLAIN.get(kind.cql_parameterized_type()) or (lambda value: kind.serialize(value, version))

    return [encoder(column.type) for column in statement.column_metadata]


def _blobs(items: Sequence[bytes]) -> bytes:
    return len(items).to_bytes(4) + b"".join([len(item).to_bytes(4) + item for item in items])


_PLAIN: dict[str, Callable[[Any], bytes]] = {
    "ascii": str.encode,
    "varchar": str.encode,
    "text": str.encode,
    "bigint": struct.Struct(">q").pack,
    "int": struct.Struct(">i").pack,
    "double": struct.Struct(">d").pack,
    "list<blob>": _blobs,
}


def take_rows(future: Any) -> list[Any]:
    rows = list(future.result())
    # The driver's future and its spent timer refer to each other, which would keep the request and its answer
    # in memory until the next garbage collection.
    future._timer = None
    return rows
