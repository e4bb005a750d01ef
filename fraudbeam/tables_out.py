"""Scored payments as a CSV, TSV or Parquet file. Its columns are known only when the last payment has been seen."""

import csv
import io
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, Any

import orjson

from fraudcore.files.cells import csv_cell
from fraudcore.files.parquet import require_pyarrow
from fraudcore.records import Fields

Convert = Callable[[IO[bytes], IO[bytes]], None]
"""From a file of JSON Lines to another file."""

_GROUP_ROWS = 20_000
FIRST_COLUMNS = ("id", "time", "srcAccount", "dstAccount", "amount")


def converter_for(path: str) -> Convert | None:
    """By the file's name. None stands for JSON Lines."""
    ending = path.lower().rpartition(".")[2] if "." in path else ""
    if ending == "parquet":
        require_pyarrow("writing Parquet")
        return _to_parquet
    if ending in ("csv", "tsv"):
        return lambda lines, target: _to_text(lines, target, "," if ending == "csv" else "\t")
    return None


def _to_text(lines: IO[bytes], target: IO[bytes], delimiter: str) -> None:
    names = list(_columns(lines))
    text = io.TextIOWrapper(target, encoding="utf-8", newline="")
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(map(csv_cell, names))
    writer.writerows(map(csv_cell, map(fields.get, names)) for fields in _payments(lines))
    text.detach()


def _to_parquet(lines: IO[bytes], target: IO[bytes]) -> None:
    import pyarrow
    import pyarrow.parquet

    types = {name: _parquet_type(kinds) for name, kinds in _columns(lines).items()}
    schema, payments = pyarrow.schema(list(types.items())), _payments(lines)
    with pyarrow.parquet.ParquetWriter(target, schema) as writer:
        while group := list(islice(payments, _GROUP_ROWS)):
            columns = {name: [_cell(fields.get(name), kind) for fields in group] for name, kind in types.items()}
            writer.write_table(pyarrow.table(columns, schema))


def arrow_column(values: list[Any]) -> Any:
    """As the Parquet file has it."""
    import pyarrow

    kind = _parquet_type({_type_of(value) for value in values if value is not None})
    return pyarrow.array([_cell(value, kind) for value in values], kind)


def _columns(lines: IO[bytes]) -> dict[str, set[type]]:
    """Each column's types."""
    columns: dict[str, set[type]] = {name: set() for name in FIRST_COLUMNS}
    for fields in _payments(lines):
        for name, value in fields.items():
            kinds = columns.setdefault(name, set())
            if value is not None:
                kinds.add(_type_of(value))
    return columns


def _type_of(value: object) -> type:
    """A whole number that a double would change counts as text."""
    return str if type(value) is int and abs(value) > 2**53 else type(value)


def _parquet_type(kinds: set[type]) -> str:
    if kinds == {bool}:
        return "bool"
    return "int64" if kinds == {int} else "double" if kinds and kinds <= {int, float} else "string"


def _cell(value: Any, kind: str) -> Any:
    return value if value is None or kind != "string" or type(value) is str else orjson.dumps(value).decode()


def _payments(lines: IO[bytes]) -> Iterator[Fields]:
    lines.seek(0)
    return map(orjson.loads, lines)
