"""From what a caller hands in to a command's input, and from scored payments to a table of the caller's kind."""

import os
import sys
from collections.abc import Sequence
from typing import Any

from fraudbeam.tables_out import FIRST_COLUMNS, arrow_column
from fraudcore.files.frames import Frame, library_of
from fraudcore.files.keys import decoded
from fraudcore.records import Fields

Table = Any
"""A pandas, Polars or Arrow table, a list of dicts, or a path."""

_ALWAYS = (*FIRST_COLUMNS, "score", "flagged", "decision")


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def as_input(table: Table, name: str = "<table>") -> str:
    return os.fsdecode(table) if is_path(table) else Frame(table, name)


def table_like(frame: Frame, payments: list[Fields], rows: Sequence[int]) -> Table:
    """`rows` are the payments' places in the frame. A column that scoring left as it was keeps its type."""
    if (library := library_of(frame.table)) is None:
        return payments
    given = [decoded(frame.rows[row]) or {} for row in rows]
    present = dict.fromkeys(name for fields in payments for name in fields) or dict.fromkeys(_ALWAYS)
    columns = {name: [fields.get(name) for fields in payments] for name in [*frame.columns, *present]}
    same = {name for name in frame.columns if columns[name] == [fields.get(name) for fields in given]}
    # What the mapping has renamed and the filter has removed is gone.
    columns = {name: values for name, values in columns.items() if name in present or name in same}
    if library == "pandas":
        return _for_pandas(frame, columns, same, rows)
    import pyarrow

    places = pyarrow.array(rows, "int64")
    if library == "polars":
        polars = sys.modules["polars"]
        kept = {name: frame.columns[name].gather(polars.Series(places)) for name in same}
    else:
        kept = {name: _taken(frame.columns[name], places) for name in same}
    arrays = {name: kept[name] if name in kept else arrow_column(values) for name, values in columns.items()}
    return polars.DataFrame(arrays) if library == "polars" else pyarrow.table(arrays)


def _taken(column: Any, places: Any) -> Any:
    import pyarrow

    try:
        return column.take(places)
    except pyarrow.ArrowNotImplementedError:  # of string views
        return pyarrow.array([column[place].as_py() for place in places.to_pylist()], column.type)


def _for_pandas(frame: Frame, columns: dict[str, list[Any]], same: set[str], rows: Sequence[int]) -> Any:
    """Each payment has its row's label in the index."""
    pandas, index = sys.modules["pandas"], frame.table.index.take(rows)
    only_in_index = same.difference(map(str, frame.table.columns))
    series = {
        name: frame.columns[name].take(rows).reset_index(drop=True) if name in same else pandas.Series(values)
        for name, values in columns.items()
        if name not in only_in_index
    }
    # pandas can't group or sort by a name that both the index and a column have.
    names = [None if name in series and name not in frame.table.columns else name for name in index.names]
    return pandas.DataFrame(series).set_axis(index.set_names(names))
