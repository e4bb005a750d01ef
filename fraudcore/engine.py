"""The stores and the scorer, put together from settings: on SQLite, or on the real servers."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from fraudcore.currency import Converter, CurrencySettings, open_converter
from fraudcore.databases.sqlite import Database
from fraudcore.errors import UsageError
from fraudcore.history.learning import LearnAsYouGo
from fraudcore.history.sqlite import SqliteHistory
from fraudcore.history.store import HistoryStore
from fraudcore.intake.mapping import MappingSettings
from fraudcore.intake.payments import PaymentIntake
from fraudcore.labels import Label
from fraudcore.ledger.sqlite import SqliteLedger
from fraudcore.ledger.store import Ledger, LedgerSettings
from fraudcore.lists import ListKeeper, Lists, ListSettings
from fraudcore.lists.sqlite import SqliteLists
from fraudcore.model import ModelSettings, Predictor, open_predictor
from fraudcore.payments import Payment
from fraudcore.records import Parsed, Records
from fraudcore.rules import RuleSettings, open_rules
from fraudcore.rules.watcher import RuleWatcher
from fraudcore.scoring.scorer import Scorer
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from fraudcore.settings import ScoreSettings, Servers


@dataclass(frozen=True)
class EngineSettings:
    """Scoring."""

    score: ScoreSettings = ScoreSettings()
    rules: RuleSettings = RuleSettings()
    model: ModelSettings = ModelSettings()
    currency: CurrencySettings = CurrencySettings()
    filter: FilterSettings = FilterSettings()
    lists: ListSettings = ListSettings()
    mapping: MappingSettings = MappingSettings()


class ConnectedScorer:
    """Scores against Cassandra and Redis. It learns nothing: the update-history job does that."""

    def __init__(self, settings: EngineSettings, servers: Servers) -> None:
        from fraudcore.databases.cassandra import Cassandra
        from fraudcore.history.cassandra import CassandraHistory
        from fraudcore.lists.cassandra import CassandraLists

        with ExitStack() as held:
            predictor = open_predictor(settings.model, redis_url=servers.redis.url)
            _close_with(held, predictor)
            self.cassandra = held.enter_context(closing(Cassandra(servers.cassandra)))
            self.history = CassandraHistory(self.cassandra, servers.history)
            _require_base(self.history, settings.currency.base, f"keyspace {servers.cassandra.keyspace}")
            list_store, content_filter = CassandraLists(self.cassandra), ContentFilter.keyed_if_set(settings.filter)
            self.lists = held.enter_context(closing(Lists(list_store, content_filter, settings.lists, follow=True)))
            self.list_keeper = ListKeeper(list_store, content_filter)
            self.rules = held.enter_context(
                closing(_rules(settings, self.lists, predictor, redis_url=servers.redis.url))
            )
            scorer = Scorer(self.history, settings.score, watcher=self.rules, predictor=predictor)
            self.score, self.in_parts = scorer.score, scorer.in_parts
            self.close = held.pop_all().close


@dataclass
class Engine:
    """Parses and scores batches. Make one with `embedded` or `connected`, and use it from one thread at a time."""

    intake: PaymentIntake
    history: HistoryStore
    ledger: Ledger | None
    _score: Callable[[Sequence[Payment]], None]
    _held: ExitStack
    _database: Database | None = None
    _predictor: Predictor | None = None
    _: KW_ONLY
    rules: RuleWatcher
    lists: Lists
    list_keeper: ListKeeper

    @classmethod
    def embedded(
        cls,
        settings: EngineSettings = EngineSettings(),
        path: str | os.PathLike[str] | None = None,
        *,
        ledger: bool = False,
        predictor: Callable[[Database], Predictor] | None = None,
    ) -> Self:
        """On SQLite, in a temporary file by default. Each payment is learned before the next is scored."""
        with ExitStack() as held:
            database = held.enter_context(closing(Database(path)))
            history = SqliteHistory(database)
            _require_base(history, settings.currency.base, database.name)
            content_filter = ContentFilter.keyed(settings.filter, database)
            intake = PaymentIntake(
                content_filter, open_converter(settings.currency, database=database), mapping=settings.mapping
            )
            list_store = SqliteLists(database)
            lists, keeper = Lists(list_store, content_filter, settings.lists), ListKeeper(list_store, content_filter)
            model = predictor(database) if predictor else open_predictor(settings.model, database=database)
            _close_with(held, intake, model)
            rules = held.enter_context(closing(_rules(settings, lists, model, database=database)))
            learner = LearnAsYouGo(history, settings.score.threshold, settings.model.label_delay)
            scorer = Scorer(history, settings.score, learner=learner, watcher=rules, predictor=model)
            book = SqliteLedger(database) if ledger else None
            database.commit()
            return cls(
                intake,
                history,
                book,
                scorer.score,
                held.pop_all(),
                database,
                model,
                rules=rules,
                lists=lists,
                list_keeper=keeper,
            )

    @classmethod
    def connected(
        cls,
        settings: EngineSettings,
        servers: Servers,
        ledger: LedgerSettings = LedgerSettings(),
        *,
        converter: Converter | None = None,
    ) -> Self:
        """On the real servers, for JSON payments. The ledger is only read: the record job writes it."""
        from fraudcore.ledger.cassandra import CassandraLedger

        with ExitStack() as held:
            content_filter = ContentFilter.keyed(settings.filter)
            converter = converter or open_converter(settings.currency, kafka=servers.kafka, topic=servers.topics.rates)
            intake = PaymentIntake(content_filter, converter, mapping=settings.mapping)
            held.callback(intake.close)
            scorer = held.enter_context(closing(ConnectedScorer(settings, servers)))
            return cls(
                intake,
                scorer.history,
                CassandraLedger(scorer.cassandra, ledger),
                scorer.score,
                held.pop_all(),
                rules=scorer.rules,
                lists=scorer.lists,
                list_keeper=scorer.list_keeper,
            )

    @property
    def database(self) -> Database | None:
        """That of an embedded engine."""
        return self._database

    @property
    def content_filter(self) -> ContentFilter:
        return self.intake.content_filter

    @property
    def converter(self) -> Converter:
        return self.intake.converter

    def parse(self, records: Records) -> Parsed[Payment]:
        return self.intake([records])

    def score(self, payments: Sequence[Payment]) -> None:
        """Adds the results to each payment's `fields`."""
        self._score(payments)
        if self._database and self.ledger:
            self.ledger.record(payments)

    def label(self, labels: Sequence[Label]) -> None:
        """For an embedded engine. With real servers, labels go to their topic."""
        self.history.label(labels)
        if self._predictor:
            self._predictor.label(labels)
        if self.ledger:
            self.ledger.record_labels(labels)

    def commit(self) -> None:
        """Make what an embedded engine has learned last."""
        if self._database and not self._database.temporary:
            self._database.commit()

    def close(self) -> None:
        """Without a commit."""
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _rules(settings: EngineSettings, lists: Lists, predictor: Predictor | None, **store: Any) -> RuleWatcher:
    threshold, zone = settings.score.threshold, settings.mapping.timezone
    return open_rules(settings.rules, threshold=threshold, lists=lists, timezone=zone, model=bool(predictor), **store)


def _close_with(held: ExitStack, *parts: Any) -> None:
    for part in filter(None, parts):
        held.callback(part.close)


def _require_base(history: HistoryStore, base: str, store: str) -> None:
    if (kept := history.remember("base-currency", base)) != base:
        raise UsageError(f"{store} holds history in {kept}, not {base}; pass --base-currency {kept} or use another")
