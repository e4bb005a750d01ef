"""Reading and writing the three history tables in Cassandra, in few requests."""

from collections.abc import Iterable, Iterator, Sequence
from math import isfinite
from typing import Any
from urllib.parse import quote, unquote

from fraudcore.databases.cassandra import Cassandra, Request, Row
from fraudcore.history.rows import History, Pair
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

    def fill(self, history: History, *, write_times: bool = False) -> int:
        """Read the rows that `history` has keys for. With `write_times`, say when the latest was written."""
        columns = _TOTALS + (", WRITETIME(numTransacs)" if write_times else "")
        requests = [
            (table, request)
            for table, (name, key) in zip(history.tables(), _TABLES, strict=True)
            for request in self._reads(f"SELECT {key}, {columns} FROM {{ks}}.{name}", key.split(", "), table)
        ]
        latest = 0
        results = self._cassandra.execute_all((request for _, request in requests), _READS_IN_FLIGHT)
        for (table, _), rows in zip(requests, results, strict=True):
            for key, totals in _decoded(rows, paired=table is not history.accounts):
                if key in table:
                    table[key] = totals
            if write_times:
                latest = max([latest, *(row[-1] or 0 for row in rows)])
        return latest

    def account(self, account: str) -> History:
        history = History()
        for table, (name, key) in zip(history.tables(), _TABLES, strict=True):
            cql = f"SELECT {key}, {_TOTALS} FROM {{ks}}.{name} WHERE {key.partition(',')[0]} = ?"
            rows = self._cassandra.execute(self._cassandra.prepare(cql), [to_ascii(account)])
            table.update(_decoded(rows, paired=table is not history.accounts))
        return history

    def writes(self, changes: Sequence[tuple[History, int]]) -> Iterator[Request]:
        """Requests that store each history's rows under its timestamp."""
        for index, (name, key) in enumerate(_TABLES):
            markers = ", ".join("?" * (key.count(",") + 4))
            cql = f"INSERT INTO {{ks}}.{name} ({key}, {_TOTALS}) VALUES ({markers}) USING TIMESTAMP ?"
            rows: list[Row] = [
                (*map(to_ascii, row_key if index else (row_key,)), *totals, stamp)
                for history, stamp in changes
                for row_key, totals in history.tables()[index].items()
            ]
            yield from self._cassandra.batches(cql, ((row[0], row) for row in rows))

    def _reads(self, select: str, columns: list[str], keys: Iterable[Any]) -> Iterator[Request]:
        where = " AND ".join(f"{column} IN ?" for column in columns)
        if len(columns) == 1:
            return self._cassandra.select_in(f"{select} WHERE {where}", map(to_ascii, keys), self._keys_per_request)
        return self._pair_reads(self._cassandra.prepare(f"{select} WHERE {where}"), keys)

    def _pair_reads(self, statement: Any, pairs: Iterable[Pair]) -> Iterator[Request]:
        # CQL can't list pairs across partitions, so a request asks for every source with every target.
        # The server's work grows with that product, which is therefore held to ten times the keys in a request.
        targets_of: dict[str, list[str]] = {}
        for src, target in pairs:
            targets_of.setdefault(to_ascii(src), []).append(to_ascii(target))
        most = self._keys_per_request
        for group in self._cassandra.by_replica(targets_of):
            sources: set[str] = set()
            targets: set[str] = set()
            for src in group:
                for target in targets_of[src]:
                    sources.add(src)
                    targets.add(target)
                    if len(sources) == most or len(targets) == most or len(sources) * len(targets) >= 10 * most:
                        yield statement, (list(sources), list(targets))
                        sources, targets = set(), set()
            if sources:
                yield statement, (list(sources), list(targets))


def _decoded(rows: list[Row], *, paired: bool) -> Iterator[tuple[Any, Totals]]:
    first = 2 if paired else 1
    for row in rows:
        total, squares, count = row[first : first + 3]
        # Another writer may have left a null or a NaN. Such a row starts again.
        sound = count and count > 0 and total is not None and squares is not None and isfinite(total + squares)
        key = (from_ascii(row[0]), from_ascii(row[1])) if paired else from_ascii(row[0])
        yield key, (total, squares, count) if sound else NOTHING
