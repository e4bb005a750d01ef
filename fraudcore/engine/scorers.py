"""A scorer with its stores: on SQLite, or on Cassandra and Redis."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from fraudcore.databases.sqlite import Database
from fraudcore.engine.settings import EngineSettings
from fraudcore.engine.versions import versions_in, versions_on
from fraudcore.errors import UsageError
from fraudcore.history.in_batches import LearnInBatches
from fraudcore.history.learning import LearnAsYouGo
from fraudcore.history.sqlite import SqliteHistory
from fraudcore.history.store import HistoryStore
from fraudcore.ledger.erased import Erased
from fraudcore.ledger.sqlite import SqliteLedger
from fraudcore.ledger.sqlite.erased import SqliteErased
from fraudcore.ledger.store import Ledger, LedgerSettings
from fraudcore.lists import ListKeeper, Lists, ListStore
from fraudcore.lists.sqlite import SqliteLists
from fraudcore.model import Predictor, open_predictor
from fraudcore.payments import Payment
from fraudcore.publishing import Versions
from fraudcore.rules import open_rules
from fraudcore.rules.in_force import RulesInForce
from fraudcore.rules.watcher import RuleWatcher
from fraudcore.scoring import scorer
from fraudcore.scoring.fallback import HISTORY, Call, Fallback, attempted
from fraudcore.scoring.scorer import Learner, Scorer
from fraudcore.secrets.content_filter import ContentFilter
from fraudcore.settings import Servers

if TYPE_CHECKING:
    from fraudcore.health import StoreWatch

T = TypeVar("T")


class StoredScorer:
    """What the two kinds share. A redelivered payment of an erased account gets an answer, and reaches no store."""

    health: "StoreWatch | None" = None
    in_batches: LearnInBatches | None = None

    def __init__(
        self,
        held: ExitStack,
        settings: EngineSettings,
        history: HistoryStore,
        lists: ListStore,
        erased: Erased,
        content_filter: ContentFilter,
        predictor: Predictor | None,
        *,
        learner: Learner | None = None,
        database: Database | None = None,
        redis_url: str | None = None,
        ledger: Ledger | None = None,
        versions: Versions | None = None,
    ) -> None:
        """With no `predictor`, it opens the model of the settings, which warms up from `ledger`."""
        self.history, self.erased, self.settings = history, erased, settings
        if versions is None:
            versions = versions_in(database or held.enter_context(closing(Database())), settings.rules, content_filter)
        self.versions = held.enter_context(closing(versions))
        self.lists = held.enter_context(closing(Lists(lists, content_filter, settings.lists, follow=not database)))
        self.list_keeper = ListKeeper(lists, content_filter, self.lists)
        self._has_model = bool(predictor or settings.model.path)
        self._remembers = self._has_model or settings.model.names_any
        self._source = RulesInForce(settings.rules, versions)
        self.rules = held.enter_context(closing(self._open_rules(self._source, database, redis_url)))
        self.predictor = predictor or self._open_models(database, redis_url, ledger)
        if self.predictor:
            held.callback(self.predictor.close)
        read, learner = self.in_batches or history, self.in_batches or learner
        self._scorer = Scorer(read, settings.score, learner=learner, watcher=self.rules, predictor=self.predictor)
        self.close = held.pop_all().close

    def score(self, payments: Sequence[Payment], fallback: Fallback = Fallback()) -> set[str]:
        """Gives the stores that it had to do without."""
        if self.health:
            fallback = replace(fallback, call=partial(_if_trusted, self.health, fallback.call))
        kept, gone = attempted(fallback, set(), HISTORY, partial(self.erased.split, payments)) or (payments, ())
        missing = self._scorer.score(kept, fallback)
        if gone:
            with closing(Database()) as scratch:
                rules = self._open_rules(self._source.as_they_are(), scratch)
                Scorer(SqliteHistory(scratch), self.settings.score, watcher=rules).score(gone)
            for payment in gone:
                payment.repeat = True
        return missing

    def prepare(self) -> None:
        """Tell the memory what rules and the model need of it, ahead of the first batch."""
        self.rules.refresh()
        if isinstance(self.predictor, scorer.Predictor) and self.rules.memory:
            self.predictor.prepare(self.rules.memory)

    def _open_models(self, database: Database | None, redis_url: str | None, ledger: Ledger | None) -> Predictor | None:
        model, context, memory = self.settings.model, self.rules.context, self.rules.memory
        models = open_predictor(
            model, database=database, redis_url=redis_url, ledger=ledger, context=context, versions=self.versions
        )
        if models and memory and not database:
            models.share_warnings(memory.store)
        return models

    def _open_rules(self, source: RulesInForce, database: Database | None, redis_url: str | None = None) -> RuleWatcher:
        return open_rules(
            self.settings.rules,
            database=database,
            redis_url=redis_url,
            threshold=self.settings.score.threshold,
            lists=self.lists,
            timezone=self.settings.mapping.timezone,
            model=lambda: self._has_model and getattr(self.predictor, "model", True) is not None,
            remember=self._remembers,
            source=source,
        )


class EmbeddedScorer(StoredScorer):
    """Learns each payment before the next is scored."""

    def __init__(
        self,
        settings: EngineSettings,
        database: Database,
        content_filter: ContentFilter,
        ledger: SqliteLedger | None,
        predictor: Callable[[Database], Predictor] | None,
        versions: Versions | None = None,
    ) -> None:
        history, lists = SqliteHistory(database), SqliteLists(database)
        require_base(history, settings.currency.base, database.name)
        erased = ledger.erased if ledger else SqliteErased(database)
        learner = LearnAsYouGo(history, settings.score.threshold, settings.model.label_delay)
        with ExitStack() as held:
            model = predictor(database) if predictor else None
            stores = history, lists, erased, content_filter
            super().__init__(
                held, settings, *stores, model, learner=learner, database=database, ledger=ledger, versions=versions
            )
        if self.rules.memory:
            self.rules.memory.label_delay = settings.model.label_delay
        self.prepare()


class ConnectedScorer(StoredScorer):
    """Scores against Cassandra and Redis. Unless it `learns`, it leaves that to the update-history job."""

    def __init__(self, settings: EngineSettings, servers: Servers, *, learns: bool = False) -> None:
        from fraudcore.databases.cassandra import Cassandra
        from fraudcore.databases.schema import stored_format
        from fraudcore.health import StoreWatch
        from fraudcore.history.cassandra import CassandraHistory
        from fraudcore.ledger.cassandra import CassandraLedger
        from fraudcore.ledger.cassandra.erased import CassandraErased
        from fraudcore.lists.cassandra import CassandraLists

        url, content_filter = servers.redis.url, ContentFilter.keyed_if_set(settings.filter)
        with ExitStack() as held:
            self.cassandra = cassandra = held.enter_context(closing(Cassandra(servers.cassandra)))
            history = CassandraHistory(cassandra, servers.history)
            self.in_batches = LearnInBatches(history, settings.score.threshold) if learns else None
            require_base(history, settings.currency.base, f"keyspace {servers.cassandra.keyspace}")
            # A new model warms up from the ledger. Scoring goes on without one that awaits its upgrade.
            warming = settings.model.names_any and stored_format(cassandra, "ledger") > 1
            ledger = CassandraLedger(cassandra, LedgerSettings()) if warming else None
            remembers = settings.model.names_any or not settings.rules.off
            self.health = held.enter_context(closing(StoreWatch(cassandra, url if remembers else None, content_filter)))
            lists, erased = CassandraLists(cassandra), CassandraErased(cassandra)
            stores = history, lists, erased, content_filter
            versions = versions_on(cassandra, settings.rules, content_filter)
            super().__init__(held, settings, *stores, None, redis_url=url, ledger=ledger, versions=versions)


def _if_trusted(health: "StoreWatch", call: Call, store: str, work: Callable[[], T]) -> T:
    """A store that has lost its data counts as down."""

    def checked() -> T:
        health.require(store)
        return work()

    return call(store, checked)


def require_base(history: HistoryStore, base: str, store: str) -> None:
    if (kept := history.remember("base-currency", base)) != base:
        raise UsageError(f"{store} holds history in {kept}, not {base}; pass --base-currency {kept} or use another")
