"""A table in memory: of pandas, Polars or Arrow, or a list of rows. It is read as a Parquet file of it would be.

pandas and Polars are never imported here. Whoever has one of their tables has done that.
"""

import io
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from fraudcore.errors import UsageError
from fraudcore.files.keys import decoded
from fraudcore.files.lines import Run
from fraudcore.files.parquet import cells_of, check_columns, require_pyarrow
from fraudcore.files.rows import as_json
from fraudcore.files.settings import FileSettings
from fraudcore.files.source import Source
from fraudcore.records import Fields, Value

_ROWS = 1000


class Frame(str):
    """It stands wherever a path can, so as text it is its name in messages. A row's line is its number, from 1."""

    table: Any
    columns: dict[str, Any]
    """The table's own, by name. A list of rows has none."""
    rows: list[Value]

    def __new__(cls, table: Any, name: str = "<table>") -> Self:
        frame = super().__new__(cls, name)
        frame.table = table = _collected(table)
        if library_of(table):
            frame.columns = _columns(table)
            frame.rows = [as_json(row) for row in _rows(frame.columns, len(table))]
        elif isinstance(table, Iterable) and not isinstance(table, Mapping | bytes):
            frame.columns, frame.rows = {}, list(map(as_json, table))
        else:
            kind = type(table).__name__
            raise UsageError(f"a {kind} is no table; give a path, a pandas, Polars or Arrow table, or a list of dicts")
        return frame


class FrameSource(Source):
    def __init__(self, frame: Frame, warnings: list[str] | None) -> None:
        # Rows with no id get theirs from these bytes.
        super().__init__(str(frame), io.BytesIO(b"\n".join(row for row in frame.rows if type(row) is bytes)), warnings)
        self._frame = frame

    def runs(self, settings: FileSettings) -> Iterator[Run]:
        rows, names = self._frame.rows, self._frame.columns
        if names and rows:
            check_columns(dict.fromkeys(names) | (decoded(rows[0]) or {}), self, settings)
        for start in range(0, len(rows), _ROWS):
            values = rows[start : start + _ROWS]
            yield list(range(start + 1, start + len(values) + 1)), values


def library_of(table: object) -> str | None:
    """The name of the module whose table it is. Whatever else can give Arrow's batches counts as Arrow's."""
    for name, kinds in ("pandas", ["DataFrame"]), ("polars", ["DataFrame", "LazyFrame"]):
        if (module := sys.modules.get(name)) and any(isinstance(table, getattr(module, kind)) for kind in kinds):
            return name
    is_column = hasattr(table, "dtype")
    return "pyarrow" if hasattr(table, "__arrow_c_stream__") and not is_column else None


def _collected(table: Any) -> Any:
    if (library := library_of(table)) is None:
        return table
    require_pyarrow("reading a table")
    import pyarrow

    if library == "pyarrow":
        return pyarrow.table(table)
    return table.lazy().collect() if library == "polars" else table


def _columns(table: Any) -> dict[str, Any]:
    if (library := library_of(table)) == "pandas":
        index = table.index
        pairs = [(str(name), column) for name, column in table.items()]
        # An index with a name is data, as it is in the files that pandas writes.
        levels = [(at, name) for at, name in enumerate(index.names) if name is not None and name not in table.columns]
        pairs = [(str(name), index.get_level_values(at).to_series()) for at, name in levels] + pairs
    elif library == "polars":
        pairs = [(column.name, column) for column in table.get_columns()]
    else:
        pairs = list(zip(table.column_names, table.columns, strict=True))
    if twice := [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]:
        raise UsageError(f"the table has more than one column named {twice[0]!r}; drop or rename all but one")
    return dict(pairs)


def _rows(columns: dict[str, Any], count: int) -> Iterator[Fields]:
    for start in range(0, count, _ROWS):
        parts = (getattr(column, "iloc", column)[start : start + _ROWS] for column in columns.values())
        yield from (dict(zip(columns, row, strict=True)) for row in zip(*map(_cells, parts), strict=True))


def _cells(column: Any) -> list[Any]:
    """A column of Python's objects may mix types, as Arrow's can't. One odd cell then costs only its own row."""
    import pyarrow

    if isinstance(column, pyarrow.ChunkedArray):
        return [cell for chunk in column.chunks for cell in cells_of(chunk)]
    if str(column.dtype).lower() != "object":
        try:
            typed = column.to_arrow() if hasattr(column, "to_arrow") else pyarrow.array(column, from_pandas=True)
            return _cells(pyarrow.chunked_array([typed]))
        except (pyarrow.ArrowException, TypeError):
            pass
    return list(column.to_list())
