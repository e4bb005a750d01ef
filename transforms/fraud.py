"""`ScoreFraud`: scoring as one step of your own pipeline, with one element a payment.

bounded      read ──> group by shard ──> sort by time, and score in batches ──> back into each element's window
unbounded    read, and score in batches within each bundle ───────────────────────┘
"""

import argparse
import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import apache_beam as beam
from apache_beam.transforms.trigger import AccumulationMode, DefaultTrigger
from apache_beam.transforms.window import GlobalWindows, TimestampCombiner
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from fraudcore import flags
from fraudcore.engine import EngineSettings
from fraudcore.errors import UsageError
from fraudcore.jobs.elements import BATCH_SIZE, Answer, Element, ElementReader, ElementScorer, Scoring
from fraudcore.ledger.store import LedgerSettings
from fraudcore.model.file import read_model
from fraudcore.network.retry import until_available
from fraudcore.payments import Payment
from fraudcore.publishing import PUBLISHED
from fraudcore.rules import check_rules
from fraudcore.secrets.card_key import choose_key
from fraudcore.settings import Servers
from transforms import metrics
from transforms.batches import Outputs, Shared, UsingShared
from transforms.beam_internals import with_windowing
from transforms.lifecycle import patiently

_REFUSED = "refused"
_LONGEST_HOLD_SECONDS = 0.05
_PATIENCE_SECONDS = 60
_LAST_SECOND = 253_402_300_799  # of the year 9999; a global window ends long after it

Marked = tuple[Element, bytes]


class ScoreFraud(beam.PTransform):
    """Takes dicts or schema rows. Gives `.ok`, scored payments as dicts, and `.refused`, a `DeadLetter` for each other.

    Each keeps its element's timestamp and window. History learns, with `servers` or in the SQLite file `db`.

    Args:
        settings: By default from the environment and from `keywords`, which are flags' names: `model="fraud.model"`.
        servers: With neither these nor `db`, a bounded input is scored on a temporary database.
        shards: How many workers share a bounded input, by account. With one, all payments are in order of time.
        ledger: For the ledger in `db`.
    """

    def __init__(
        self,
        settings: EngineSettings | None = None,
        servers: Servers | None = None,
        *,
        db: str | os.PathLike[str] | None = None,
        shards: int = 1,
        ledger: LedgerSettings = LedgerSettings(),
        **keywords: Any,
    ) -> None:
        super().__init__()
        if settings and keywords:
            raise UsageError(
                f"ScoreFraud takes its settings as an object or as keywords, such as {min(keywords)}; not both"
            )
        if servers and db:
            raise UsageError("ScoreFraud keeps history on the servers or in db; give one")
        if type(shards) is not int or shards < 1 or (shards > 1 and not servers):
            raise UsageError("shards is a whole number, and more than 1 only with servers: one process writes a db")
        settings = settings or flags.load(EngineSettings, from_keywords(keywords, EngineSettings))
        check_rules(settings.rules)
        if settings.model.path and settings.model.path != PUBLISHED:
            read_model(settings.model.path)
        if servers:
            choose_key(settings.filter.card_key, None)
        scoring = Scoring(settings, servers, os.path.abspath(db) if db else None, ledger)
        self._scoring = replace(
            flags.with_absolute_paths(scoring), servers=servers and flags.with_absolute_paths(servers)
        )
        self._shards = shards

    def expand(self, rows: beam.PCollection) -> Any:  # Beam warns at a hint of `Outputs`
        scoring = replace(self._scoring, step=self.label)
        if rows.is_bounded:
            # The earliest timestamp holds the watermark, so that no answer is late for its own window.
            into_one_window = beam.WindowInto(
                GlobalWindows(), DefaultTrigger(), AccumulationMode.DISCARDING, TimestampCombiner.OUTPUT_AT_EARLIEST
            )
            read = rows | "Read" >> beam.ParDo(_Read(scoring.settings, self._shards))
            inputs, score = read | into_one_window | beam.GroupByKey(), _ScoreShard(scoring)
        elif scoring.servers or scoring.db:
            inputs, score = rows, _ScoreAsTheyCome(scoring)
        else:
            raise UsageError("an unbounded input needs a history that lasts; give ScoreFraud servers or db")
        results = inputs | "Score" >> beam.ParDo(score).with_outputs(_REFUSED)
        return Outputs(*(with_windowing(results[tag], rows.windowing) for tag in (None, _REFUSED)))


def from_keywords(keywords: dict[str, Any], *classes: type) -> argparse.Namespace:
    """For `flags.load`."""
    parser, args = argparse.ArgumentParser(prog="ScoreFraud"), argparse.Namespace()
    flags.add_flags(parser, *classes)
    flags.apply_keywords(parser, args, keywords)
    return args


@beam.typehints.with_output_types(tuple[int, Any])
class _Read(beam.DoFn):
    def __init__(self, settings: EngineSettings, shards: int = 1) -> None:
        self._settings, self._shards = settings, shards

    @cached_property
    def _reader(self) -> ElementReader:
        return ElementReader(self._settings)

    def process(
        self,
        row: Any,
        timestamp: Any = beam.DoFn.TimestampParam,
        window: Any = beam.DoFn.WindowParam,
        pane: Any = beam.DoFn.PaneInfoParam,
    ) -> Iterator[Any]:
        account, marked = _marked(self._reader, row, timestamp, window, pane)
        yield account % self._shards, marked


class _ScoreShard(beam.DoFn):
    """Each shard opens the stores anew, so a bundle that fails leaves nothing behind for its retry."""

    def __init__(self, scoring: Scoring) -> None:
        self._scoring = scoring
        self._scorer: ElementScorer | None = None

    def process(self, shard: tuple[int, Iterable[Marked]]) -> Iterator[Any]:
        self._scorer = scorer = _for_a_while(lambda: ElementScorer(self._scoring, True))
        try:
            for answers in scorer.score(shard[1], _for_a_while):
                yield from _outputs(answers)
        finally:
            self.teardown()

    def teardown(self) -> None:
        """If a later step fails, `process` is left unfinished."""
        if self._scorer:
            scorer, self._scorer = self._scorer, None
            scorer.close()


class _ScoreAsTheyCome(UsingShared[ElementScorer]):
    """It holds elements only within a bundle, so it can follow `ReadTopics`."""

    def __init__(self, scoring: Scoring) -> None:
        super().__init__(Shared(ElementScorer, scoring, False))
        self._settings = scoring.settings

    def setup(self) -> None:
        super().setup()
        self._reader = ElementReader(self._settings)

    def start_bundle(self) -> None:
        self._held: list[Marked] = []
        self._due = 0.0

    def process(
        self,
        row: Any,
        timestamp: Any = beam.DoFn.TimestampParam,
        window: Any = beam.DoFn.WindowParam,
        pane: Any = beam.DoFn.PaneInfoParam,
    ) -> Iterator[Any]:
        if not self._held:
            self._due = time.monotonic() + _LONGEST_HOLD_SECONDS
        self._held.append(_marked(self._reader, row, timestamp, window, pane)[1])
        if len(self._held) >= BATCH_SIZE or time.monotonic() > self._due:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        held, self._held = self._held, []
        if held:
            with self.shared.turn():
                batches = list(self.client.score(held, patiently))
            for answers in batches:
                yield from _outputs(answers)


def _marked(reader: ElementReader, row: Any, timestamp: Timestamp, window: Any, pane: Any) -> tuple[int, Marked]:
    """The mark is the element's place in Beam's time. A source that has no times gives a timestamp before 1970."""
    account, element = reader.read(row, timestamp.micros // 1000 if 0 < timestamp < _LAST_SECOND else None)
    return account, (element, pickle.dumps((timestamp.micros, window, pane)))


def _outputs(answers: list[Answer]) -> Iterator[Any]:
    payments = [result for result, _ in answers if isinstance(result, Payment)]
    metrics.scored(payments)
    metrics.count("refused", len(answers) - len(payments))
    for result, mark in answers:
        micros, window, pane = pickle.loads(mark)
        value = dict(result.fields) if isinstance(result, Payment) else result
        placed = WindowedValue(value, Timestamp(micros=micros), (window,), pane)
        yield placed if isinstance(result, Payment) else beam.pvalue.TaggedOutput(_REFUSED, placed)


def _for_a_while(call: Callable[[], Any]) -> Any:
    """A job that should end must not wait for ever for a server. The runner decides whether to try again."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    return until_available(call, lambda: time.monotonic() > deadline)
