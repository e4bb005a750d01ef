"""An account's countries and payees in one cell of its own row, so that scoring reads that row alone.

    format, flags, the account's totals, the number of rows | each row's totals | each row's name between separators

A row is found by searching the names, with nothing else unpacked.
"""

import struct
from collections.abc import Iterable, Mapping
from typing import Self

from fraudcore.history.rows import History
from fraudcore.history.totals import NOTHING, Totals

_FORMAT = 1
_HEADER = struct.Struct("<B??ddqI")
_ROW = struct.Struct("<ddq")
_SEPARATOR = b"\xff"  # in no UTF-8
_MOST_BYTES = 4096  # about 90 IBANs. All of it is read for a score and written for a change.


class Summary:
    __slots__ = ("_names", "_rows", "complete", "has_exact")
    _names: bytes
    _rows: bytes

    def __init__(self, rows: Iterable[tuple[str, Totals]] = (), *, complete: bool) -> None:
        self.complete = complete
        """Whether a row that is not here is not in the tables either."""
        self.has_exact = False
        """Whether the account has rows in `ExactTotals`."""
        self._hold([(name.encode(), totals) for name, totals in rows])

    @classmethod
    def decode(cls, content: bytes | None, account: Totals) -> Self | None:
        """None unless it was written with these very totals: a writer that knows no summaries leaves it behind."""
        if not content or content[0] != _FORMAT or len(content) < _HEADER.size:
            return None
        summary = cls.__new__(cls)
        _, summary.complete, summary.has_exact, total, squares, count, rows = _HEADER.unpack_from(content)
        end = _HEADER.size + rows * _ROW.size
        summary._rows, summary._names = content[_HEADER.size : end], content[end:]
        return summary if (total, squares, count) == account else None

    def encode(self, account: Totals) -> bytes:
        """Past the size limit, the most used rows are kept."""
        if len(self._rows) + len(self._names) > _MOST_BYTES:
            self._trim()
        header = _HEADER.pack(_FORMAT, self.complete, self.has_exact, *account, len(self._rows) // _ROW.size)
        return header + self._rows + self._names

    def get(self, name: str) -> Totals | None:
        """None if only the tables can say."""
        place = self._names.find(_SEPARATOR + name.encode() + _SEPARATOR)
        if place < 0:
            return NOTHING if self.complete else None
        return _ROW.unpack_from(self._rows, self._names.count(_SEPARATOR, 0, place) * _ROW.size)

    def put(self, name: str, totals: Totals) -> None:
        place = self._names.find(_SEPARATOR + name.encode() + _SEPARATOR)
        if place < 0:
            self._names += name.encode() + _SEPARATOR
            self._rows += _ROW.pack(*totals)
        else:
            start = self._names.count(_SEPARATOR, 0, place) * _ROW.size
            self._rows = self._rows[:start] + _ROW.pack(*totals) + self._rows[start + _ROW.size :]

    def _trim(self) -> None:
        rows = list(zip(self._names.split(_SEPARATOR)[1:-1], _ROW.iter_unpack(self._rows), strict=True))
        # Of rows that are used alike the newer stay. Room is left, so that not every new payee costs a sort.
        rows.reverse()
        rows.sort(key=lambda row: -row[1][2])
        kept, room = [], _MOST_BYTES * 3 // 4
        for name, totals in rows:
            if (size := len(name) + 1 + _ROW.size) <= room:
                kept.append((name, totals))
                room -= size
        self._hold(kept[::-1])
        self.complete = False

    def _hold(self, rows: list[tuple[bytes, Totals]]) -> None:
        self._names = _SEPARATOR + b"".join([name + _SEPARATOR for name, _ in rows])
        self._rows = b"".join([_ROW.pack(*totals) for _, totals in rows])


def summaries_of(history: History) -> dict[str, Summary]:
    """For a history that holds all the rows of its accounts."""
    rows: dict[str, list[tuple[str, Totals]]] = {account: [] for account in history.accounts}
    for kind, table in history.by_kind():
        for (src, target), totals in table.items():
            rows[src].append((kind + target, totals))
    return {account: Summary(each, complete=True) for account, each in rows.items()}


def fill_from(summaries: Mapping[str, Summary], history: History) -> History:
    """Give `history` the countries and pairs that it has keys for. Returns the rows that the summaries can't tell."""
    rest = History()
    for (kind, table), (_, unknown) in zip(history.by_kind(), rest.by_kind(), strict=True):
        for key in table:
            summary = summaries.get(key[0])
            if summary is None or (totals := summary.get(kind + key[1])) is None:
                unknown[key] = NOTHING
            else:
                table[key] = totals
    return rest
