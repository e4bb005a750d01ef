"""From a path to batches of records.

    bytes -> text -> lines -> table rows or JSON objects -> their numbers and times -> what they lack -> batches

Each step works on a chunk at a time, so memory stays flat. Parquet joins as objects, and a workbook as rows.
"""

import csv
import os
from collections.abc import Callable, Iterator
from functools import cache

from fraudcore.files.codepage import CodePage
from fraudcore.files.gaps import Gaps
from fraudcore.files.keys import decoded, renamed_objects, respelt
from fraudcore.files.layout import TableLayout, find_layout
from fraudcore.files.lines import Block, Run, blocks
from fraudcore.files.objects import json_lines, json_values
from fraudcore.files.parquet import PARQUET, parquet_runs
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
    """The records of a file, or of standard input for "-". `progress(n)` is told of each n more bytes read.

    A record that can't be read is a `BadRecord` in its place. A file that can't be read at all raises `UsageError`.
    What the reader had to assume is added to `warnings`, or else logged.
    """
    # The limit is one for the whole process, and a cell may be as large as a record.
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_RECORD_BYTES))
    with open_source(path, warnings) as source:
        runs = Gaps(source, settings).filled(_runs(source, settings, progress))
        yield from _batches(runs, source, batch_size, settings.columns)


def _runs(source: Source, settings: FileSettings, progress: Callable[[int], object] | None) -> Iterator[Run]:
    if source.starts_with(PARQUET):
        speller = Speller(source, settings, lambda _: renamed_objects(parquet_runs(source, settings, None), settings))
        return respelt(parquet_runs(source, settings, progress), settings, speller)
    if source.starts_with(WORKBOOKS):
        book = Workbook(source, settings)
        speller = Speller(
            source, settings, lambda _: (row for _, rows in book.runs() for row in map(decoded, rows) if row)
        )
        return map(speller.spell_rows, book.runs(progress))
    code_page = CodePage(source, settings.encoding)
    layout = find_layout(source, settings, code_page)
    if isinstance(layout, TableLayout):
        return _table_runs(source.chunks(progress), source, settings, layout, code_page)
    return _json_runs(source.chunks(progress), source, settings, layout, code_page)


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


def _json_runs(
    chunks: Iterator[bytes], source: Source, settings: FileSettings, layout: str, code_page: CodePage
) -> Iterator[Run]:
    def runs(chunks: Iterator[bytes]) -> Iterator[Run]:
        text = text_chunks(chunks, settings.encoding)
        return json_lines(blocks(text), code_page) if layout == "jsonl" else json_values(text, code_page)

    speller = Speller(source, settings, lambda chunks: renamed_objects(runs(chunks), settings))
    return respelt(runs(chunks), settings, speller)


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
