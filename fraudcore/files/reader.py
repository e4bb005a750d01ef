"""From a path to batches of records."""

import csv
import gzip
import io
import sys
from collections.abc import Callable, Iterator
from itertools import islice

from fraudcore.files.settings import FileSettings
from fraudcore.records import Records, Value
from fraudcore.times import now


def read_records(
    path: str, settings: FileSettings, batch_size: int = 1000, progress: Callable[[int], object] | None = None
) -> Iterator[Records]:
    with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as raw:
        stream = io.BufferedReader(gzip.GzipFile(fileobj=raw)) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        rows: Iterator[tuple[int, Value]]
        if stream.peek(1)[:1] == b"{":
            rows = ((number, line.strip()) for number, line in enumerate(stream, 1) if line.strip())
        else:
            rows = enumerate(csv.DictReader(io.TextIOWrapper(stream, "utf-8-sig", newline="")), 2)
        while batch := list(islice(rows, batch_size)):
            yield Records(str(path), None, [row for _, row in batch], [line for line, _ in batch], [now()] * len(batch))
