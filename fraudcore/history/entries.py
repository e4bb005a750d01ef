"""The journal's entries: a change to history, written down whole before any of it is carried out."""

import os
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import orjson

from fraudcore.databases.cassandra import Cassandra, Request
from fraudcore.history.lanes import checksum
from fraudcore.history.rows import History
from fraudcore.history.tables import HistoryTables, to_ascii
from fraudcore.settings import DAY_MILLIS, HistorySettings

USUAL = "usual"
"""The state of a payment that joined history without a label."""

# An entry whose writer died before it was appended is known to nobody, and must expire.
_SECONDS_KEPT = 180 * DAY_MILLIS // 1000
_STORE = "UPDATE {ks}.JournalEntries USING TIMESTAMP ? AND TTL ? SET content = ? WHERE entry = ?"
_STORED = "SELECT entry, content FROM {ks}.JournalEntries WHERE entry IN ?"
_DELETE = "DELETE FROM {ks}.JournalEntries USING TIMESTAMP ? WHERE entry = ?"
_MARK = "INSERT INTO {ks}.LearnedPayments (payment, state) VALUES (?, ?) USING TIMESTAMP ? AND TTL ?"
_EXACT = "UPDATE {ks}.ExactTotals USING TIMESTAMP ? SET totals = ? WHERE account = ? AND name = ?"
_ERASE_EXACT = "DELETE FROM {ks}.ExactTotals USING TIMESTAMP ? WHERE account = ?"
_EMPTIED = "UPDATE {ks}.EmptiedAccounts USING TIMESTAMP ? SET stamp = ? WHERE checksum = ?"


@dataclass
class Entry:
    stamps: dict[str, int] = field(default_factory=dict)
    """By account, the timestamp of its writes. One account's wrong clock then never reaches another."""
    rows: History = field(default_factory=History)
    """A row that holds `NOTHING` is deleted."""
    marks: list[tuple[str, str, str | None]] = field(default_factory=list)
    """Each payment's key, account and state."""
    exact: list[tuple[str, str, str | None]] = field(default_factory=list)
    """Each row's account, name and exact totals."""
    erased: list[str] = field(default_factory=list)
    id: str = field(default_factory=lambda: os.urandom(12).hex())
    summaries: dict[str, bytes] = field(default_factory=dict)
    """Large, and not stored. Whoever finishes another's entry clears them, and the next change builds them again."""
    learned: int = 0

    @property
    def stamp(self) -> int:
        return max(self.stamps.values())

    @cached_property
    def content(self) -> bytes:
        rows = [list(table.items()) for table in self.rows.tables()]
        return orjson.dumps([self.stamps, rows, self.marks, self.exact, self.erased])

    @classmethod
    def decode(cls, id: str, content: bytes) -> "Entry":
        stamps, rows, marks, exact, erased = orjson.loads(content)
        return cls(stamps, History.from_lists(*rows), marks, exact, erased, id)


class Entries:
    """An entry is stored before a head names it. So one that a head names and that is not stored is carried out."""

    def __init__(self, cassandra: Cassandra, tables: HistoryTables, settings: HistorySettings) -> None:
        self._cassandra = cassandra
        self._tables = tables
        self._settings = settings

    def store(self, entries: Iterable[Entry]) -> None:
        rows = ((entry.id, (entry.stamp, _SECONDS_KEPT, entry.content, entry.id)) for entry in entries)
        self._cassandra.execute_all(self._cassandra.batches(_STORE, rows))

    def finish(self, ids: Collection[str]) -> None:
        """For entries that a head names."""
        found = self._cassandra.execute_all(self._cassandra.select_in(_STORED, ids, self._settings.keys_per_request))
        if entries := [Entry.decode(*row) for rows in found for row in rows]:
            self.carry_out(entries)
            self.delete(entries)

    def carry_out(self, entries: list[Entry]) -> None:
        # Totals first: whoever finds an id marked may take its payment as done.
        self._cassandra.execute_all(self._totals(entries))
        usual = self._settings.remember_ids // 1000
        # A label can repeat, or be corrected, for as long as its payment is withheld.
        cleared = max(usual, self._settings.keep_withheld // 1000)
        marks = (
            (key, (key, state and state.encode(), entry.stamps[src], usual if state == USUAL else cleared))
            for entry in entries
            for key, src, state in entry.marks
        )
        self._cassandra.execute_all(self._cassandra.batches(_MARK, marks))

    def delete(self, entries: Iterable[Entry]) -> None:
        self._cassandra.execute_all(self._cassandra.batches(_DELETE, ((e.id, (e.stamp, e.id)) for e in entries)))

    def _totals(self, entries: list[Entry]) -> Iterator[Request]:
        batches = self._cassandra.batches
        exact = [
            (entry.stamps[src], totals and totals.encode(), to_ascii(src), to_ascii(name))
            for entry in entries
            for src, name, totals in entry.exact
        ]
        erased = [(src, entry.stamps[src]) for entry in entries for src in entry.erased]
        emptied = [(src, e.stamps[src]) for e in entries for src, totals in e.rows.accounts.items() if not totals[2]]
        return chain(
            self._tables.changes([(entry.rows, entry.stamps, entry.summaries) for entry in entries]),
            self._tables.erasures(erased),
            batches(_EXACT, ((row[2], row) for row in exact)),
            batches(_ERASE_EXACT, ((to_ascii(src), (stamp, to_ascii(src))) for src, stamp in erased)),
            batches(_EMPTIED, ((str(checksum(src)), (at, at, str(checksum(src)))) for src, at in emptied + erased)),
        )
