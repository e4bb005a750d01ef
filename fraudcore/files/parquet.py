"""Parquet, a batch of rows at a time. Each row becomes a JSON object, and is read as one from there on."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

import orjson

from fraudcore.errors import BadRecord, MissingExtra, UsageError
from fraudcore.files.advice import no_columns
from fraudcore.files.columns import Columns
from fraudcore.files.keys import paths_in, renamed
from fraudcore.files.lines import Run, too_large
from fraudcore.files.names import missing
from fraudcore.files.settings import FileSettings
from fraudcore.files.source import Source
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.records import Fields, Value

PARQUET = b"PAR1"
_ROWS = 1000
_KEYS = orjson.OPT_NON_STR_KEYS
_BUFFER_BYTES = 64 * 1024  # for each column; with none, a whole row group is read at once


def require_pyarrow(needed_for: str) -> None:
    try:
        import pyarrow.parquet  # noqa: F401
    except ImportError:
        raise MissingExtra.named("files", needed_for) from None


def parquet_runs(source: Source, settings: FileSettings, progress: Callable[[int], object] | None) -> Iterator[Run]:
    """A row's number, from 1, stands for its line."""
    require_pyarrow("reading Parquet")
    import pyarrow
    import pyarrow.parquet

    stream, size = source.whole()
    done = 0
    try:
        file = pyarrow.parquet.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        total = file.metadata.num_rows
        for batch in file.iter_batches(_ROWS, use_threads=False):
            names = batch.schema.names
            cells = zip(*map(_cells, batch.columns), strict=True)
            rows = [dict(zip(names, row, strict=True)) for row in cells]
            values = list(map(_as_json, rows))
            if rows and not done:
                _check_columns(rows[0], source, settings)
            if progress:
                progress(size * (done + len(rows)) // total - size * done // total)
            yield list(range(done + 1, done + len(rows) + 1)), values
            done += len(rows)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = f"the Parquet file is damaged, or has a type that can't be read ({str(error).splitlines()[0]})"
        if not done:
            raise UsageError(f"{source.name}: {cause}") from None
        yield [done + 1], [BadRecord(f"{cause}; nothing from here on can be read")]


def _check_columns(row: Fields, source: Source, settings: FileSettings) -> None:
    headers, columns = paths_in(row), Columns(settings.columns)
    # A path may lead into a column that is null in this row.
    empty = [field for field, path in columns.paths.items() if "." in path and path.partition(".")[0] in row]
    if lacking := missing([*empty, *renamed(row, columns)], settings.only_payments):
        raise UsageError(f"{source.name}: {no_columns(lacking, headers, source.name, settings)}")


def _cells(column: Any) -> list[Any]:
    import pyarrow

    kind = column.type
    if pyarrow.types.is_float32(kind):
        column = column.cast(pyarrow.string()).cast(pyarrow.float64())  # or 21.1 would be 21.100000381
    elif (coarser := _without_nanoseconds(kind)) != kind:
        column = column.cast(coarser, safe=False)
    return list(column.to_pylist(maps_as_pydicts="lossy"))


def _without_nanoseconds(kind: Any) -> Any:
    """Python's times can't hold them."""
    import pyarrow

    if pyarrow.types.is_struct(kind):
        return pyarrow.struct([field.with_type(_without_nanoseconds(field.type)) for field in kind])
    if getattr(kind, "unit", None) != "ns":
        return kind
    if pyarrow.types.is_timestamp(kind):
        return pyarrow.timestamp("us", kind.tz)
    return pyarrow.time64("us") if pyarrow.types.is_time(kind) else pyarrow.duration("us")


def _as_json(row: Fields) -> Value:
    """Null and NaN are missing fields, as an empty cell is."""
    try:
        data = orjson.dumps(
            {name: cell for name, cell in row.items() if cell is not None and cell == cell}, _plain, _KEYS
        )
    except orjson.JSONEncodeError as error:
        return BadRecord(f"the row can't be written as JSON: {error}")
    return data if len(data) <= MAX_RECORD_BYTES else too_large()


def _plain(value: object) -> object:
    if isinstance(value, Decimal):
        # Databases export ids and card numbers as decimals, whose digits a float would lose.
        whole = value == value.to_integral_value()
        return float(value) if not whole else int(value) if abs(value) < 2**63 else str(int(value))
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.hex()
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
