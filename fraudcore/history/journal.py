"""Adding payments to history in Cassandra exactly once, with any number of writers that may die at any moment.

Accounts are divided into lanes, and each lane has a register that holds its latest entry. To add a batch, a writer:

1. finishes the lane's last entry, if its writer has not;
2. drops the payments whose ids are marked as learned, and reads the totals that the rest touch;
3. commits the new totals and ids as the next entry, with one compare-and-set on the register;
4. writes the totals, then the ids, with the entry's stamp as their timestamp, and marks the entry done.

An entry holds final values, not increments, so anyone can write it out again. A writer that lost the race
at step 3 starts over. One that wakes up late at step 4 writes under an old timestamp, and changes nothing.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import orjson

from fraudcore.databases.cassandra import Cassandra
from fraudcore.history.registers import Head, Registers, Value, attempts, stamp_of
from fraudcore.history.rows import History, Learnable
from fraudcore.history.tables import HistoryTables
from fraudcore.kafka.partitions import partition_of
from fraudcore.settings import HistorySettings

_MOST_IN_AN_ENTRY = 1000  # keeps an entry to a few megabytes with the longest names

_LEARNED = "SELECT payment FROM {ks}.LearnedPayments WHERE payment IN ?"
_MARK = "INSERT INTO {ks}.LearnedPayments (payment) VALUES (?) USING TIMESTAMP ? AND TTL ?"

_Batches = dict[str, list[Learnable]]
"""By the name of their lane's register."""


class _Entry(NamedTuple):
    rows: History
    keys: list[str]
    value: Value

    @classmethod
    def new(cls, rows: History, keys: list[str], stamp: int) -> "_Entry":
        return cls(rows, keys, Value.new(stamp, orjson.dumps([keys, *(list(t.items()) for t in rows.tables())])))

    @classmethod
    def stored_as(cls, value: Value) -> "_Entry":
        keys, accounts, *paired = orjson.loads(value.content)
        countries, pairs = ({tuple(key): totals for key, totals in table} for table in paired)
        return cls(History(dict(accounts), countries, pairs), keys, value)


class Journal:
    def __init__(
        self, cassandra: Cassandra, tables: HistoryTables, registers: Registers, settings: HistorySettings
    ) -> None:
        self._cassandra = cassandra
        self._tables = tables
        self._registers = registers
        self._settings = settings
        self._lanes = int(registers.set_once("lanes", str(settings.lanes).encode()))

    def add(self, payments: Sequence[Learnable]) -> int:
        """Says how many of the payments were new."""
        first: dict[str, Learnable] = {}
        for payment in payments:
            first.setdefault(payment.key, payment)
        # Lanes use Kafka's own hash, so workers on different partitions of a keyed topic seldom share one.
        lanes: _Batches = {}
        for payment in first.values():
            lanes.setdefault(f"lane {partition_of(payment.src.encode(), self._lanes)}", []).append(payment)
        added = 0
        for start in range(0, max(map(len, lanes.values()), default=0), _MOST_IN_AN_ENTRY):
            waiting = {
                lane: batch[start : start + _MOST_IN_AN_ENTRY] for lane, batch in lanes.items() if len(batch) > start
            }
            for _ in attempts():
                count, waiting = self._attempt(waiting)
                added += count
                if not waiting:
                    break
        return added

    def _attempt(self, waiting: _Batches) -> tuple[int, _Batches]:
        """How many payments were added, and those that are still waiting."""
        heads = self._registers.heads(waiting)
        unfinished = {lane: head for lane, head in heads.items() if not head.done}
        self._write_out({lane: _Entry.stored_as(value) for lane, value in self._registers.finalize(unfinished).items()})
        new = self._unlearned({lane: batch for lane, batch in waiting.items() if lane not in unfinished})
        entries = self._entries(new, heads)
        won = self._registers.swap(heads, {lane: entry.value for lane, entry in entries.items()})
        self._write_out({lane: entries[lane] for lane in won})
        added = sum(len(new.pop(lane)) for lane in won)
        return added, new | {lane: waiting[lane] for lane in unfinished}

    def _unlearned(self, batches: _Batches) -> _Batches:
        keys = (payment.key for batch in batches.values() for payment in batch)
        found = self._cassandra.execute_all(self._cassandra.select_in(_LEARNED, keys, self._settings.keys_per_request))
        learned = {row[0] for rows in found for row in rows}
        new = {lane: [payment for payment in batch if payment.key not in learned] for lane, batch in batches.items()}
        return {lane: batch for lane, batch in new.items() if batch}

    def _entries(self, new: _Batches, heads: dict[str, Head]) -> dict[str, _Entry]:
        stored = History.needed_by(payment for batch in new.values() for payment in batch)
        # Above every timestamp that the rows have, whatever this machine's clock says.
        earliest = max(time.time_ns() // 1000, self._tables.fill(stored, write_times=True) + 1)
        entries = {}
        for lane, batch in new.items():
            rows = History.needed_by(batch)
            for table, source in zip(rows.tables(), stored.tables(), strict=True):
                table.update({key: source[key] for key in table})
            for payment in batch:
                rows.add(payment)
            stamp = max(earliest, stamp_of(heads[lane].version) + 1)
            entries[lane] = _Entry.new(rows, [payment.key for payment in batch], stamp)
        return entries

    def _write_out(self, entries: dict[str, _Entry]) -> None:
        stamped = [(entry, stamp_of(entry.value.version)) for entry in entries.values()]
        # Totals first: whoever finds an id marked may take its payment as done.
        self._cassandra.execute_all(self._tables.writes([(entry.rows, stamp) for entry, stamp in stamped]))
        seconds = self._settings.remember_ids // 1000
        marks = ((key, (key, stamp, seconds)) for entry, stamp in stamped for key in entry.keys)
        self._cassandra.execute_all(self._cassandra.batches(_MARK, marks))
        self._registers.mark_done({lane: entry.value for lane, entry in entries.items()})
