"""Excel and OpenDocument workbooks. The formats can't be streamed, so one sheet is held in memory."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from datetime import date, datetime, time
from itertools import islice
from typing import IO, Any, cast

from fraudcore.errors import MissingExtra, UsageError
from fraudcore.files.advice import no_columns
from fraudcore.files.header import Header
from fraudcore.files.layout import LINES_SEARCHED
from fraudcore.files.lines import Run
from fraudcore.files.names import field_names, missing
from fraudcore.files.settings import FileSettings
from fraudcore.files.source import Source
from fraudcore.files.spelling import NUMBERS
from fraudcore.records import Value

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_UNPACKED_BYTES = 1 << 30
MAX_CELLS = 30_000_000
_ROWS = 1000
_KEPT_DIGITS = 15  # by Excel
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})([0-9]{1,7})"[^>]*(?<!/)>')


class Workbook:
    """The first sheet that has a header, or the one that `--sheet` names."""

    def __init__(self, source: Source, settings: FileSettings) -> None:
        try:
            from python_calamine import CalamineError, CalamineWorkbook
        except ImportError:
            raise MissingExtra.named("files", "reading a workbook") from None
        self._source, self._settings = source, settings
        stream, self._size = source.whole()
        try:
            _check_size(stream, source.name)
            stream.seek(0)
            self._sheet, self._header_row = self._choose(CalamineWorkbook.from_filelike(stream))
        except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            cause = f"a zip archive or a workbook that can't be read ({error})"
            raise UsageError(f"{source.name} is {cause}; unpack it, or save it as CSV or JSON Lines") from None

    def runs(self, progress: Callable[[int], object] | None = None) -> Iterator[Run]:
        """A row's number stands for its line."""
        rows = islice(enumerate(self._sheet.iter_rows(), 1), self._header_row - 1, None)
        headers = list(map(_text, next(rows)[1]))
        header = Header(headers, self._header_row, self._settings.columns, self._source)
        while block := list(islice(rows, _ROWS)):
            lines, values = run = cast(Run, ([], []))
            for number, row in block:
                if any(cells := list(map(_text, row))) and cells != headers:
                    lines.append(number)
                    values.append(_record(header, cells, row))
            if progress:
                progress(self._size * len(block) // self._sheet.height)
            yield run

    def _choose(self, book: Any) -> tuple[Any, int]:
        name, wanted = self._source.name, self._settings.sheet
        if wanted is not None and wanted not in book.sheet_names:
            raise UsageError(f"{name} has no sheet {wanted!r}; --sheet takes {', '.join(map(repr, book.sheet_names))}")
        chosen: tuple[Any, int] | None = None
        nearest: list[tuple[int, int, int, int, list[str], list[str]]] = []
        for title in book.sheet_names if wanted is None else [wanted]:
            sheet = book.get_sheet_by_name(title)
            for number, row in enumerate(islice(sheet.iter_rows(), LINES_SEARCHED) if sheet.height else (), 1):
                headers = list(map(_text, row))
                if lacking := missing(field_names(headers, self._settings.columns), self._settings.only_payments):
                    nearest.append((len(lacking), -sum(map(bool, headers)), len(nearest), number, lacking, headers))
                    continue
                if chosen is not None:
                    self._source.warn(f"only sheet {chosen[0].name!r} is read; for {title!r}, pass --sheet")
                chosen = chosen or (sheet, number)
                break
        if chosen is not None:
            return chosen
        if not nearest:
            raise UsageError(f"{name}: the workbook is empty")
        *_, number, lacking, headers = min(nearest)
        raise UsageError(f"{name} line {number}: {no_columns(lacking, headers, name, self._settings)}")


def _record(header: Header, cells: list[str], row: list[Any]) -> Value:
    """A number in a number's column needs no reading, and as text 1.234 would have two."""
    record = header.record(cells)
    for name in NUMBERS:
        if name in record and type(number := row[header.places[name]]) in (int, float):
            record[name] = float(number)
    return record


def _text(cell: object) -> str:
    """A cell as a CSV export would have it.

    >>> [_text(cell) for cell in (7.0, 7.5, 4111111111111110.0, True, date(2026, 3, 2))]
    ['7', '7.5', '4.11111111111111E+15', 'true', '2026-03-02T00:00:00']
    """
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, int | float) and float(cell).is_integer():
        digits = str(int(cell))
        lost = len(digits) > _KEPT_DIGITS and (abs(cell) > 2**53 or digits.endswith("0"))
        return f"{cell:.{_KEPT_DIGITS - 1}E}" if lost else digits
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    # A time at midnight comes as a date too, so the column as a whole decides which it is.
    return f"{cell}T00:00:00" if isinstance(cell, date) else str(cell).strip()


def _check_size(stream: IO[bytes], name: str) -> None:
    """A small file can unpack to any size, and a stray cell in a far corner makes room for all those before it."""
    if not zipfile.is_zipfile(stream):
        return
    advice = "save the sheet as CSV, which is streamed"
    with zipfile.ZipFile(stream) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise UsageError(f"{name} unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB; {advice}")
        for path in (path for path in archive.namelist() if path.startswith("xl/worksheets/")):
            columns, rows = {b"A"}, 0
            with archive.open(path) as sheet:
                while chunk := sheet.read(1 << 20):
                    if cells := _FILLED_CELL.findall(chunk):
                        columns.update(column for column, _ in cells)
                        rows = max(rows, int(cells[-1][1]))
            if rows * max(map(_column_number, columns)) > MAX_CELLS:
                raise UsageError(f"{name} has a sheet that spans more than {MAX_CELLS:,} cells; {advice}")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))
