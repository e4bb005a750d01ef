"""What the record job does with a parsed batch: write it to the ledger and to Redis."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing

import orjson

from fraudcore.databases.cassandra import Cassandra
from fraudcore.intake.results import Item, Scored
from fraudcore.labels import Label
from fraudcore.ledger.alerts import fullest, parse_alert
from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.store import LedgerSettings
from fraudcore.payments import Payment
from fraudcore.records import Fields
from fraudcore.rules import RuleSettings, open_watcher
from fraudcore.settings import Servers
from fraudcore.times import now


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
