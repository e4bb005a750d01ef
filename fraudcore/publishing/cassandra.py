"""Versions in Cassandra. A change is a lightweight transaction, so of two editors only one gets through."""

import orjson

from fraudcore.databases.cassandra import Cassandra, Row
from fraudcore.databases.schema import require_format
from fraudcore.publishing.store import Change

_FORMAT = 1
_APPEND = (
    "UPDATE {journal}.PublishedChanges SET latest = ?, body = ? WHERE kind = ? AND stamp = ? AND version = ?"
    " IF latest = ?"
)
_CHANGES = "SELECT body FROM {journal}.PublishedChanges WHERE kind = ?"


class CassandraVersions:
    """Safe to share between threads. It needs its tables only once it is used."""

    remote = True

    def __init__(self, cassandra: Cassandra) -> None:
        self._cassandra, self._ready = cassandra, False

    def append(self, change: Change, latest: int | None) -> bool:
        body, highest = orjson.dumps(change._asdict()).decode(), max(change.stamp, latest or 0)
        return bool(self._rows(_APPEND, highest, body, change.kind, change.stamp, change.version, latest)[0][0])

    def latest(self, kind: str) -> Change | None:
        return next(iter(self._changes(f"{_CHANGES} LIMIT 1", kind)), None)

    def changes(self, kind: str) -> list[Change]:
        return self._changes(_CHANGES, kind)

    def bind(self, name: str, digest: str) -> str:
        insert = "INSERT INTO {journal}.PublishedVersions (name, digest) VALUES (?, ?) IF NOT EXISTS"
        applied, *there = self._rows(insert, name, digest)[0]
        return digest if applied else str(there[-1])

    def digest(self, name: str) -> str | None:
        rows = self._rows("SELECT digest FROM {journal}.PublishedVersions WHERE name = ?", name)
        return rows[0][0] if rows else None

    def put_part(self, digest: str, number: int, data: bytes) -> None:
        self._rows("INSERT INTO {ks}.PublishedParts (digest, part, data) VALUES (?, ?, ?)", digest, number, data)

    def part(self, digest: str, number: int) -> bytes | None:
        rows = self._rows("SELECT data FROM {ks}.PublishedParts WHERE digest = ? AND part = ?", digest, number)
        return rows[0][0] if rows else None

    def _changes(self, cql: str, kind: str) -> list[Change]:
        return [Change(**orjson.loads(body)) for (body,) in self._rows(cql, kind)]

    def _rows(self, cql: str, *values: object) -> list[Row]:
        if not self._ready:
            require_format(self._cassandra, "published", _FORMAT)
            self._ready = True
        return self._cassandra.execute(self._cassandra.prepare(cql), values)
