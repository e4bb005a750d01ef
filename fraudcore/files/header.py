"""A table's header, and the records that it makes of cells."""

import string
from collections.abc import Sequence

from fraudcore.errors import UsageError
from fraudcore.files.names import field_names, is_field
from fraudcore.files.source import Source
from fraudcore.records import Fields

_LOWER = bytes.maketrans(string.ascii_uppercase.encode(), string.ascii_lowercase.encode())


class Header:
    def __init__(self, cells: list[str], line: int, columns: Sequence[tuple[str, str]], source: Source) -> None:
        self.width = len(cells)
        self.named = max(at for at, cell in enumerate(cells, 1) if cell)
        """The width without the unnamed columns at the end."""
        names = field_names([cell or f"column{at}" for at, cell in enumerate(cells, 1)], columns)
        for at, name in enumerate(names):
            if name is not None and name in names[:at]:
                if is_field(name):
                    raise UsageError(
                        f"{source.name} line {line}: columns {names.index(name) + 1} and {at + 1} are both {name}; "
                        f"rename one, or choose with --column {name}=HEADER"
                    )
                source.warn(f"column {at + 1} repeats an earlier column's name, and is left out", line)
                names[at] = None
        for field, wanted in columns:
            if field_names([field], ())[0] not in names:
                source.warn(f"there is no column for --column {field}={wanted}", line)
        if "amount" in names and "time" not in names:
            source.warn("no time column, so payments get the time of arrival; --column time=HEADER names one", line)
        self._places = {name: at for at, name in enumerate(names) if name is not None}
        self._sign = _squeezed(cells[names.index("srcAccount" if "srcAccount" in names else "rate")].encode())

    def may_recur_in(self, data: bytes) -> bool:
        """A quick test, which spares most rows the full one."""
        return self._sign in _squeezed(data)

    def record(self, cells: list[str]) -> Fields:
        """Empty cells are left out."""
        return {name: cells[at] for name, at in self._places.items() if at < len(cells) and cells[at]}

    def columns(self, cells: list[str]) -> dict[str, list[str]]:
        """`cells` holds whole rows, end to end."""
        return {name: cells[at :: self.width] for name, at in self._places.items()}


def _squeezed(data: bytes) -> bytes:
    return data.translate(_LOWER, b" _-.")
