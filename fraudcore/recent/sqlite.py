"""The recent store in SQLite, behind a bounded cache that is written at each commit."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import orjson

from fraudcore import times
from fraudcore.databases.sqlite import Database
from fraudcore.recent import verdicts
from fraudcore.recent.sqlite_erasure import erase_rows
from fraudcore.recent.store import (
    FINAL,
    PAYMENT,
    POSITION,
    TIME,
    VALUES,
    Added,
    Arrival,
    Burst,
    Changes,
    Entry,
    surplus,
    with_amount,
)

_FORMAT = [
    [
        "CREATE TABLE recent_keys (name TEXT PRIMARY KEY, head INTEGER NOT NULL, touched INTEGER NOT NULL,"
        " bursts BLOB NOT NULL, amounts BLOB NOT NULL) WITHOUT ROWID",
        "CREATE TABLE recent_entries (name TEXT, position INTEGER, entry BLOB NOT NULL, verdict BLOB NOT NULL,"
        " PRIMARY KEY (name, position)) WITHOUT ROWID",
        "CREATE TABLE recent_raised (payment TEXT PRIMARY KEY, touched INTEGER NOT NULL, alerts BLOB NOT NULL)"
        " WITHOUT ROWID",
    ]
]
# About what Python spends on a key and on an entry, beside their text.
_KEY_BYTES = 900
_ENTRY_BYTES = 400
_SWEEP_MILLIS = 3_600_000
_IN_ROW = b"?"


@dataclass(slots=True)
class _Key:
    head: int = 0
    touched: int = 0
    entries: list[Entry] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    verdicts: dict[str, bytes] = field(default_factory=dict)
    """For every payment in `entries`; empty until it has one, and `_IN_ROW` if that is not in memory."""
    bursts: Sequence[Burst] = ()
    amounts: bytes = b""
    written: int = 0
    """Entries up to this position have a row."""
    revised: tuple[int, ...] = ()
    """The positions of the rows that have since gained a verdict or an outcome, or been dropped."""


class SqliteRecent:
    pack = staticmethod(verdicts.pack)

    def __init__(
        self,
        database: Database,
        kept: int,
        idle: int,
        *,
        cache_bytes: int = 448 << 20,
        clock: Callable[[], int] = times.now,
    ) -> None:
        database.migrate("recent", _FORMAT)
        self.kept = kept
        self._idle = idle
        self._clock = clock
        self._sql = database.connection
        self._keys: dict[str, _Key] = {}
        self._changed: set[str] = set()
        self._budget = cache_bytes
        self._weight = 0
        self._next_sweep = int(database.get("recent.sweep") or 0)
        self._database = database
        # Until the table has a row, there is no need to ask it.
        self._any_keys = bool(self._sql.execute("SELECT 1 FROM recent_keys").fetchone())
        database.before_commit(self._flush)

    def add(self, arrivals: Sequence[Arrival], cards: Sequence[str]) -> Added:
        if self._weight > self._budget:
            self._shrink()
        now, keys, added = self._clock(), self._keys, Added()
        expired, weight = now - self._idle, 0
        reached: dict[str, int] = {}
        since: dict[str, int] = {}
        doubtful = []
        for index, (name, (fewest, near, far), time, payment, id_, amount, values) in enumerate(arrivals):
            key = keys.get(name)
            if key is None or key.touched <= expired:
                key = self._open(name, now)
            key.touched, moments = now, key.times
            late = moments and time <= moments[-1]
            if payment in key.verdicts:
                time, position = next(entry[:2] for entry in key.entries if entry[PAYMENT] == payment)
                if position <= reached.get(name, 0) - self.kept:
                    break
                late, added.known[index] = True, (time, self._verdict(name, position, key.verdicts[payment]))
                reached[name] = max(position, reached.get(name, 0))
            else:
                reached[name] = key.head = position = key.head + 1
                at = bisect_right(moments, time) if late else len(moments)
                moments.insert(at, time)
                key.entries.insert(at, (time, position, payment, id_, amount, values))
                key.verdicts[payment] = b""
                weight += _ENTRY_BYTES + 2 * len(payment) + (_values_weight(values) if values else 0)
            added.positions.append(position)
            if late and key.head > self.kept:
                doubtful.append(payment)
            if not fewest or (
                len(moments) >= fewest
                and moments[-fewest] >= time - near
                and bisect_right(moments, time + near) - bisect_left(moments, time - near) >= fewest
            ):
                added.crowded.add(index)
                since[name] = min(time - far, since.get(name, time))
        self._weight += weight
        self._changed.update(reached)
        for name, time in since.items():
            key = keys[name]
            added.nearby[name] = key.entries[bisect_left(key.times, time) :], list(key.bursts)
        added.amounts = {name: keys[name].amounts for name in cards if name in reached}
        if doubtful:
            query = "SELECT payment, alerts FROM json_each(?) JOIN recent_raised ON payment = value WHERE touched > ?"
            added.raised = dict(self._sql.execute(query, (orjson.dumps(doubtful).decode(), expired)))
        return added

    def save(self, changes: Changes) -> None:
        now, keys, kept, weight = self._clock(), self._keys, self.kept, 0
        for name in set(changes.positions).difference(keys):  # `keys() - keys()` would walk the whole cache
            self._open(name, now)
        self._changed.update(changes.positions)
        for name, payment, _, position, verdict in changes.verdicts:
            key = keys[name]
            if key.verdicts.get(payment) == b"":
                key.verdicts[payment] = verdict
                weight += len(verdict)
                if position <= key.written:
                    key.revised += (position,)
        for name, payment, time, position, values in changes.outcomes:
            weight += self._revise(name, payment, time, position, values)
        for name, position in changes.positions.items():
            key = keys[name]
            entries = key.entries
            if len(entries) > kept:
                for index in reversed(surplus(entries, position, key.head, kept)):
                    entry = entries.pop(index)
                    del key.times[index]
                    weight -= _entry_weight(entry, key.verdicts.pop(entry[PAYMENT]))
                    if entry[POSITION] <= key.written:
                        key.revised += (entry[POSITION],)
        for name, (dropped, joined) in changes.bursts.items():
            key = keys[name]
            weight -= len(key.bursts) * _ENTRY_BYTES
            key.bursts = sorted(set(key.bursts) - dropped | joined, key=lambda burst: (burst.position, burst))[-kept:]
            weight += len(key.bursts) * _ENTRY_BYTES
        for name, record in changes.amounts:
            key = keys[name]
            weight -= len(key.amounts)
            key.amounts = with_amount(key.amounts, record, kept)
            weight += len(key.amounts)
        self._weight += weight
        if changes.raised:
            rows = [(payment, now, alerts) for payment, alerts in changes.raised.items()]
            self._sql.executemany("INSERT OR REPLACE INTO recent_raised VALUES (?, ?, ?)", rows)

    def erase(self, account: str) -> None:
        self._write(self._changed)
        self._keys.clear()
        self._weight = 0
        erase_rows(self._sql, account)

    def ping(self) -> None:
        """A file is always within reach."""

    def close(self) -> None:
        """The database is its opener's to commit and close."""

    def _open(self, name: str, now: int) -> _Key:
        """Bring a key into the cache. One that has been idle too long starts afresh."""
        query = "SELECT head, touched, bursts, amounts FROM recent_keys WHERE name = ?"
        row = self._any_keys and self._sql.execute(query, (name,)).fetchone()
        if name in self._keys:
            self._weight -= _key_weight(self._keys[name])
        key = self._keys[name] = _Key(touched=now)
        if row and row[1] <= now - self._idle:
            self._sql.execute("DELETE FROM recent_entries WHERE name = ?", (name,))
        elif row:
            key.head = key.written = row[0]
            key.bursts, key.amounts = [Burst(*burst) for burst in orjson.loads(row[2])], row[3]
            query = "SELECT entry, length(verdict) FROM recent_entries WHERE name = ?"
            rows = self._sql.execute(query, (name,)).fetchall()
            entries = list(map(tuple, orjson.loads(b"[%b]" % b",".join([entry for entry, _ in rows]))))
            held = [_IN_ROW if size else b"" for _, size in rows]
            key.verdicts = {entry[PAYMENT]: verdict for entry, verdict in zip(entries, held, strict=True)}
            key.entries = sorted(entries)
            key.times = [entry[TIME] for entry in key.entries]
        self._weight += _key_weight(key) if row else _KEY_BYTES
        return key

    def _revise(self, name: str, payment: str, time: int, position: int, values: dict[str, str]) -> int:
        """Apply an outcome, and say what weight that adds."""
        key = self._keys[name]
        at = bisect_left(key.entries, (time, position))
        if at == len(key.entries) or (entry := key.entries[at])[PAYMENT] != payment or FINAL in entry[VALUES]:
            return 0
        key.entries[at] = (*entry[:VALUES], values)
        held = key.verdicts[payment]
        if entry[POSITION] <= key.written:
            # The row is written anew, with its verdict.
            key.verdicts[payment] = self._verdict(name, position, held)
            key.revised += (position,)
        return _entry_weight(key.entries[at], key.verdicts[payment]) - _entry_weight(entry, held)

    def _verdict(self, name: str, position: int, held: bytes) -> bytes:
        if held != _IN_ROW:
            return held
        query = "SELECT verdict FROM recent_entries WHERE name = ? AND position = ?"
        row = self._sql.execute(query, (name, position)).fetchone()
        return bytes(row[0]) if row else b""  # swept, and then the clock was set back

    def _shrink(self) -> None:
        """Come down to three quarters of the budget, starting with the keys that were used longest ago.

        Verdicts leave first. They are much of the weight and only a repeat needs one, while every payment needs a key.
        """
        oldest_first = sorted(self._keys, key=lambda name: self._keys[name].touched)
        for name in self._write_oldest(oldest_first, _verdicts_weight):
            key = self._keys[name]
            key.verdicts = {payment: verdict and _IN_ROW for payment, verdict in key.verdicts.items()}
        for name in self._write_oldest(oldest_first, _key_weight):
            del self._keys[name]

    def _write_oldest(self, names: list[str], saving: Callable[[_Key], int]) -> list[str]:
        """Write as many keys as it takes for their `saving` to bring the weight down, and name them."""
        chosen = []
        for name in names:
            if self._weight <= self._budget * 3 // 4:
                break
            if saved := saving(self._keys[name]):
                self._weight -= saved
                chosen.append(name)
        self._write(self._changed.intersection(chosen))
        return chosen

    def _flush(self) -> None:
        if self._database.temporary:
            return
        self._write(self._changed)
        if (now := self._clock()) >= self._next_sweep:
            self._next_sweep = now + _SWEEP_MILLIS
            self._database.set("recent.sweep", str(self._next_sweep))
            for statement in (
                "DELETE FROM recent_entries WHERE name IN (SELECT name FROM recent_keys WHERE touched <= ?)",
                "DELETE FROM recent_keys WHERE touched <= ?",
                "DELETE FROM recent_raised WHERE touched <= ?",
            ):
                self._sql.execute(statement, (now - self._idle,))

    def _write(self, names: Iterable[str]) -> None:
        keys = [(name, self._keys[name]) for name in sorted(names)]
        self._sql.executemany(
            "DELETE FROM recent_entries WHERE name = ? AND position = ?",
            ((name, position) for name, key in keys for position in key.revised),
        )
        self._sql.executemany(
            "INSERT OR REPLACE INTO recent_entries VALUES (?, ?, ?, ?)",
            (
                (name, entry[POSITION], orjson.dumps(entry), key.verdicts[entry[PAYMENT]])
                for name, key in keys
                for entry in key.entries
                if entry[POSITION] > key.written or entry[POSITION] in key.revised
            ),
        )
        self._sql.executemany(
            "INSERT OR REPLACE INTO recent_keys VALUES (?, ?, ?, ?, ?)",
            ((name, key.head, key.touched, orjson.dumps(key.bursts, tuple), key.amounts) for name, key in keys),
        )
        for name, key in keys:
            key.written, key.revised = key.head, ()
            self._changed.discard(name)
            self._any_keys = True


def _key_weight(key: _Key) -> int:
    entries = sum(_entry_weight(entry, key.verdicts[entry[PAYMENT]]) for entry in key.entries)
    return _KEY_BYTES + entries + len(key.bursts) * _ENTRY_BYTES + len(key.amounts)


def _verdicts_weight(key: _Key) -> int:
    return sum(len(verdict) - len(_IN_ROW) for verdict in key.verdicts.values() if verdict)


def _entry_weight(entry: Entry, verdict: bytes) -> int:
    _, _, payment, _, _, values = entry
    return _ENTRY_BYTES + 2 * len(payment) + (_values_weight(values) if values else 0) + len(verdict)


def _values_weight(values: dict[str, str]) -> int:
    return sum(_ENTRY_BYTES // 2 + len(value) for value in values.values())
