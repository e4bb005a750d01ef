"""The memory's store in SQLite. One process has the file, so the keys in use stay in memory until each commit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from fraudcore import times
from fraudcore.databases.sqlite import Database
from fraudcore.recent import verdicts
from fraudcore.recent.earlier_formats import sqlite as earlier
from fraudcore.recent.erasing import erase_from
from fraudcore.recent.key import Key
from fraudcore.recent.kinds import KeyKind
from fraudcore.recent.names import account_name
from fraudcore.recent.store import Asked, Named, StoredAnswer, Wanted
from fraudcore.records import encode_json

_FORMAT = [
    earlier.FIRST_TABLES,
    [
        "CREATE TABLE memory_keys (name BLOB PRIMARY KEY, kind TEXT NOT NULL, expires INTEGER NOT NULL,"
        " content BLOB NOT NULL)",
        "CREATE TABLE memory_answers (account BLOB NOT NULL, position INTEGER NOT NULL, name BLOB NOT NULL,"
        " lasts_until INTEGER NOT NULL, verdict BLOB NOT NULL)",
        "CREATE INDEX memory_answers_by_account ON memory_answers (account, position)",
    ],
]
# About what Python spends on a key, on an entry and beside an answer's text.
_KEY_BYTES, _ENTRY_BYTES, _ANSWER_BYTES = 1500, 150, 250
_SWEEP_MILLIS = 3_600_000


class SqliteRecent:
    pack = staticmethod(verdicts.pack)

    def __init__(
        self,
        database: Database,
        kept: int,
        idle: int,
        *,
        age: int | None = None,
        cache_bytes: int = 448 << 20,
        clock: Callable[[], int] = times.now,
    ) -> None:
        database.migrate("recent", _FORMAT)
        self.kept, self.idle, self.age = kept, idle, age
        self._database, self._sql, self._clock, self._budget = database, database.connection, clock, cache_bytes
        self._forget()
        database.before_commit(self._flush)
        database.after_rollback(self._forget)
        earlier.take_over(database, self)

    def take_over(self, keys: Iterable[Named], payments: Iterable[str] = ()) -> None:
        """All was taken over when the file was opened."""

    def fetch(self, wanted: Sequence[Wanted]) -> dict[bytes, Key]:
        """A key's `origin` is the time at which it expires."""
        keys, now, found = self._keys, self._clock(), {}
        for name, kind, event in wanted:
            key = keys.get(name)
            if key is None or key.origin <= now:
                key = self._open(name, now)
            if kind:
                key.kind = kind
            if event and key.origin < (expires := now + (kind.life if kind else self.idle)):
                key.origin = expires
            found[name] = key
        self._weight += _ENTRY_BYTES * len(wanted)
        return found

    def commit(self, keys: Iterable[Key], answers: Sequence[StoredAnswer] = ()) -> None:
        for key in keys:
            key.changes.clear()
            self._changed.add(key.name)
        for answer in answers:
            held = self._answers.get(asked := (answer.account.name, answer.name))
            if held is None or held.position != answer.position:  # one that was pushed out has come again
                self._answers[asked] = answer
            self._answer_weight += _ANSWER_BYTES + len(answer.verdict)
        if self._answer_weight > self._budget // 3:
            self._write_answers()
        if self._weight > self._budget * 2 // 3:
            self._shrink()

    def answers(self, asked: Sequence[Asked]) -> dict[Asked, tuple[bytes, bool]]:
        found = {each: (held.verdict, held.lasting) for each in asked if (held := self._answers.get(each))}
        query = "SELECT verdict, lasts_until FROM memory_answers WHERE account = ? AND name = ? ORDER BY rowid DESC"
        for each in asked if self._any_rows else ():
            if each not in found and (row := self._sql.execute(query, each).fetchone()):
                found[each] = row[0], row[1] > self._clock()
        return found

    def each_key(self) -> Iterator[tuple[bytes, str, bytes]]:
        """Every key's name, the name of its kind, and its stored form."""
        self._write(self._changed)
        return self._sql.execute("SELECT name, kind, content FROM memory_keys")

    def erase(self, account: str) -> None:
        self._write(self._changed)
        self._write_answers()
        self._forget()
        run, own = self._sql.execute, account_name(account)
        run("DELETE FROM memory_keys WHERE name = ?", (own,))
        run("DELETE FROM memory_answers WHERE account = ?", (own,))
        # No index leads to an account's payments under other keys, so all are read.
        keys = (Key.unpack(name, None, content) for name, _, content in self.each_key())
        for key in [key for key in keys if erase_from(key, account)]:
            run("UPDATE memory_keys SET content = ? WHERE name = ?", (key.pack(), key.name))
            run("DELETE FROM memory_keys WHERE name = ? AND NOT ?", (key.name, key.head))
        listing = "SELECT rowid, verdict FROM memory_answers WHERE instr(verdict, ?)"
        for row, verdict in run(listing, (encode_json(account),)).fetchall():
            rest = verdicts.without_account(verdict, account)
            run("UPDATE memory_answers SET verdict = ? WHERE rowid = ?", (rest, row))

    def note(self, name: str) -> str | None:
        return self._database.get(f"recent.note.{name}") or None

    def set_note(self, name: str, text: str | None, life: int | None = None) -> None:
        self._database.set(f"recent.note.{name}", text or "")

    def claim(self, name: str, worker: str, life: int) -> bool:
        return True

    def ping(self) -> None:
        """A file is always within reach."""

    def close(self) -> None:
        """The database is its opener's to commit and close."""

    def _forget(self) -> None:
        self._keys: dict[bytes, Key] = {}
        self._changed: set[bytes] = set()
        self._answers: dict[Asked, StoredAnswer] = {}
        self._weight = self._answer_weight = 0
        # Until a table has a row, there is no need to ask it.
        self._any_rows = bool(self._sql.execute("SELECT 1 FROM memory_keys LIMIT 1").fetchone())

    def _open(self, name: bytes, now: int) -> Key:
        """Bring a key into memory. One that has been idle too long starts afresh."""
        query = "SELECT expires, content FROM memory_keys WHERE name = ?"
        row = self._any_rows and name not in self._keys and self._sql.execute(query, (name,)).fetchone()
        if row and row[0] > now:
            key = Key.unpack(name, None, row[1])
            key.origin = row[0]
        else:
            key = Key(name)
            key.origin = now + 1
        self._keys[name] = key
        self._weight += _weight(key)
        return key

    def _shrink(self) -> None:
        """`_weight` only ever grows, so weigh the keys, and let the half that was used longest ago go if it must."""
        if (weight := sum(map(_weight, self._keys.values()))) > self._budget // 2:
            by_use = sorted(self._keys.values(), key=lambda key: key.origin - (key.kind.life if key.kind else 0))
            leaving = list(islice(by_use, (len(by_use) + 1) // 2 if self._budget else None))
            self._write(self._changed.intersection(key.name for key in leaving))
            weight -= sum(_weight(self._keys.pop(key.name)) for key in leaving)
        self._weight = weight

    def _flush(self) -> None:
        if self._database.temporary:
            return
        self._write(self._changed)
        self._write_answers()
        if (now := self._clock()) >= int(self._database.get("recent.sweep") or 0):
            self._database.set("recent.sweep", str(now + _SWEEP_MILLIS))
            expired = "SELECT name FROM memory_keys WHERE expires <= :now"
            statement = f"DELETE FROM memory_answers WHERE account IN ({expired}) OR lasts_until BETWEEN 1 AND :now"
            self._sql.execute(statement, {"now": now})
            self._sql.execute("DELETE FROM memory_keys WHERE expires <= ?", (now,))

    def _write(self, names: Iterable[bytes]) -> None:
        keys = [self._keys[name] for name in sorted(names)]
        held = (key for key in keys if key.head or key.frauds or key.moved_to or (key.notes and key.notes.labels))
        rows = ((key.name, _kind_name(key.kind), key.origin, key.pack()) for key in held)
        self._sql.executemany("INSERT OR REPLACE INTO memory_keys VALUES (?, ?, ?, ?)", rows)
        self._changed.difference_update([key.name for key in keys])
        self._any_rows = self._any_rows or bool(keys)

    def _write_answers(self) -> None:
        answers, until = self._answers.values(), self._clock() + self.idle
        oldest = {answer.account.name: answer.account.head - self.kept for answer in answers}
        statement = "DELETE FROM memory_answers WHERE account = ? AND position <= ? AND NOT lasts_until"
        self._sql.executemany(statement, oldest.items())
        rows = (
            (it.account.name, it.position, it.name, until * it.lasting, it.verdict)
            for it in answers
            if it.lasting or it.position > oldest[it.account.name]
        )
        self._sql.executemany("INSERT INTO memory_answers VALUES (?, ?, ?, ?, ?)", rows)
        self._any_rows = self._any_rows or bool(answers)
        self._answers, self._answer_weight = {}, 0


def _weight(key: Key) -> int:
    entries = key.entries
    each = _ENTRY_BYTES + _ENTRY_BYTES // 4 * len(entries.columns)
    return _KEY_BYTES + each * len(entries.times) + len(key.receipts) + len(key.amounts) + _KEY_BYTES * len(key.totals)


def _kind_name(kind: KeyKind | None) -> str:
    return kind.name if kind else ""
