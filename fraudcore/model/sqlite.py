"""The feature store in SQLite, with the accounts and destinations in use kept in memory."""

from array import array
from collections.abc import Collection, Sequence
from typing import Any

import orjson

from fraudcore.databases.sqlite import Database
from fraudcore.labels import Label
from fraudcore.model.memory import UNUSUAL_SCORE, Destination, Memory, new_trail
from fraudcore.payments import Payment
from fraudcore.settings import DAY_MILLIS

_FORMAT = [
    [
        "CREATE TABLE FeatureAccounts (account TEXT PRIMARY KEY, time INTEGER NOT NULL, trail BLOB NOT NULL)",
        "CREATE TABLE FeatureDestinations (account TEXT PRIMARY KEY, time INTEGER NOT NULL, content BLOB NOT NULL)",
        "CREATE TABLE FeaturePayments (payment TEXT PRIMARY KEY, dstAccount TEXT NOT NULL, time INTEGER NOT NULL,"
        " unusual INTEGER NOT NULL)",
        "CREATE TABLE FeatureLabels (payment TEXT, time INTEGER, fraud INTEGER, PRIMARY KEY (payment, time, fraud))"
        " WITHOUT ROWID",
    ]
]
_TABLES = ("FeatureAccounts", "FeatureDestinations", "FeaturePayments", "FeatureLabels")
_MOST_IN_MEMORY = 60_000  # about 200 MB if every one is full
_SWEEP_EVERY = 14 * DAY_MILLIS
_CLOCK_PAYMENTS = 1001


class SqliteFeatures:
    """A `FeatureStore` whose rows expire by the payments' own times, so that an old file replays as it happened."""

    def __init__(self, database: Database, kept_days: int) -> None:
        database.migrate("features", _FORMAT)
        database.before_commit(self._flush)
        self._database = database
        self._sql = database.connection
        self._kept_days = kept_days
        self._trails: dict[str, array[float]] = {}
        self._destinations: dict[str, Destination] = {}
        self._unsaved_trails: set[str] = set()
        self._unsaved_destinations: set[str] = set()
        self._until_sweep = 0

    def recall(self, payments: Sequence[Payment]) -> Memory:
        if len(self._trails) + len(self._destinations) > _MOST_IN_MEMORY:
            self._flush()
            self._trails, self._destinations = {}, {}
        if missing := {payment.src for payment in payments if payment.src not in self._trails}:
            stored = dict(self._find("account, trail", "FeatureAccounts ON account", missing))
            self._trails.update((name, new_trail(stored.get(name, b""))) for name in missing)
        self._load_destinations({payment.dst for payment in payments})
        keys = [payment.key for payment in payments]
        seen = {key for (key,) in self._find("payment", "FeaturePayments ON payment", keys)}
        return Memory(self._kept_days, self._trails, self._destinations, seen, self._labels_of(keys))

    def save(self, memory: Memory) -> None:
        added = memory.added
        self._sql.executemany(
            "INSERT OR IGNORE INTO FeaturePayments VALUES (?, ?, ?, ?)",
            [(p.key, p.dst, p.time, 1 if p.score > UNUSUAL_SCORE else 0) for p in added],
        )
        self._store(memory.added_labels)
        self._unsaved_trails.update([payment.src for payment in added])
        self._unsaved_destinations.update([payment.dst for payment in added])
        self._until_sweep -= len(added)
        if self._until_sweep < 0:
            self._until_sweep = _CLOCK_PAYMENTS
            self._sweep()

    def label(self, labels: Sequence[Label]) -> None:
        self._store(labels)
        keys = {label.key for label in labels}
        payments = self._find("payment, dstAccount, time, unusual", "FeaturePayments ON payment", keys)
        names = {name for _, name, _, _ in payments}
        self._load_destinations(names)
        self._unsaved_destinations |= names
        known = self._labels_of(keys)
        for key, name, time, unusual in payments:
            self._destinations[name].relabel(key, time, bool(unusual), known[key])

    def close(self) -> None:
        """The database belongs to the caller."""

    def _find(self, columns: str, table_on: str, keys: Collection[str]) -> list[Any]:
        query = f"SELECT {columns} FROM json_each(?) JOIN {table_on} = value"
        return self._sql.execute(query, (orjson.dumps(list(keys)).decode(),)).fetchall()

    def _store(self, labels: Sequence[Label]) -> None:
        rows = [(label.key, label.time, label.fraud) for label in labels]
        self._sql.executemany("INSERT OR IGNORE INTO FeatureLabels VALUES (?, ?, ?)", rows)

    def _labels_of(self, keys: Collection[str]) -> dict[str, list[tuple[int, bool]]]:
        labels: dict[str, list[tuple[int, bool]]] = {}
        for key, time, fraud in self._find("payment, time, fraud", "FeatureLabels ON payment", keys):
            labels.setdefault(key, []).append((time, bool(fraud)))
        return labels

    def _load_destinations(self, names: set[str]) -> None:
        if missing := names.difference(self._destinations):
            self._destinations.update((name, Destination()) for name in missing)
            for name, content in self._find("account, content", "FeatureDestinations ON account", missing):
                days, counts, verdicts = orjson.loads(content)
                self._destinations[name] = Destination(dict(zip(days, counts, strict=True)), list(map(tuple, verdicts)))

    def _flush(self) -> None:
        trails = ((name, self._trails[name]) for name in self._unsaved_trails)
        self._sql.executemany(
            "INSERT OR REPLACE INTO FeatureAccounts VALUES (?, ?, ?)",
            ((name, trail[-3], trail.tobytes()) for name, trail in trails),
        )
        destinations = ((name, self._destinations[name]) for name in self._unsaved_destinations)
        self._sql.executemany(
            "INSERT OR REPLACE INTO FeatureDestinations VALUES (?, ?, ?)",
            (
                (name, (max(d.days) + 1) * DAY_MILLIS, orjson.dumps((list(d.days), list(d.days.values()), d.verdicts)))
                for name, d in destinations
            ),
        )
        self._unsaved_trails, self._unsaved_destinations = set(), set()

    def _sweep(self) -> None:
        """Drop what is too old for any feature. The clock is a median, which a few wrong dates can't move."""
        latest = "SELECT time FROM FeaturePayments ORDER BY rowid DESC LIMIT ?"
        median = f"SELECT time FROM ({latest}) ORDER BY time DESC LIMIT 1 OFFSET ?"
        (clock,) = self._sql.execute(median, (_CLOCK_PAYMENTS, _CLOCK_PAYMENTS // 2)).fetchone() or (0,)
        if abs(clock - int(self._database.get("features.swept") or 0)) < _SWEEP_EVERY:
            return
        self._flush()
        for table in _TABLES:
            self._sql.execute(f"DELETE FROM {table} WHERE time < ?", (clock - self._kept_days * DAY_MILLIS,))
        self._database.set("features.swept", str(clock))
