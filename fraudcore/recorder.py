"""What the record job does with a poll: parse each topic's records, then write them to the ledger and to Redis."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

import orjson

from fraudcore.content_filter import ContentFilter, FilterSettings, card_key
from fraudcore.intake import Intake, Parsed
from fraudcore.labels import Label, parse_label
from fraudcore.payments import Payment, parse_scored
from fraudcore.records import Fields, Records
from fraudcore.rules import RuleSettings, open_watcher
from fraudcore.settings import Servers, Topics
from fraudcore.stores.cassandra import Cassandra
from fraudcore.stores.ledger import LedgerSettings
from fraudcore.stores.ledger_alerts import fullest, parse_alert
from fraudcore.stores.ledger_cassandra import CassandraLedger
from fraudcore.times import now
from fraudcore.wire import WireSettings, codec


class Scored(NamedTuple):
    payment: Payment
    mirrored: bool
    """Whether another region scored it."""


Item = Scored | Label | Fields
"""The fields are an alert's."""


class RecordIntake:
    """Alerts and labels from their topics, and scored payments from any other."""

    def __init__(self, secrets: FilterSettings, wire: WireSettings, topics: Topics, threshold: float) -> None:
        self._threshold = threshold
        clean = ContentFilter(secrets, card_key(secrets, None) if secrets.card_key else None)
        decode = codec(wire, "scored", topics.scored).decode
        self._mirrored: Intake[Item] = Intake(lambda *record: Scored(self._payment(*record), True), clean, decode)
        self._by_topic: dict[str, Intake[Item]] = {
            topics.scored: Intake(lambda *record: Scored(self._payment(*record), False), clean, decode),
            topics.alerts: Intake(_alert, clean, codec(wire, "alert", topics.alerts).decode),
            topics.labels: Intake(parse_label, clean),
        }

    def __call__(self, polled: Iterable[Records]) -> Parsed[Item]:
        return Parsed.joined(self._by_topic.get(records.source, self._mirrored)(records) for records in polled)

    def close(self) -> None:
        """It holds no connection."""

    def _payment(self, fields: Fields, received: int) -> Payment:
        payment = parse_scored(fields, received)
        # Our scorers say what they decided, by their own threshold. Another producer may give only a score.
        if type(fields.get("flagged")) is not bool and payment.score > self._threshold:
            payment.flagged = True
        fields["flagged"] = payment.flagged
        return payment


class Recorder:
    def __init__(self, servers: Servers, ledger: LedgerSettings, rules: RuleSettings, threshold: float) -> None:
        with ExitStack() as held:
            self._watcher = open_watcher(rules, redis_url=servers.redis.url, threshold=threshold)
            if self._watcher:
                held.callback(self._watcher.close)
            self._ledger = CassandraLedger(held.enter_context(closing(Cassandra(servers.cassandra))), ledger)
            self.close = held.pop_all().close

    def record(self, batch: Sequence[Item]) -> list[Fields]:
        """Returns the alerts that other regions' payments raise here. Harmless to repeat, and returns them again."""
        scored = [item for item in batch if isinstance(item, Scored)]
        raised: list[Fields] = []
        # Redis first: scores wait for what it learns, and nothing waits for the ledger.
        if self._watcher:
            # This region's scorer has judged its own payments, and has published their alerts.
            self._watcher.observe(by_time(item.payment for item in scored if not item.mirrored))
            raised = self._watcher.observe(by_time(item.payment for item in scored if item.mirrored))
        self._ledger.record([item.payment for item in scored])
        self._ledger.record_alerts([item for item in batch if isinstance(item, dict)])
        self._ledger.record_labels([item for item in batch if isinstance(item, Label)])
        return [orjson.loads(alert.body) for alert in fullest(parse_alert(fields, now()) for fields in raised)]


def by_time(payments: Iterable[Payment]) -> list[Payment]:
    """A poll gives one partition after another, while one card's payments may be on several."""
    return sorted(payments, key=lambda payment: payment.time)


def _alert(fields: Fields, received: int) -> Fields:
    parse_alert(fields, received)
    return fields
