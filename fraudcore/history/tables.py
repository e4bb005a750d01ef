"""Reading and writing the three history tables in Cassandra, in few requests."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import isfinite
from typing import Any
from urllib.parse import quote, unquote

from fraudcore.databases.cassandra import Cassandra, Request, Row
from fraudcore.history.rows import History, Pair
from fraudcore.history.summary import Summary, fill_from
from fraudcore.history.totals import NOTHING, Totals

_TOTALS = "sumAmounts, sumAmountsSqr, numTransacs"
_TABLES = (
    ("AccountStats", "account"),
    ("AccountToCountryTransactions", "srcAccount, dstCountry"),
    ("AccountToAccountTransactions", "srcAccount, dstAccount"),
)
_ENCODED = "utf8:"
# Enough that the server has work left while this process takes in the answers.
_READS_IN_FLIGHT = 64


def to_ascii(name: str) -> str:
    """The spelling in an ASCII column. ASCII names stay as they are, so rows from other writers are found.

    >>> to_ascii("shop 100%"), to_ascii("Café"), from_ascii("utf8:Caf%C3%A9")
    ('shop 100%', 'utf8:Caf%C3%A9', 'Café')
    """
    return name if name.isascii() and not name.startswith(_ENCODED) else _ENCODED + quote(name)


def from_ascii(name: str) -> str:
    return unquote(name.removeprefix(_ENCODED)) if name.startswith(_ENCODED) else name


class HistoryTables:
    def __init__(self, cassandra: Cassandra, keys_per_request: int) -> None:
        self._cassandra = cassandra
        self._keys_per_request = keys_per_request

    def fill(self, history: History, written: dict[str, int] | None = None) -> None:
        """Read the rows that `history` has keys for, from the three tables.

        Here and below, each account in `written` is raised to the latest timestamp among its rows that are read.
        """
        requests = [
            (table, request)
            for index, table in enumerate(history.tables())
            if table
            for request in self._reads(index, table, written)
        ]
        results = self._cassandra.execute_all((request for _, request in requests), _READS_IN_FLIGHT)
        for (table, _), rows in zip(requests, results, strict=True):
            for key, totals in _decoded(rows, paired=table is not history.accounts):
                if key in table:
                    table[key] = totals
            _note_times(rows, written)

    def look_up(self, history: History) -> None:
        """As `fill`, with one row for each account whose summary has the answers."""
        accounts = dict.fromkeys(history.sources(), NOTHING)
        rest = fill_from(self.fill_accounts(accounts), history)
        history.accounts.update({src: accounts[src] for src in history.accounts})
        self.fill(rest)
        history.update(rest)

    def fill_accounts(self, accounts: dict[str, Totals], written: dict[str, int] | None = None) -> dict[str, Summary]:
        """Read these accounts' own rows, and give the summaries that belong to their totals."""
        requests = self._select_in(f"{_select(0, written, 'summary')} WHERE account IN ?", accounts)
        summaries = {}
        for rows in self._cassandra.execute_all(requests, _READS_IN_FLIGHT):
            for (src, totals), row in zip(_decoded(rows, paired=False), rows, strict=True):
                accounts[src] = totals
                if summary := Summary.decode(row[4], totals):
                    summaries[src] = summary
            _note_times(rows, written)
        return summaries

    def fill_whole(self, history: History, written: dict[str, int]) -> None:
        """Read all countries and pairs of the accounts in `history`."""
        requests = [
            (table, request)
            for index, (_, table) in enumerate(history.by_kind(), 1)
            for request in self._select_in(f"{_select(index, written)} WHERE srcAccount IN ?", history.accounts)
        ]
        results = self._cassandra.execute_all((request for _, request in requests), _READS_IN_FLIGHT)
        for (table, _), rows in zip(requests, results, strict=True):
            # Another writer may spell a name as we never would, and no payment is scored against that row.
            table.update(_decoded([row for row in rows if to_ascii(from_ascii(row[1])) == row[1]], paired=True))
            _note_times(rows, written)

    def account(self, account: str) -> History:
        history = History()
        for table, (name, key) in zip(history.tables(), _TABLES, strict=True):
            cql = f"SELECT {key}, {_TOTALS} FROM {{ks}}.{name} WHERE {key.partition(',')[0]} = ?"
            rows = self._cassandra.execute(self._cassandra.prepare(cql), [to_ascii(account)])
            table.update(_decoded(rows, paired=table is not history.accounts))
        return history

    def writes(
        self, changes: Sequence[tuple[History, int]], summaries: Mapping[str, Summary] | None = None
    ) -> Iterator[Request]:
        """Requests that store each history's rows under its timestamp, past the journal: for an unused keyspace."""
        for history, stamp in changes:
            cells = {src: summaries[src].encode(row) for src, row in history.accounts.items()} if summaries else {}
            yield from self.changes([(history, dict.fromkeys(history.sources(), stamp), cells)])

    def changes(self, changes: Sequence[tuple[History, Mapping[str, int], Mapping[str, bytes]]]) -> Iterator[Request]:
        """Given rows, and their accounts' timestamps and summaries. A row that holds `NOTHING` is deleted."""
        writes = []
        for index, (name, key) in enumerate(_TABLES):
            columns = f"{key}, {_TOTALS}" if index else f"{key}, {_TOTALS}, summary"
            insert = f"INSERT INTO {{ks}}.{name} ({columns}) VALUES (?, ?, ?, ?, ?) USING TIMESTAMP ?"
            delete = f"DELETE FROM {{ks}}.{name} USING TIMESTAMP ? WHERE {key.replace(',', ' = ? AND')} = ?"
            for history, stamps, summaries in changes:
                for row_key, totals in history.tables()[index].items():
                    src = row_key[0] if index else row_key
                    names = (to_ascii(src), to_ascii(row_key[1])) if index else (to_ascii(src),)
                    if not totals[2]:
                        row: Row = stamps[src], *names
                    elif index:
                        row = *names, *totals, stamps[src]
                    else:
                        row = *names, *totals, summaries.get(src), stamps[src]
                    writes.append((insert if totals[2] else delete, names[0], row))
        return self._cassandra.mixed_batches(writes)

    def erasures(self, accounts: Sequence[tuple[str, int]]) -> Iterator[Request]:
        """Requests that delete all rows of each account, under its timestamp."""
        for name, key in _TABLES:
            delete = f"DELETE FROM {{ks}}.{name} USING TIMESTAMP ? WHERE {key.partition(',')[0]} = ?"
            yield from self._cassandra.batches(delete, ((to_ascii(src), (at, to_ascii(src))) for src, at in accounts))

    def pair_reads(self, cql: str, pairs: Iterable[Pair]) -> Iterator[Request]:
        """Requests for a statement with `IN ?` over accounts and then over names. They may find other pairs too."""
        # CQL can't list pairs across partitions, so a request asks for every source with every target.
        # The server's work grows with that product, which is therefore held to ten times the keys in a request.
        targets_of: dict[str, list[str]] = {}
        for src, target in pairs:
            targets_of.setdefault(to_ascii(src), []).append(to_ascii(target))
        cassandra, most = self._cassandra, self._keys_per_request
        most_rows = min(10 * most, cassandra.settings.keys_per_request)
        for group in cassandra.by_replica(targets_of):
            sources: set[str] = set()
            targets: set[str] = set()
            for src in group:
                for target in targets_of[src]:
                    wide, long = len(sources) + (src not in sources), len(targets) + (target not in targets)
                    if wide > most or long > most or wide * long > most_rows:
                        yield cassandra.routed(cassandra.prepare(cql), (list(sources), list(targets)), group[0])
                        sources, targets = set(), set()
                    sources.add(src)
                    targets.add(target)
            if sources:
                yield cassandra.routed(cassandra.prepare(cql), (list(sources), list(targets)), group[0])

    def _reads(self, index: int, keys: Iterable[Any], written: object) -> Iterator[Request]:
        cql = f"{_select(index, written)} WHERE {_TABLES[index][1].replace(',', ' IN ? AND')} IN ?"
        return self.pair_reads(cql, keys) if index else self._select_in(cql, keys)

    def _select_in(self, cql: str, accounts: Iterable[str]) -> Iterator[Request]:
        return self._cassandra.select_in(cql, map(to_ascii, accounts), self._keys_per_request)


def _select(index: int, written: object, *more: str) -> str:
    name, key = _TABLES[index]
    columns = [key, _TOTALS, *more] + ([] if written is None else ["WRITETIME(numTransacs)"])
    return f"SELECT {', '.join(columns)} FROM {{ks}}.{name}"


def _note_times(rows: list[Row], written: dict[str, int] | None) -> None:
    if written is not None:
        for row in rows:
            src = from_ascii(row[0])
            written[src] = max(written[src], row[-1] or 0)


def _decoded(rows: list[Row], *, paired: bool) -> Iterator[tuple[Any, Totals]]:
    first = 2 if paired else 1
    for row in rows:
        total, squares, count = row[first : first + 3]
        # Another writer may have left a null or a NaN. Such a row starts again.
        sound = count and count > 0 and total is not None and squares is not None and isfinite(total + squares)
        key = (from_ascii(row[0]), from_ascii(row[1])) if paired else from_ascii(row[0])
        yield key, (total, squares, count) if sound else NOTHING
