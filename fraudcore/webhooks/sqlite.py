"""The outbox of a service that runs alone. Events are committed with the payment or the change that they tell of."""

from collections.abc import Callable, Sequence
from typing import Any

import orjson

from fraudcore.databases.sqlite import Database
from fraudcore.ledger.alerts import carried_by
from fraudcore.ledger.erased import BLANK
from fraudcore.webhooks.events import Event

_STEPS = [
    [
        "CREATE TABLE webhooks (id TEXT NOT NULL UNIQUE, body BLOB NOT NULL, made INTEGER NOT NULL,"
        " tries INTEGER NOT NULL, due INTEGER NOT NULL)",
        "CREATE INDEX webhooks_due ON webhooks (due)",
    ]
]
_NAMING_AN_ACCOUNT = ("srcAccount", "account")

InTurn = Callable[[Callable[[], Any]], Any]
"""Runs a function when no other thread uses the database, and gives its result."""


class SqliteOutbox:
    """`add` and `erase` join their caller's transaction. The sender's calls take a turn, and commit."""

    def __init__(self, database: Database, in_turn: InTurn = lambda call: call()) -> None:
        database.migrate("webhooks", _STEPS)
        self._database = database
        self._db = database.connection
        self._in_turn = in_turn

    def add(self, events: Sequence[Event]) -> None:
        self._db.executemany("INSERT OR IGNORE INTO webhooks VALUES (?, ?, ?, ?, ?)", events)

    def erase(self, account: str) -> None:
        for name in _NAMING_AN_ACCOUNT:
            self._db.execute("DELETE FROM webhooks WHERE instr(body, ?)", [orjson.dumps({name: account})[1:-1]])
        # Others' alerts may list its payments among their own.
        naming = "SELECT id, body FROM webhooks WHERE instr(body, ?)"
        for id_, body in self._db.execute(naming, [orjson.dumps(account)]).fetchall():
            event = orjson.loads(body)
            for alert in (event["data"], *carried_by(event["data"])):
                if type(alert.get("accounts")) is list:
                    alert["accounts"] = [BLANK if name == account else name for name in alert["accounts"]]
            self._db.execute("UPDATE webhooks SET body = ? WHERE id = ?", (orjson.dumps(event), id_))

    def due(self, now: int, most: int) -> list[Event]:
        query = "SELECT * FROM webhooks WHERE due <= ? ORDER BY due, rowid LIMIT ?"
        return [Event(*row) for row in self._in_turn(lambda: self._db.execute(query, (now, most)).fetchall())]

    def settle(self, done: Sequence[Event], again: Sequence[Event]) -> None:
        def write() -> None:
            self._db.executemany("DELETE FROM webhooks WHERE id = ?", [(event.id,) for event in done])
            later = [(event.tries, event.due, event.id) for event in again]
            self._db.executemany("UPDATE webhooks SET tries = ?, due = ? WHERE id = ?", later)
            self._database.commit()

        self._in_turn(write)

    def trim(self, most: int) -> int:
        def write() -> None:
            oldest = "SELECT rowid FROM webhooks ORDER BY rowid LIMIT ?"
            self._db.execute(f"DELETE FROM webhooks WHERE rowid IN ({oldest})", [excess])
            self._database.commit()

        if excess := max(self.backlog() - most, 0):
            self._in_turn(write)
        return excess

    def backlog(self) -> int:
        return int(self._in_turn(lambda: self._db.execute("SELECT count(*) FROM webhooks").fetchone()[0]))

    def close(self) -> None:
        """The database is its opener's to close."""
