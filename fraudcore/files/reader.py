"""From a path to batches of records.

    bytes -> text -> lines -> table rows or JSON objects -> their numbers and times -> what they lack -> batches

Each step works on a chunk at a time, so memory stays flat. Parquet and frames join as objects, a workbook as rows.
"""

import csv
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from functools import cache

from fraudcore.files.codepage import CodePage
from fraudcore.files.columns import Columns
from fraudcore.files.folders import partition_of, parts_of, with_fields
from fraudcore.files.frames import Frame, FrameSource
from fraudcore.files.gaps import Gaps
from fraudcore.files.keys import decoded, renamed, renamed_objects, respelt
from fraudcore.files.layout import TableLayout, find_layout
from fraudcore.files.lines import Block, Run, blocks
from fraudcore.files.objects import json_lines, json_values
from fraudcore.files.parquet import PARQUET, parquet_runs
from fraudcore.files.presets import Opener
from fraudcore.files.settings import FileSettings
from fraudcore.files.sheet import Sheet
from fraudcore.files.source import Source, open_source
from fraudcore.files.spelling import Speller
from fraudcore.files.table import Table, spare_delimiters
from fraudcore.files.text import text_chunks
from fraudcore.files.workbook import WORKBOOKS, Workbook
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.records import Fields, Records, Value
from fraudcore.times import now


def read_records(
    path: str | os.PathLike[str],
    settings: FileSettings,
    batch_size: int = 1000,
    progress: Callable[[int], object] | None = None,
    warnings: list[str] | None = None,
) -> Iterator[Records]:
    """The records of a file, a folder of parts, a `Frame`, or "-". `progress(n)` is told of n more bytes read.

    A record that can't be read is a `BadRecord` in its place. A file that can't be read at all raises `UsageError`.
    What the reader had to assume is added to `warnings`, or else logged.
    """
    warned: set[str] = set()
    opener = Opener(settings.preset) if settings.preset else None
    for part in parts_of(path):
        opened = nullcontext(FrameSource(part, warnings)) if isinstance(part, Frame) else open_source(part, warnings)
        with opened as source:
            source.warned, source.partition = warned, {} if isinstance(part, Frame) else partition_of(part)
            yield from records_in(source, settings, batch_size, progress, opener)
    if opener and opener.passed_over:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in opener.passed_over.most_common())
        source.name = source.name if part == path else os.fspath(path)
        source.warn(f"passed over what is neither a payment nor a refund: {kinds}")


def total_size(paths: Iterable[str]) -> int | None:
    """In bytes, or None if one of them is a pipe or a frame. A missing file raises here, before any work is done."""
    sizes = [0 if path == "-" or isinstance(path, Frame) else os.stat(path).st_size for path in paths]
    return sum(sizes) if all(sizes) else None


def records_in(
    source: Source,
    settings: FileSettings,
    batch_size: int = 1000,
    progress: Callable[[int], object] | None = None,
    opener: Opener | None = None,
) -> Iterator[Records]:
    """The same, for one file that is open, or held in memory."""
    # The limit is one for the whole process, and a cell may be as large as a record.
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_RECORD_BYTES))
    runs = _runs(source, settings, progress, opener)
    runs = runs if settings.of_labels else Gaps(source, settings).filled(runs)
    return _batches(runs, source, batch_size, settings.all_columns)


def _runs(
    source: Source, settings: FileSettings, progress: Callable[[int], object] | None, opener: Opener | None
) -> Iterator[Run]:
    """A preset comes before the columns of objects. A table's columns are settled by its header, earlier."""

    def of_objects(runs: Callable[[Iterator[bytes]], Iterator[Run]], first_pass: Iterator[Run]) -> Iterator[Run]:
        def again(chunks: Iterator[bytes]) -> Iterator[Fields]:
            uncounted = Opener(settings.preset) if settings.preset else None
            return renamed_objects(_opened(with_fields(runs(chunks), source.partition), uncounted), settings)

        objects = _opened(with_fields(first_pass, source.partition), opener)
        return respelt(objects, settings, Speller(source, settings, again))

    def of_rows(runs: Iterator[Run]) -> Iterator[Run]:
        shared = renamed(dict(source.partition), Columns(settings.columns)) if source.partition else {}
        return _opened(with_fields(runs, shared), opener)

    if isinstance(source, FrameSource):
        return of_objects(lambda _: source.runs(settings), source.runs(settings))
    if source.starts_with(PARQUET):
        return of_objects(lambda _: parquet_runs(source, settings, None), parquet_runs(source, settings, progress))
    if source.starts_with(WORKBOOKS):
        book = Workbook(source, settings)
        speller = Speller(
            source, settings, lambda _: (row for _, rows in book.runs() for row in map(decoded, rows) if row)
        )
        return of_rows(map(speller.spell_rows, book.runs(progress)))
    code_page = CodePage(source, settings.encoding)
    layout = find_layout(source, settings, code_page)
    if isinstance(layout, TableLayout):
        return of_rows(_table_runs(source.chunks(progress), source, settings, layout, code_page))

    def json_runs(chunks: Iterator[bytes]) -> Iterator[Run]:
        text = text_chunks(chunks, settings.encoding)
        return json_lines(blocks(text), code_page) if layout == "jsonl" else json_values(text, code_page)

    return of_objects(json_runs, json_runs(source.chunks(progress)))


def _opened(runs: Iterator[Run], opener: Opener | None) -> Iterator[Run]:
    if opener is None:
        yield from runs
        return
    for lines, values in runs:
        found = [(line, each) for line, value in zip(lines, values, strict=True) for each in opener.all_in(value)]
        yield [line for line, _ in found], [value for _, value in found]


def _table_runs(
    chunks: Iterator[bytes], source: Source, settings: FileSettings, layout: TableLayout, code_page: CodePage
) -> Iterator[Run]:
    def lines(chunks: Iterator[bytes]) -> Iterator[Block]:
        return blocks(text_chunks(chunks, settings.encoding))

    @cache
    def has_spare_delimiter() -> bool:
        return all(source.evidence(lambda chunks: spare_delimiters(lines(chunks), layout), "--delimiter"))

    def parts(chunks: Iterator[bytes]) -> Iterator[Sheet | Run]:
        return Table(source, settings, layout, code_page, has_spare_delimiter).parts(lines(chunks))

    def rows(chunks: Iterator[bytes]) -> Iterator[Fields]:
        for part in parts(chunks):
            _, values = part.to_run() if isinstance(part, Sheet) else part
            yield from (value for value in values if isinstance(value, dict))

    return map(Speller(source, settings, rows).spell_rows, parts(chunks))


def _batches(runs: Iterator[Run], source: Source, size: int, columns: tuple[tuple[str, str], ...]) -> Iterator[Records]:
    numbers: list[int] = []
    values: list[Value] = []

    def take(stop: int) -> Iterator[Records]:
        for start in range(0, stop, size):
            batch, lines = values[start : start + size], numbers[start : start + size]
            yield Records(source.name, None, batch, lines, [now()] * len(batch), from_file=True, columns=columns)
        del numbers[:stop], values[:stop]

    for more_numbers, more_values in runs:
        numbers += more_numbers
        values += more_values
        # A pipe's next line may be long in coming, so what has arrived goes on at once.
        yield from take(len(values) if source.is_pipe else len(values) - len(values) % size)
    yield from take(len(values))
