"""Versions in the embedded database. A command may publish one while a service has the file open."""

import threading
from typing import Any

from fraudcore.databases.sqlite import Database
from fraudcore.publishing.store import Change

_STEPS = [
    [
        "CREATE TABLE published_changes (stamp INTEGER, version TEXT, kind TEXT, action TEXT NOT NULL,"
        " author TEXT NOT NULL, note TEXT, PRIMARY KEY (kind, stamp, version)) WITHOUT ROWID",
        "CREATE TABLE published_versions (name TEXT PRIMARY KEY, digest TEXT NOT NULL) WITHOUT ROWID",
        "CREATE TABLE published_parts (digest TEXT, part INTEGER, data BLOB NOT NULL, PRIMARY KEY (digest, part))",
    ]
]
_APPEND = (
    "INSERT OR REPLACE INTO published_changes SELECT ?, ?, ?3, ?, ?, ?"
    " WHERE (SELECT max(stamp) FROM published_changes WHERE kind = ?3) IS ?"
)
_CHANGES = "SELECT * FROM published_changes WHERE kind = ? ORDER BY stamp DESC, version DESC"


class SqliteVersions:
    remote = False

    def __init__(self, database: Database) -> None:
        # A file of an earlier release has no versions, and can be read as it is.
        self._absent = database.read_only and database.get("format.published") is None
        if not self._absent:
            database.migrate("published", _STEPS)
        self._sql = database.connection
        self._reading = threading.Lock()  # a request for metrics asks which rules are in force without taking its turn

    def append(self, change: Change, latest: int | None) -> bool:
        return self._sql.execute(_APPEND, (*change, latest)).rowcount == 1

    def latest(self, kind: str) -> Change | None:
        return next(map(Change._make, self._rows(f"{_CHANGES} LIMIT 1", kind)), None)

    def changes(self, kind: str) -> list[Change]:
        return list(map(Change._make, self._rows(_CHANGES, kind)))

    def bind(self, name: str, digest: str) -> str:
        self._sql.execute("INSERT OR IGNORE INTO published_versions VALUES (?, ?)", (name, digest))
        return self.digest(name) or digest

    def digest(self, name: str) -> str | None:
        rows = self._rows("SELECT digest FROM published_versions WHERE name = ?", name)
        return rows[0][0] if rows else None

    def put_part(self, digest: str, number: int, data: bytes) -> None:
        self._sql.execute("INSERT OR IGNORE INTO published_parts VALUES (?, ?, ?)", (digest, number, data))

    def part(self, digest: str, number: int) -> bytes | None:
        rows = self._rows("SELECT data FROM published_parts WHERE digest = ? AND part = ?", digest, number)
        return rows[0][0] if rows else None

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._reading:
            return [] if self._absent else self._sql.execute(query, values).fetchall()
