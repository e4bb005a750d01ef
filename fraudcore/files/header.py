"""A table's header, and the records that it makes of cells."""

import string
from collections.abc import Sequence

from fraudcore.errors import UsageError
from fraudcore.files.moments import has_date
from fraudcore.files.names import field_places, is_field, own_name
from fraudcore.files.source import Source
from fraudcore.records import Fields

_LOWER = bytes.maketrans(string.ascii_uppercase.encode(), string.ascii_lowercase.encode())


class Header:
    def __init__(self, cells: list[str], line: int, columns: Sequence[tuple[str, str]], source: Source) -> None:
        self.width = len(cells)
        self.named = max(at for at, cell in enumerate(cells, 1) if cell)
        """The width without the unnamed columns at the end."""
        self.places: dict[str, int] = {}
        for name, at in field_places([cell or f"column{at}" for at, cell in enumerate(cells, 1)], columns):
            if self.places.setdefault(name, at) != at:
                if is_field(name):
                    raise UsageError(
                        f"{source.name} line {line}: columns {self.places[name] + 1} and {at + 1} are both {name}; "
                        f"rename one, or choose with --column {name}=HEADER"
                    )
                source.warn(f"column {at + 1} repeats an earlier column's name, and is left out", line)
        for field, wanted in columns:
            if own_name(field) not in self.places:
                source.warn(f"there is no column for --column {field}={wanted}", line)
        if "amount" in self.places and "time" not in self.places and not has_date(self.places):
            source.warn("no time column, so payments get the time of arrival; --column time=HEADER names one", line)
        self._sign = _squeezed(cells[self.places["srcAccount" if "srcAccount" in self.places else "rate"]].encode())

    def may_recur_in(self, data: bytes) -> bool:
        """A quick test, which spares most rows the full one."""
        return self._sign in _squeezed(data)

    def record(self, cells: list[str]) -> Fields:
        """Empty cells are left out."""
        return {name: cells[at] for name, at in self.places.items() if at < len(cells) and cells[at]}

    def columns(self, cells: list[str]) -> dict[str, list[str]]:
        """`cells` holds whole rows, end to end."""
        return {name: cells[at :: self.width] for name, at in self.places.items()}


def _squeezed(data: bytes) -> bytes:
    return data.translate(_LOWER, b" _-.")
