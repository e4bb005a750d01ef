"""Records of files in order of time, in bounded memory: sorted runs wait in temporary files, and are merged."""

import heapq
import pickle
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any, TypeVar

from fraudcore.errors import BadRecord, UsageError
from fraudcore.files.names import has_value
from fraudcore.flags import boolean, setting
from fraudcore.intake.mapping import Mapper
from fraudcore.payments import NO_TIME, quoted
from fraudcore.records import Fields, Records, Value, decode_json
from fraudcore.times import now, parse_time

RUN_BYTES = 32 * 1024 * 1024
_ENTRY_BYTES = 250  # what Python adds to each record that it holds
_MOST_RUNS = 64
_BLOCK = 200

E = TypeVar("E", bound=tuple[Any, ...])
Rank = tuple[int, int, str, str]
"""What payments are sorted by: the time, the id's length, the id, and the account and amount."""
Entry = tuple[int, int, str, str, int, str, int, bytes]
"""A `Rank` and the place in the input; the file, line and record."""


@dataclass(frozen=True)
class SortSettings:
    """Order."""

    sort: bool = setting(False, "--sort", "take the payments in order of time, not in the files' order", boolean)


@dataclass
class _Times:
    readable: int = 0
    lacking: int = 0
    first_lacking: str = ""
    any_written: bool = False

    def add_lacking(self, value: Value, file: str, line: int) -> None:
        if type(value) is dict or (isinstance(value, BadRecord) and value.field == "time"):
            self.lacking += 1
            self.any_written = self.any_written or isinstance(value, BadRecord) or has_value(value.get("time"))
            if not self.first_lacking:
                cause = value if isinstance(value, BadRecord) else f"time is {quoted(str(value.get('time', '')))}"
                self.first_lacking = f"{file} line {line}: {cause}"

    def require_order(self) -> None:
        """A file with no times at all has the order of its rows."""
        if self.lacking > self.readable and (self.readable or self.any_written):
            raise UsageError(
                f"{self.first_lacking}. {self.lacking:,} of {self.lacking + self.readable:,} payments have no time that"
                " can be read, so they can't be put in order; write ISO 8601, or pass --column time=NAME"
            )


def by_time(
    batches: Iterable[Records], mapper: Mapper, size: int, run_bytes: int = RUN_BYTES, *, needs_order: bool = False
) -> Iterator[Records]:
    """The records, mapped. Those with no time come last, in the order they had; `needs_order` refuses a majority.

    Payments of one time go by id, 9 before 10, so that the order of the rows changes nothing.
    """
    with closing(in_order(_entries(batches, mapper, needs_order), lambda entry: len(entry[-1]), run_bytes)) as merged:
        while entries := list(islice(merged, size)):
            *_, files, lines, data = map(list, zip(*entries, strict=True))
            values = list(map(pickle.loads, data))
            yield Records(files[0], None, values, lines, [now()] * len(lines), True, files, mapper.settings.all_columns)


def in_order(entries: Iterable[E], size: Callable[[E], int], run_bytes: int = RUN_BYTES) -> Generator[E, None, None]:
    """Sorts any number of tuples. `size` gives the bytes of one's content."""
    with ExitStack() as held:
        runs: list[Iterator[E]] = []
        run: list[E] = []
        weight = 0
        for entry in entries:
            run.append(entry)
            if (weight := weight + size(entry) + _ENTRY_BYTES) > run_bytes:
                runs.append(_set_aside(iter(sorted(run)), held))
                run, weight = [], 0
                if len(runs) == _MOST_RUNS:
                    runs = [_set_aside(heapq.merge(*runs), held)]
        yield from heapq.merge(*runs, sorted(run))


def rank_of(fields: Fields, time: int) -> Rank:
    id_text = str(fields.get("id"))
    return time, len(id_text), id_text, f"{fields.get('srcAccount')} {fields.get('amount')}"


def _entries(batches: Iterable[Records], mapper: Mapper, needs_order: bool) -> Iterator[Entry]:
    count, times = 0, _Times()
    for records in batches:
        has_columns = mapper.has_columns(records)
        for line, value in zip(records.positions, records.values, strict=True):
            value = mapped(value, mapper, has_columns)
            fields: Fields = value if type(value) is dict else {}
            time, count = parse_time(fields.get("time")), count + 1
            try:
                data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            except RecursionError:
                data = pickle.dumps(BadRecord("the record is nested too deeply"))
            if time is None:
                times.add_lacking(value, records.source, line)
                yield NO_TIME, 0, "", "", count, records.source, line, data
            else:
                times.readable += 1
                yield *rank_of(fields, time), count, records.source, line, data
    if needs_order:
        times.require_order()


def mapped(value: Value, mapper: Mapper, has_columns: bool) -> Value:
    """A fault is left for the intake, which meets it again and makes the dead letter."""
    with suppress(BadRecord):
        if isinstance(value, bytes):
            value = decode_json(value)
        if type(value) is dict and (mapper.active or "timezone" in value):
            mapper(value, has_columns)
    return value


def _set_aside(entries: Iterator[E], held: ExitStack) -> Iterator[E]:
    # The records still hold their secrets, so the file has no name, and goes with the process.
    file = held.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while block := list(islice(entries, _BLOCK)):
        pickle.dump(block, file, pickle.HIGHEST_PROTOCOL)
    file.seek(0)
    return _read_back(file)


def _read_back(file: IO[bytes]) -> Iterator[Any]:
    with file, suppress(EOFError):
        while True:
            yield from pickle.load(file)
