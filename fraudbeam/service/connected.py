"""The mode in which the service keeps nothing but its spool: it reads Cassandra and Redis, and publishes to Kafka."""

import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext, suppress

import orjson

from fraudbeam.service.metrics import Metrics
from fraudbeam.service.modes import cases_of, ledger_of
from fraudbeam.service.rates import BackgroundRates
from fraudbeam.service.sender import Sender
from fraudbeam.service.settings import Connection
from fraudbeam.service.stores import GuardedStores, guard, refusing
from fraudcore.currency import open_converter
from fraudcore.engine import Engine
from fraudcore.errors import Public, Unavailable
from fraudcore.intake.payments import PaymentIntake
from fraudcore.kafka.spool import Spool
from fraudcore.labels import Label
from fraudcore.lists import Entry
from fraudcore.lists.messages import change_messages
from fraudcore.messages import alert_messages, alerts_in, label_messages, scored_messages
from fraudcore.model import ModelWarning, warnings_of
from fraudcore.payments import Payment
from fraudcore.publishing import Change
from fraudcore.records import Fields, Parsed, Records
from fraudcore.scoring.fallback import HISTORY, LISTS, RECENT, STORES
from fraudcore.secrets.content_filter import ContentFilter
from fraudcore.times import now
from fraudcore.trying.trier import Trier
from fraudcore.webhooks import case_events
from fraudcore.webhooks.kafka import event_messages
from fraudcore.wire import codec


def check_settings(connection: Connection) -> None:
    """Raise what every worker would, so that it is said once."""
    Spool(connection.spool, connection.workers.spool_bytes)
    with suppress(Unavailable):
        converter = open_converter(connection.engine.currency)
        Engine.connected(connection.engine, connection.servers, connection.ledger, converter=converter).close()


class Connected:
    """Starts even if servers are down, and connects when they are up."""

    reads_concurrently = True

    def __init__(self, connection: Connection) -> None:
        self.settings = connection.engine
        self.timeout: float | None = connection.workers.timeout / 1000
        self.metrics = Metrics()
        self._connection = connection
        servers, wire = connection.servers, connection.wire
        self._topics = servers.topics
        self.trier = Trier(self.settings, servers.cassandra)
        self._plain = wire.scored == "json"
        self._encode_scored = codec(wire, "scored", self._topics.scored).encode
        self._encode_alert = codec(wire, "alert", self._topics.alerts).encode
        self._spool = Spool(connection.spool, connection.workers.spool_bytes)
        self.metrics.meters["spool_limit_bytes"].set(connection.workers.spool_bytes)
        self._engine: Engine | None = None
        self._stand_in: Engine | None = None
        self._connecting = threading.Lock()
        with ExitStack() as held:
            cassandra = guard("Cassandra", self._probe_cassandra, connection.workers)
            redis = guard("Redis", self._probe_redis, connection.workers)
            guards = {HISTORY: cassandra, RECENT: redis, LISTS: cassandra}
            self._stores = held.enter_context(closing(GuardedStores(guards, connection.workers, self.metrics)))
            self._rates = BackgroundRates(servers.kafka, self._topics.rates, self.settings.currency.base)
            held.callback(self._rates.stop)
            self._converter = open_converter(self.settings.currency, feed=self._rates)
            try:
                self._connect()
            except Unavailable as error:
                cassandra.failed(error)  # its probe connects
                if connection.workers.fallback:
                    self._stand_in = held.enter_context(self._without_stores())
            self._rates.wait_for_first()
            self._sender = held.enter_context(closing(Sender(self._spool, servers.kafka)))
            self._held = held.pop_all()

    def engine(self) -> Engine:
        if self._engine is None:
            raise Public.about("Cassandra")
        return self._engine

    def scoring_engine(self) -> Engine:
        return self._engine or self._stand_in or self.engine()

    def reading(self) -> AbstractContextManager[None]:
        return nullcontext()

    def changing(self) -> AbstractContextManager[None]:
        """A change is refused before it is stored, if what must be told of it has no room."""
        self._spool.check_room()
        return nullcontext()

    def parse(self, records: Records) -> Parsed[Payment]:
        return self.scoring_engine().parse(records)

    def score(self, payments: Sequence[Payment], since: float | None = None) -> list[bytes]:
        self._spool.check_room()
        if (engine := self.scoring_engine()) is self._stand_in:
            engine.score(payments, fallback=refusing(self._connection.workers, *STORES))
        else:
            engine.score(payments, fallback=self._stores.fallback(since))
        scored = scored_messages(payments, self._topics.scored, self._encode_scored)
        self._spool.append(scored + alert_messages(alerts_in(payments), self._topics.alerts, self._encode_alert))
        return [message.value for message in scored] if self._plain else [orjson.dumps(p.fields) for p in payments]

    def label(self, labels: Sequence[Label]) -> None:
        self._spool.check_room()
        # The record job does this too, but later, and the analyst expects to see the label at once.
        ledger_of(self.engine()).record_labels(labels)
        self._spool.append(label_messages(labels, self._topics.labels))

    def list_changed(self, name: str, entries: Sequence[Entry]) -> None:
        self._spool.append(list(change_messages(self._topics.lists, name, entries)))

    def check(self) -> Fields:
        if self.scoring_engine() is not self._stand_in:
            self._stores.check()
        self._spool.check_room()
        self._spool.append([])  # only a write shows a full disk
        return {"kafka": "down" if self.stores_down()["kafka"] else "up"}

    def stores_down(self) -> dict[str, bool]:
        stores = {name: each.down or self._engine is None for name, each in self._stores.guards.items()}
        return stores | {"kafka": bool(self._sender.trouble or self._rates.trouble)}

    def rates_in_doubt(self) -> Unavailable | None:
        if self._rates.trouble:
            return Public("no rate is known for that currency and time, and none can be read from Kafka now")
        return None

    def spool_bytes(self) -> int:
        return self._spool.size()

    def rules_broken(self) -> bool:
        return self._engine is not None and self._engine.rules.broken

    def rule_gauges(self) -> Fields:
        return self._engine.rules.gauges() if self._engine else {"published_behind": self.settings.rules.published}

    def model_warnings(self) -> list[ModelWarning]:
        return warnings_of(self._engine.predictor) if self._engine else []

    def webhook_metrics(self) -> bytes:
        """The record job sends them, and has their metrics."""
        return b""

    def close(self) -> None:
        self._held.close()
        if self._engine:
            self._engine.close()

    def _connect(self) -> Engine:
        with self._connecting:
            if self._engine is None:
                servers, ledger = self._connection.servers, self._connection.ledger
                engine = Engine.connected(self.settings, servers, ledger, converter=self._converter)
                if self._connection.webhooks.url:
                    cases_of(engine).on_change = self._tell_of
                engine.versions.on_change = self._tell_regions
                self._engine = engine
            return self._engine

    def _without_stores(self) -> Engine:
        """Until Cassandra has answered once, this applies the rules and lists of files. Its own stores stay empty."""
        engine = Engine.embedded(self.settings)
        clean = ContentFilter.keyed(self.settings.filter)
        engine.intake = PaymentIntake(clean, self._converter, mapping=self.settings.mapping)
        return engine

    def _probe_cassandra(self) -> None:
        engine = self._connect()
        engine.history.account("\0")
        engine.lists.refresh()
        if engine.health:
            engine.health.require(HISTORY, LISTS)

    def _probe_redis(self) -> None:
        engine = self.engine()
        engine.rules.ping()
        if engine.health:
            engine.health.require(RECENT)

    def _tell_regions(self, change: Change) -> None:
        self._spool.append(list(self.engine().versions.messages(self._topics.lists, change)))

    def _tell_of(self, cases: Sequence[Fields]) -> None:
        self._spool.append(event_messages(case_events(cases, now()), self._topics.webhooks))
