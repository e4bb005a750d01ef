"""The intake, the scorer and the ledger, put together from settings: on SQLite, or on the real servers."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Self

from fraudcore.cases.sqlite import SqliteCases
from fraudcore.cases.store import CaseStore
from fraudcore.currency import Converter, open_converter
from fraudcore.databases.sqlite import Database
from fraudcore.engine.feeding import Feeder
from fraudcore.engine.scorers import ConnectedScorer, EmbeddedScorer, StoredScorer
from fraudcore.engine.settings import EngineSettings
from fraudcore.errors import FraudbeamError
from fraudcore.history.learning import fold
from fraudcore.intake.payments import PaymentIntake
from fraudcore.labels import Label
from fraudcore.ledger.labelling import revealed
from fraudcore.ledger.past import newest, past, span
from fraudcore.ledger.sqlite import SqliteLedger
from fraudcore.ledger.store import Ledger, LedgerSettings
from fraudcore.model import Predictor
from fraudcore.payments import Payment
from fraudcore.publishing import Versions
from fraudcore.records import Parsed, Records
from fraudcore.scoring.fallback import HISTORY, RECENT, Fallback
from fraudcore.secrets.content_filter import ContentFilter
from fraudcore.settings import Servers
from fraudcore.times import now

__all__ = ["ConnectedScorer", "Engine", "EngineSettings"]


class Engine:
    """Parses and scores batches. Make one with `embedded` or `connected`, and use it from one thread at a time."""

    def __init__(
        self,
        held: ExitStack,
        intake: PaymentIntake,
        scorer: StoredScorer,
        ledger: Ledger | None,
        cases: CaseStore | None,
        database: Database | None = None,
    ) -> None:
        self.intake, self.ledger, self.cases, self.database = intake, ledger, cases, database
        self.history, self.rules, self.predictor = scorer.history, scorer.rules, scorer.predictor
        self.lists, self.list_keeper, self.versions = scorer.lists, scorer.list_keeper, scorer.versions
        self.health, self.memory = scorer.health, scorer.rules.memory
        self._scorer, self._held = scorer, held.pop_all()

    @classmethod
    def embedded(
        cls,
        settings: EngineSettings = EngineSettings(),
        path: str | os.PathLike[str] | None = None,
        *,
        ledger: bool | LedgerSettings = False,
        predictor: Callable[[Database], Predictor] | None = None,
        versions: Versions | None = None,
    ) -> Self:
        """On SQLite, in a temporary file by default. Each payment is learned before the next is scored.

        With `versions`, which it closes, it follows what is published there and not in its own file.
        """
        with ExitStack() as held:
            database = held.enter_context(closing(Database(path)))
            content_filter = ContentFilter.keyed(settings.filter, database)
            kept = ledger if isinstance(ledger, LedgerSettings) else LedgerSettings()
            book = SqliteLedger(database, kept) if ledger else None
            scorer = EmbeddedScorer(settings, database, content_filter, book, predictor, versions)
            held.callback(scorer.close)
            converter = open_converter(settings.currency, database=database)
            intake = held.enter_context(closing(PaymentIntake(content_filter, converter, mapping=settings.mapping)))
            cases = SqliteCases(database, book, kept) if book else None
            database.commit()
            return cls(held, intake, scorer, book, cases, database)

    @classmethod
    def connected(
        cls,
        settings: EngineSettings,
        servers: Servers,
        ledger: LedgerSettings = LedgerSettings(),
        *,
        converter: Converter | None = None,
        learns: bool = False,
    ) -> Self:
        """On the real servers, for JSON payments. It records no payment and opens no case: the record job does that."""
        from fraudcore.cases.cassandra import CassandraCases
        from fraudcore.ledger.cassandra import CassandraLedger

        with ExitStack() as held:
            content_filter = ContentFilter.keyed(settings.filter)
            converter = converter or open_converter(settings.currency, kafka=servers.kafka, topic=servers.topics.rates)
            intake = held.enter_context(closing(PaymentIntake(content_filter, converter, mapping=settings.mapping)))
            scorer = held.enter_context(closing(ConnectedScorer(settings, servers, learns=learns)))
            book = CassandraLedger(scorer.cassandra, ledger)
            return cls(held, intake, scorer, book, CassandraCases(scorer.cassandra, book, ledger))

    @property
    def content_filter(self) -> ContentFilter:
        return self.intake.content_filter

    @property
    def converter(self) -> Converter:
        return self.intake.converter

    def process(self, records: Records) -> Parsed[Payment]:
        """The whole way of a payment. The jobs, a replay and the service call its halves apart, to overlap them."""
        parsed = self.intake([records])  # read, map, remove secrets, check, convert: `PaymentIntake._take`
        self.score(parsed.ok)  # fetch, compute, commit: `Scorer.score`
        return parsed

    def parse(self, records: Records) -> Parsed[Payment]:
        return self.intake([records])

    def score(self, payments: Sequence[Payment], fallback: Fallback = Fallback()) -> None:
        """Adds the results to each payment's `fields`. An embedded engine stores nothing of a degraded answer."""
        if self._scorer.score(payments, fallback).isdisjoint((HISTORY, RECENT)):
            self._write(payments)

    def absorb(self, payments: Sequence[Payment]) -> None:
        """For an embedded engine: store payments with a degraded answer, as decided. Harmless to repeat."""
        payments = self._scorer.erased.payments(payments)
        self.rules.observe(payments)
        fold(self.history, payments, self._scorer.settings.score.threshold)
        self._write(payments)

    def label(self, labels: Sequence[Label]) -> None:
        """For an embedded engine. With real servers, labels go to their topic."""
        labels = self._scorer.erased.labels(labels)
        self.history.label(labels)
        if self.memory:
            self.memory.label(labels)
        if self.ledger:
            self.ledger.record_labels(labels)

    def fill(self) -> Iterator[int]:
        """Give the counters their past from the ledger. After each step it yields how many payments it has read."""
        assert self.memory is not None
        assert self.ledger is not None
        Feeder(self.rules).refresh()
        self.rules.refresh_lists()
        if not newest(self.ledger):
            raise FraudbeamError("the ledger holds no payment, so there is no past to fill the counters from")
        reach = self.memory.plan.reach
        yield from self.memory.fill(past(self.ledger, reach))
        if pasts := self.rules.pasts:
            pasts.mark_filled(*span(self.ledger, reach))

    def commit(self) -> None:
        """Make what it has learned last. A connected engine that `learns` needs this after each batch."""
        if self._scorer.in_batches:
            self._scorer.in_batches.commit()
        if self.database and not self.database.temporary:
            self.database.commit()

    def close(self) -> None:
        """Without a commit."""
        self._held.close()

    def _write(self, payments: Sequence[Payment]) -> None:
        """With real servers, the caller writes to the topics."""
        if self.database and self.ledger and self.cases:
            self.cases.join(self.ledger.record(payments), now())
            if (delay := self._scorer.settings.model.label_delay) is not None:
                self.ledger.record_labels(revealed(payments, delay))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
