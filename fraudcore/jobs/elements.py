"""Scoring the elements of someone else's pipeline, with one answer for each.

element ──> read, map ──> [the pipeline shuffles] ──> in order of time ──> batches ──> the engine ──> answers
"""

import logging
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple

from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import BadRecord
from fraudcore.files.columns import Columns
from fraudcore.files.keys import decoded, renamed
from fraudcore.files.presets import Opener
from fraudcore.files.rows import as_json
from fraudcore.intake.checks import Checks
from fraudcore.intake.mapping import Mapper
from fraudcore.intake.sorting import Rank, in_order, mapped, rank_of
from fraudcore.ledger.store import LedgerSettings
from fraudcore.messages import source_key
from fraudcore.model.delay import with_own_delay
from fraudcore.payments import NO_TIME, Payment
from fraudcore.records import DeadLetter, Records, Value, encode_json
from fraudcore.settings import Servers
from fraudcore.times import format_time, now, parse_time

BATCH_SIZE = 1000

Patiently = Callable[[Callable[[], Any]], Any]
"""Repeats a call while a server is down."""

_log = logging.getLogger(__name__)


class Element(NamedTuple):
    """It sorts as a row does in `replay --sort`."""

    rank: Rank
    fault: str
    """Why it could not be read, if so."""
    data: bytes
    """Its fields, mapped, as JSON."""


Answer = tuple[Payment | DeadLetter, bytes]
"""With the mark that its element came with."""


class ElementReader:
    """Does what needs no store, so any worker can."""

    def __init__(self, settings: EngineSettings) -> None:
        mapping = settings.mapping
        self._mapper, self._columns = Mapper(mapping, settings.currency.base), Columns(mapping.all_columns)
        self._opener = Opener(mapping.preset) if mapping.preset else None

    def read(self, row: object, time: int | None = None) -> tuple[int, Element]:
        """With a number that is the same for all of an account's. `time` is for a row that has none of its own."""
        value = as_json(row)
        value = self._opener.only_one_in(value) if self._opener else value
        if (fields := decoded(value)) is None:
            return 0, Element(rank_of({}, NO_TIME), str(value) if isinstance(value, BadRecord) else "not JSON", b"")
        mapped(fields := renamed(fields, self._columns), self._mapper, True)
        if time is not None and fields.get("time") in (None, ""):
            fields["time"] = format_time(time)
        time = parse_time(fields.get("time"))
        rank = rank_of(fields, NO_TIME if time is None else time)
        return zlib.crc32(source_key(fields) or b""), Element(rank, "", encode_json(fields))


@dataclass(frozen=True)
class Scoring:
    """With `servers`, else in the file `db`, else in a temporary one."""

    settings: EngineSettings
    servers: Servers | None = None
    db: str | None = None
    ledger: LedgerSettings = LedgerSettings()
    step: str = "ScoreFraud"
    """The place that dead letters name."""


class ElementScorer:
    """Each payment is learned before the next is scored, in either kind of store. Use it from one thread at a time."""

    def __init__(self, scoring: Scoring, bounded: bool) -> None:
        """A `bounded` input is the past, and is read as a file is."""
        settings, self._scoring, self._bounded = scoring.settings, scoring, bounded
        if scoring.servers:
            self._engine = Engine.connected(settings, scoring.servers, scoring.ledger, learns=True)
        else:
            settings = replace(settings, model=with_own_delay(settings.model, scoring.db)) if bounded else settings
            self._engine = Engine.embedded(settings, scoring.db, ledger=scoring.ledger if scoring.db else False)
        self.close = self._engine.close

    def score(self, marked: Iterable[tuple[Element, bytes]], patiently: Patiently) -> Iterator[list[Answer]]:
        """In order of time. A file is committed only once the last batch has been taken, so a retry starts afresh."""
        entries = in_order(marked, size=lambda entry: len(entry[0].data) + len(entry[1]))
        checks = Checks()
        try:
            for batch in _batches(entries):
                results = self._score(list(batch), patiently)
                checks.add([result for result in results if isinstance(result, Payment)])
                yield [(result, mark) for result, marks in zip(results, batch.values(), strict=True) for mark in marks]
            self._engine.commit()
        except BaseException:
            if not self._bounded and self._scoring.db and self._engine.database:
                self._engine.database.rollback()
            raise
        finally:
            entries.close()
        for warning in checks.warnings() if self._bounded else ():
            _log.warning("%s: %s", self._scoring.step, warning)

    def _score(self, elements: Sequence[Element], patiently: Patiently) -> list[Payment | DeadLetter]:
        engine, step = self._engine, self._scoring.step
        values: list[Value] = [BadRecord(element.fault) if element.fault else element.data for element in elements]
        records = Records.numbered(step, values, now())
        records.from_file, records.columns = self._bounded, self._scoring.settings.mapping.all_columns
        parsed = patiently(lambda: engine.parse(records))
        patiently(lambda: engine.score(parsed.ok))
        if self._scoring.servers:
            patiently(engine.commit)
        engine.rules.log_warnings()
        letters = {letter.place["line"]: replace(letter, place={"step": step}) for letter in parsed.refused}
        payments = iter(parsed.ok)
        return [letters.get(line) or next(payments) for line in records.positions]


def _batches(entries: Iterator[tuple[Element, bytes]]) -> Iterator[dict[Element, list[bytes]]]:
    """Each element once, with the marks of all its copies: in sliding windows a payment stands in several."""
    copies = groupby(entries, itemgetter(0))
    while batch := {element: [mark for _, mark in same] for element, same in islice(copies, BATCH_SIZE)}:
        yield batch
