"""The feature store in SQLite, with the accounts and shared things in use kept in memory."""

from collections import deque
from collections.abc import Collection, Iterable, Sequence
from statistics import median_high

import orjson

from fraudcore.databases.sqlite import Database
from fraudcore.labels import Label
from fraudcore.model.account import Account, Counted
from fraudcore.model.first_format import old_account, old_destination
from fraudcore.model.memory import Memory, Visit
from fraudcore.model.names import account_name, account_of, destination_name, is_account, payment_name, verdict_name
from fraudcore.model.shared import Shared
from fraudcore.model.store import FeatureStore, linked, names_in
from fraudcore.model.verdicts import relabelled
from fraudcore.settings import DAY_MILLIS

_FORMAT = [
    [
        "CREATE TABLE FeatureAccounts (account TEXT PRIMARY KEY, time INTEGER NOT NULL, trail BLOB NOT NULL)",
        "CREATE TABLE FeatureDestinations (account TEXT PRIMARY KEY, time INTEGER NOT NULL, content BLOB NOT NULL)",
        "CREATE TABLE FeaturePayments (payment TEXT PRIMARY KEY, dstAccount TEXT NOT NULL, time INTEGER NOT NULL,"
        " unusual INTEGER NOT NULL)",
        "CREATE TABLE FeatureLabels (payment TEXT, time INTEGER, fraud INTEGER, PRIMARY KEY (payment, time, fraud))"
        " WITHOUT ROWID",
    ],
    ["CREATE TABLE FeatureState (name BLOB PRIMARY KEY, time INTEGER NOT NULL, content BLOB NOT NULL)"],
]
_FIRST_TABLES = ("FeatureAccounts", "FeatureDestinations", "FeaturePayments", "FeatureLabels")
_MOST_IN_MEMORY = 60_000  # about 250 MB if every one is full
_NAMES_AT_ONCE = 500
_SWEEP_EVERY = 14 * DAY_MILLIS
_CLOCK_PAYMENTS = 1001


class SqliteFeatures(FeatureStore):
    """Its rows expire by the payments' own times, so that an old file replays as it happened."""

    def __init__(self, database: Database, kept_days: int) -> None:
        database.migrate("features", _FORMAT)
        database.before_commit(self._flush)
        self.kept_days = kept_days
        self._database = database
        self._sql = database.connection
        self._memory = Memory(kept_days)
        self._times = deque(orjson.loads(database.get("features.clock") or "[]"), _CLOCK_PAYMENTS)
        self._until_sweep = 0
        if self._sql.execute("SELECT 1 FROM sqlite_master WHERE name = 'FeaturePayments'").fetchone():
            self._upgrade()
        self._stored = self._sql.execute("SELECT 1 FROM FeatureState LIMIT 1").fetchone() is not None

    def recall(self, visits: Sequence[Visit], labels: Sequence[Label] = ()) -> Memory:
        self._make_room()
        self._memory.kept_days = self.kept_days
        self._load(names_in(visits, labels))
        if self._stored:
            self._load(linked(self._memory, visits, labels))
        self._times += [visit[0].time for visit in visits]
        self._until_sweep -= len(visits)
        return self._memory

    def save(self, memory: Memory) -> set[bytes]:
        if self._until_sweep < 0:
            self._until_sweep = _CLOCK_PAYMENTS
            self._sweep()
        return set()

    def erase(self, account: str) -> None:
        name, memory = account_name(account), self._memory
        self._load([name])
        links = set(memory.accounts.pop(name).all_links())
        self._load(links)
        for link in links:
            memory.change(link, lambda shared: shared.erase(name))
        memory.changed.discard(name)
        self._sql.execute("DELETE FROM FeatureState WHERE name = ?", (name,))
        self._flush()

    def warmed(self, keys: Sequence[str]) -> int | None:
        held, time = orjson.loads(self._database.get("features.warm") or "[[], null]")
        return time if set(keys) <= set(held) else None

    def mark_warm(self, keys: Sequence[str], time: int) -> None:
        self._database.set("features.warm", orjson.dumps((keys, time)).decode())

    def mark_cold(self, keys: Sequence[str]) -> None:
        """There is one process and one mark, which the next `mark_warm` replaces."""

    def claim_warming(self, worker: str, release: bool = False) -> bool:
        return True

    def close(self) -> None:
        """The database belongs to the caller."""

    def _make_room(self) -> None:
        if len(self._memory.accounts) + len(self._memory.shared) > _MOST_IN_MEMORY:
            self._flush()
            self._memory = Memory(self.kept_days)

    def _load(self, names: Collection[bytes]) -> None:
        accounts, shared = self._memory.accounts, self._memory.shared
        missing = [name for name in names if name not in accounts and name not in shared]
        stored: dict[bytes, bytes] = {}
        for start in range(0, len(missing) if self._stored else 0, _NAMES_AT_ONCE):
            part = missing[start : start + _NAMES_AT_ONCE]
            query = f"SELECT name, content FROM FeatureState WHERE name IN ({','.join('?' * len(part))})"
            stored.update(self._sql.execute(query, part))
        for name in missing:
            if is_account(name):
                accounts[name] = Account.unpack(stored[name]) if name in stored else Account()
            else:
                shared[name] = Shared.unpack(stored[name]) if name in stored else Shared()

    def _write(self, items: Iterable[tuple[bytes, Account | Shared]]) -> None:
        rows = ((name, item.latest, item.pack()) for name, item in items)
        self._sql.executemany("INSERT OR REPLACE INTO FeatureState VALUES (?, ?, ?)", rows)
        self._stored = True

    def _held(self, name: bytes) -> Account | Shared:
        return self._memory.accounts.get(name) or self._memory.shared[name]

    def _flush(self) -> None:
        memory = self._memory
        if memory.changed:
            self._write((name, self._held(name)) for name in sorted(memory.changed))
            self._database.set("features.clock", orjson.dumps(list(self._times)).decode())
            memory.changed.clear()

    def _sweep(self) -> None:
        """Drop what is too old for any feature. The clock is a median, which a few wrong dates can't move."""
        clock = median_high(self._times) if len(self._times) > _CLOCK_PAYMENTS // 2 else 0
        if abs(clock - int(self._database.get("features.swept") or 0)) < _SWEEP_EVERY:
            return
        start, memory = clock - self.kept_days * DAY_MILLIS, self._memory
        self._sql.execute("DELETE FROM FeatureState WHERE time < ?", (start,))
        memory.changed = {name for name in memory.changed if self._held(name).latest >= start}
        self._database.set("features.swept", str(clock))

    def _upgrade(self) -> None:
        """Move the first format's rows over, and drop its tables. It is one transaction, so a crash loses nothing."""
        run = self._sql.execute
        self._write((account_name(name), old_account(trail)) for name, _, trail in run("SELECT * FROM FeatureAccounts"))
        for name, _, content in run("SELECT * FROM FeatureDestinations"):
            days, counts, verdicts = orjson.loads(content)
            self._write([(destination_name(name), old_destination(zip(days, counts, strict=True), verdicts))])
        for key, dst, time, unusual in run("SELECT * FROM FeaturePayments ORDER BY rowid"):
            self._owner(key).identify(payment_name(key), Counted(time, bool(unusual), destination_name(dst)))
        for key, known, fraud in run("SELECT * FROM FeatureLabels ORDER BY time"):
            account, name = self._owner(key), payment_name(key)
            account.label(name, known, bool(fraud))
            if counted := account.find(name):
                labels = account.labels_of(name)
                account.verdicts = relabelled(account.verdicts, verdict_name(key), *counted[:2], labels)
        self._flush()
        for table in _FIRST_TABLES:
            run(f"DROP TABLE {table}")
        self._database.commit()

    def _owner(self, key: str) -> Account:
        self._make_room()
        self._load([name := account_name(account_of(key))])
        self._memory.changed.add(name)
        return self._memory.accounts[name]
