"""What the record job does with a parsed batch: write it to Redis, the ledger and the cases, and tell the webhook."""

import threading
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from datetime import tzinfo

import orjson

from fraudcore.cases.cassandra import CassandraCases
from fraudcore.databases.cassandra import Cassandra
from fraudcore.engine.feeding import Feeder
from fraudcore.engine.versions import versions_on
from fraudcore.errors import FraudbeamError
from fraudcore.health import StoreWatch
from fraudcore.intake.results import Item, Scored
from fraudcore.labels import Label
from fraudcore.ledger.alerts import alerts_on, fullest, parse_alert
from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.erased import AFTER_ERASURE
from fraudcore.ledger.store import LedgerSettings
from fraudcore.lists import Lists
from fraudcore.lists.cassandra import CassandraLists
from fraudcore.lists.keeper import write_entries
from fraudcore.lists.messages import ListChange
from fraudcore.network.outage import Outage
from fraudcore.payments import Payment
from fraudcore.publishing.messages import Announcement, Part
from fraudcore.records import Fields
from fraudcore.rules import RuleSettings, open_rules
from fraudcore.rules.in_force import RulesInForce
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from fraudcore.settings import Servers
from fraudcore.times import now
from fraudcore.webhooks import WebhookSettings, alert_events, case_events, decision_events
from fraudcore.webhooks.events import Event
from fraudcore.webhooks.sender import Webhooks

_CATCH_UP_SECONDS = 5


class Recorder:
    def __init__(
        self,
        servers: Servers,
        ledger: LedgerSettings,
        rules: RuleSettings,
        threshold: float,
        webhooks: WebhookSettings = WebhookSettings(),
        secrets: FilterSettings = FilterSettings(),
        timezone: tzinfo | str | None = None,
    ) -> None:
        with ExitStack() as held:
            cassandra = held.enter_context(closing(Cassandra(servers.cassandra)))
            self._ledger = CassandraLedger(cassandra, ledger)
            self._health = held.enter_context(closing(StoreWatch(cassandra, servers.redis.url)))
            self._cases = CassandraCases(cassandra, self._ledger, ledger)
            self._list_store, self._watcher = CassandraLists(cassandra), None
            clean = ContentFilter.keyed_if_set(secrets)
            self._versions = held.enter_context(closing(versions_on(cassandra, rules, clean)))
            if servers.redis.url and not rules.off:
                lists = Lists(self._list_store, clean, follow=True)
                held.callback(lists.close)
                url, source = servers.redis.url, RulesInForce(rules, self._versions)
                watcher = open_rules(
                    rules, redis_url=url, threshold=threshold, lists=lists, timezone=timezone, source=source
                )
                self._watcher = held.enter_context(closing(Feeder(watcher)))
            self._webhooks = Webhooks.connected(webhooks, servers.kafka, servers.topics.webhooks)
            self._sending, self._stop = threading.Lock(), threading.Event()
            if self._webhooks:
                held.callback(self._webhooks.close)
                self._cases.on_change = lambda cases: self._tell(case_events(cases, now()))
                threading.Thread(target=self._catch_up, name="cases", daemon=True).start()
                held.callback(self._stop.set)
            self.close = held.pop_all().close

    def record(self, batch: Sequence[Item]) -> list[Fields]:
        """Returns the alerts that other regions' payments raise here. Harmless to repeat, and returns them again."""
        self._health.require("history")
        erased, scored = self._ledger.erased, [item for item in batch if isinstance(item, Scored)]
        own = erased.payments([item.payment for item in scored if not item.mirrored])
        mirrored = erased.payments([item.payment for item in scored if item.mirrored])
        alerts = erased.alerts([item for item in batch if isinstance(item, dict)])
        for change in (item for item in batch if isinstance(item, ListChange)):
            write_entries(self._list_store, *change, now())
        for told in (item for item in batch if isinstance(item, Part | Announcement)):
            told.apply(self._versions.store)
        raised: list[Fields] = []
        # Redis first: scores wait for what it learns, and nothing waits for the ledger.
        if self._watcher:
            # This region's scorer has judged its own payments, and has published their alerts.
            self._watcher.complete(by_time(own))
            raised = self._watcher.observe(by_time(mirrored))
        numbered = self._ledger.record(own)
        if mirrored:
            self._ledger.record(mirrored)
        self._ledger.record_alerts(alerts)
        self._ledger.record_labels([item for item in batch if isinstance(item, Label)])
        # Each region reviews its own payments, or two analysts would judge each.
        self._cases.join(numbered, now())
        if self._webhooks:
            # On their own topic, the alerts of an erased account that came back may pass for its old ones.
            carried = alerts_on(payment for payment in own if payment.fields.get(AFTER_ERASURE))
            returned = [orjson.loads(alert.body) for alert in carried if not alert.shadow]
            self._tell(decision_events(numbered, now()) + alert_events([*alerts, *returned], now()))
        return [orjson.loads(alert.body) for alert in fullest(parse_alert(fields, now()) for fields in raised)]

    def _tell(self, events: Sequence[Event]) -> None:
        with self._sending:
            if self._webhooks:
                self._webhooks.send(events)

    def _catch_up(self) -> None:
        """On a thread, since no further batch may come."""
        outage = Outage("changes to cases whose writer died wait to be followed up")
        while not self._stop.wait(_CATCH_UP_SECONDS):
            try:
                self._cases.catch_up(now())
                outage.ended()
            except FraudbeamError as error:
                outage.failed(error)


def by_time(payments: Iterable[Payment]) -> list[Payment]:
    """A poll gives one partition after another, while one card's payments may be on several."""
    return sorted(payments, key=lambda payment: payment.time)
