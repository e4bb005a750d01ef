"""Parquet, a batch of rows at a time. Each row becomes a JSON object, and is read as one from there on."""

from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from typing import IO, Any

from fraudcore.errors import BadRecord, MissingExtra, UsageError
from fraudcore.files.advice import no_columns
from fraudcore.files.columns import Columns
from fraudcore.files.keys import paths_in, renamed
from fraudcore.files.lines import Run, too_large
from fraudcore.files.rows import as_json
from fraudcore.files.settings import FileSettings
from fraudcore.files.source import Source
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.records import Fields

PARQUET = b"PAR1"
_ROWS = 1000
_BATCH_BYTES = 32 * 1024 * 1024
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
        file, rows_at_a_time, in_utc = _open(stream)
        total = file.metadata.num_rows
        for batch in file.iter_batches(rows_at_a_time, use_threads=False):
            sizes: Any = sum(map(_least_bytes, batch.columns))
            fits = (sizes <= MAX_RECORD_BYTES).tolist()
            names, kept = batch.schema.names, batch if all(fits) else batch.filter(fits)
            columns = (cells_of(column, name, in_utc) for name, column in zip(names, kept.columns, strict=True))
            rows = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
            encoded = map(as_json, rows)
            values = [next(encoded) if fit else too_large() for fit in fits]
            if rows and not done:
                check_columns(source.partition | rows[0], source, settings)
            if progress:
                progress(size * (done + len(values)) // total - size * done // total)
            yield list(range(done + 1, done + len(values) + 1)), values
            done += len(values)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError, MemoryError) as error:
        if isinstance(error, MemoryError):
            cause = "the Parquet file unpacks to more than fits in memory; leave out its longest columns"
        else:
            cause = f"the Parquet file is damaged, or has a type that can't be read ({str(error).splitlines()[0]})"
        if not done:
            raise UsageError(f"{source.name}: {cause}") from None
        yield [done + 1], [BadRecord(f"{cause}; nothing from here on can be read")]


def _open(stream: IO[bytes]) -> tuple[Any, int, set[str]]:
    """The file, how many rows to read at a time, and the paths of its INT96 times, which Spark writes in UTC."""
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(stream)
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
    texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    # A text that many rows share stays one text if it is read as a dictionary, which a delta encoding can't be.
    deltas = {chunk.path_in_schema for chunk in texts if any("DELTA" in name for name in chunk.encodings)}
    shared = {chunk.path_in_schema for chunk in texts if chunk.has_dictionary_page} - deltas
    row_bytes = max((group.total_byte_size // group.num_rows for group in groups if group.num_rows), default=0)
    file = pyarrow.parquet.ParquetFile(
        stream,
        metadata=about,
        read_dictionary=sorted(shared),
        buffer_size=_BUFFER_BYTES,
        pre_buffer=False,
        coerce_int96_timestamp_unit="us",  # in nanoseconds, a year past 2262 wraps around
    )
    rows = min(_ROWS // 20 if deltas else _ROWS, _BATCH_BYTES // (row_bytes + 1) + 1)
    return file, rows, {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "INT96"}


def _least_bytes(column: Any) -> Any:
    """For each row, a size that its JSON can't be under. It is found without making a copy for each row."""
    import numpy
    import pyarrow
    import pyarrow.compute

    kind, types = column.type, pyarrow.types
    if types.is_dictionary(kind):
        sizes = pyarrow.array(_least_bytes(column.dictionary)).take(column.indices)
    elif kind in (pyarrow.string(), pyarrow.binary(), pyarrow.large_string(), pyarrow.large_binary()):
        sizes = pyarrow.compute.binary_length(column)
    elif types.is_struct(kind) and kind.num_fields:
        return sum(map(_least_bytes, column.flatten()))
    elif types.is_list(kind) or types.is_large_list(kind) or types.is_map(kind):
        running = numpy.concatenate(([0], numpy.cumsum(_least_bytes(column.values) + 1)))
        return numpy.diff(running[column.offsets.to_numpy()])
    else:
        return numpy.zeros(len(column), "int64")
    return sizes.fill_null(0).to_numpy().astype("int64")


def check_columns(row: Fields, source: Source, settings: FileSettings) -> None:
    if settings.preset:
        return  # its events need no particular column
    headers, columns = paths_in(row), Columns(settings.all_columns)
    # A path may lead into a column that is null in this row.
    empty = [field for field, path in columns.paths.items() if _leads_into(path, row)]
    if lacking := settings.lacking([*empty, *renamed(row, columns)]):
        raise UsageError(f"{source.name}: {no_columns(lacking, headers, source.name, settings)}")


def _leads_into(paths: str, row: Fields) -> bool:
    """Also for a choice of columns that are all null."""
    return ("." in paths or "|" in paths) and any(path.partition(".")[0] in row for path in paths.split("|"))


def cells_of(column: Any, path: str = "", in_utc: Container[str] = ()) -> list[Any]:
    import pyarrow

    kind = column.type
    if pyarrow.types.is_dictionary(kind):
        with suppress(pyarrow.ArrowNotImplementedError):  # of string views, which are then read more slowly
            column = column.dictionary_decode()
    elif pyarrow.types.is_float32(kind):
        column = column.cast(pyarrow.string()).cast(pyarrow.float64())  # or 21.1 would be 21.100000381
    elif (coarser := _for_python(kind, path, in_utc)) != kind:
        column = column.cast(coarser, safe=False)
    return list(column.to_pylist(maps_as_pydicts="lossy"))


def _for_python(kind: Any, path: str, in_utc: Container[str]) -> Any:
    """With its zone, and without nanoseconds, which Python's times can't hold."""
    import pyarrow

    if pyarrow.types.is_struct(kind):
        inner = [field.with_type(_for_python(field.type, f"{path}.{field.name}", in_utc)) for field in kind]
        return pyarrow.struct(inner)
    if path in in_utc:
        return pyarrow.timestamp("us", "UTC")
    if getattr(kind, "unit", None) != "ns":
        return kind
    if pyarrow.types.is_timestamp(kind):
        return pyarrow.timestamp("us", kind.tz)
    return pyarrow.time64("us") if pyarrow.types.is_time(kind) else pyarrow.duration("us")
