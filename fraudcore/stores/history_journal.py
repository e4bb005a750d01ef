"""Adding payments to history in Cassandra exactly once, with any number of writers that may die at any moment.

Accounts are divided into lanes, and each lane has one journal row. To add a batch to a lane, a writer:

1. finishes the lane's last entry, unless it has done so before;
2. drops the payments whose ids are marked as learned, and reads the totals that the rest touch;
3. commits the new totals and ids as the next entry, with one compare-and-set on the lane's stamp;
4. writes the totals, and then the ids, with that stamp as their timestamp.

An entry holds final values, not increments, so anyone can write it out again. A writer that lost the race
at step 3 starts over. One that wakes up late at step 4 writes under an old timestamp, and changes nothing.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import orjson

from fraudcore.history import History, Learnable
from fraudcore.kafka.partitions import partition_of
from fraudcore.settings import HistorySettings
from fraudcore.stores.cassandra import Cassandra
from fraudcore.stores.history_tables import HistoryTables

_MOST_IN_AN_ENTRY = 1000  # keeps an entry to a few megabytes with the longest names

_STAMPS = "SELECT lane, stamp FROM {ks}.HistoryJournal WHERE lane IN ?"
_ENTRY = "SELECT lane, stamp, entry FROM {ks}.HistoryJournal WHERE lane = ?"
_COMMIT = "UPDATE {ks}.HistoryJournal SET stamp = ?, entry = ? WHERE lane = ? IF stamp = ?"
_LEARNED = "SELECT payment FROM {ks}.LearnedPayments WHERE payment IN ?"
_MARK = "INSERT INTO {ks}.LearnedPayments (payment) VALUES (?) USING TIMESTAMP ? AND TTL ?"


@dataclass(frozen=True, slots=True)
class _Entry:
    lane: int
    stamp: int
    rows: History
    keys: list[str]

    def encode(self) -> bytes:
        return orjson.dumps([self.keys, *(list(table.items()) for table in self.rows.tables())])

    @classmethod
    def decode(cls, lane: int, stamp: int, data: bytes) -> "_Entry":
        keys, accounts, *paired = orjson.loads(data)
        countries, pairs = ({tuple(key): totals for key, totals in table} for table in paired)
        return cls(lane, stamp, History(dict(accounts), countries, pairs), keys)


class Journal:
    def __init__(self, cassandra: Cassandra, tables: HistoryTables, settings: HistorySettings, lanes: int) -> None:
        self._cassandra = cassandra
        self._tables = tables
        self._settings = settings
        self._lanes = lanes
        self._finished: dict[int, int] = {}

    def add(self, payments: Sequence[Learnable]) -> int:
        """Says how many of the payments were new."""
        # Lanes use Kafka's own hash, so workers on different partitions of a keyed topic seldom share one.
        waiting: dict[int, list[Learnable]] = {}
        for payment in {payment.key: payment for payment in reversed(payments)}.values():
            waiting.setdefault(partition_of(payment.src.encode(), self._lanes), []).append(payment)
        added = 0
        while waiting:
            stamps = self._finish_last_entries(list(waiting))
            new = self._unlearned({lane: queue[-_MOST_IN_AN_ENTRY:][::-1] for lane, queue in waiting.items()})
            committed = self._commit(self._entries(new, stamps), stamps)
            self._write_out(committed)
            added += sum(len(entry.keys) for entry in committed)
            lost = new.keys() - {entry.lane for entry in committed}
            for lane in waiting.keys() - lost:
                del waiting[lane][-_MOST_IN_AN_ENTRY:]
                if not waiting[lane]:
                    del waiting[lane]
        return added

    def _finish_last_entries(self, lanes: list[int]) -> dict[int, int]:
        cassandra, most = self._cassandra, self._settings.keys_per_request
        heads = cassandra.execute_all(
            (cassandra.prepare(_STAMPS), [lanes[start : start + most]]) for start in range(0, len(lanes), most)
        )
        stamps: dict[int, int] = {lane: stamp for rows in heads for lane, stamp in rows}
        unsure = [lane for lane, stamp in stamps.items() if self._finished.get(lane) != stamp]
        found = cassandra.execute_all((cassandra.prepare(_ENTRY), [lane]) for lane in unsure)
        entries = [_Entry.decode(*row) for rows in found for row in rows]
        self._write_out(entries)
        return stamps | {entry.lane: entry.stamp for entry in entries}

    def _unlearned(self, batches: dict[int, list[Learnable]]) -> dict[int, list[Learnable]]:
        keys = (payment.key for batch in batches.values() for payment in batch)
        found = self._cassandra.execute_all(self._cassandra.select_in(_LEARNED, keys, self._settings.keys_per_request))
        learned = {row[0] for rows in found for row in rows}
        new = {lane: [payment for payment in batch if payment.key not in learned] for lane, batch in batches.items()}
        return {lane: batch for lane, batch in new.items() if batch}

    def _entries(self, new: dict[int, list[Learnable]], stamps: dict[int, int]) -> list[_Entry]:
        stored = History.needed_by(payment for batch in new.values() for payment in batch)
        # Above every timestamp that the rows have, whatever this machine's clock says.
        earliest = max(time.time_ns() // 1000, self._tables.fill(stored, write_times=True) + 1)
        entries = []
        for lane, batch in new.items():
            rows = History.needed_by(batch)
            for table, source in zip(rows.tables(), stored.tables(), strict=True):
                table.update({key: source[key] for key in table})
            for payment in batch:
                rows.add(payment)
            stamp = max(earliest, stamps.get(lane, 0) + 1)
            entries.append(_Entry(lane, stamp, rows, [payment.key for payment in batch]))
        return entries

    def _commit(self, entries: list[_Entry], stamps: dict[int, int]) -> list[_Entry]:
        commit = self._cassandra.prepare(_COMMIT)
        results = self._cassandra.execute_all(
            (commit, (entry.stamp, entry.encode(), entry.lane, stamps.get(entry.lane))) for entry in entries
        )
        return [entry for entry, rows in zip(entries, results, strict=True) if rows[0][0]]

    def _write_out(self, entries: list[_Entry]) -> None:
        if not entries:
            return
        # Totals first: whoever finds an id marked may take its payment as done.
        self._cassandra.execute_all(self._tables.writes([(entry.rows, entry.stamp) for entry in entries]))
        seconds = self._settings.remember_ids // 1000
        marks = ((key, (key, entry.stamp, seconds)) for entry in entries for key in entry.keys)
        self._cassandra.execute_all(self._cassandra.batches(_MARK, marks))
        self._finished.update((entry.lane, entry.stamp) for entry in entries)
