"""Reading many keys in each request to Cassandra, since the number of requests is what costs."""

import time
from collections.abc import Iterable

from fraudcore.databases.cassandra import Cassandra, Row

FORMAT = 4
"""The version of the ledger's tables that this code reads and writes."""
FRESH_SECONDS = 1.0
_KEYS_PER_READ = 100


def read_keys(cassandra: Cassandra, columns: str, table: str, keys: Iterable[str]) -> dict[str, Row]:
    """The `columns` of each key that has a row."""
    requests = cassandra.select_in(f"SELECT key, {columns} FROM {{ks}}.{table} WHERE key IN ?", keys, _KEYS_PER_READ)
    return {row[0]: row[1:] for rows in cassandra.execute_all(requests) for row in rows}


class FollowedRow:
    """A row of the table Meta that every process follows, at most `FRESH_SECONDS` behind."""

    def __init__(self, cassandra: Cassandra, name: str) -> None:
        self._cassandra, self._name = cassandra, name
        self._value: str | None = None
        self._until = 0.0

    def get(self) -> str | None:
        if (asked := time.monotonic()) >= self._until:
            select = self._cassandra.prepare("SELECT value FROM {ks}.Meta WHERE name = ?")
            rows = self._cassandra.execute(select, [self._name])
            self._value, self._until = rows[0][0] if rows else None, asked + FRESH_SECONDS
        return self._value

    def set(self, value: str) -> None:
        insert = self._cassandra.prepare("INSERT INTO {ks}.Meta (name, value) VALUES (?, ?)")
        self._cassandra.execute(insert, [self._name, value])
        self._value = value
