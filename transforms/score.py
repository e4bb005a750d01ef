"""Scoring batches of payments against the real stores, and writing the results."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import apache_beam as beam

from fraudcore.engine import ConnectedScorer, EngineSettings
from fraudcore.history import History
from fraudcore.lookahead import with_history
from fraudcore.messages import Message, alert_messages, alerts_in, scored_messages
from fraudcore.payments import Payment
from fraudcore.settings import Servers, Topics
from fraudcore.wire import WireSettings, shared_codec
from transforms import metrics
from transforms.batches import Shared, UsingShared, as_batches
from transforms.kafka import WriteMessages
from transforms.lifecycle import patiently


class ScorePayments(beam.PTransform):
    """Fills in each payment's `score`, `flagged` and `fields`. A large batch comes out in parts, in order."""

    def __init__(self, settings: EngineSettings, servers: Servers) -> None:
        super().__init__()
        self._scorer = Shared(ConnectedScorer, settings, servers)

    def expand(self, payments: beam.PCollection) -> beam.PCollection:
        return as_batches(payments | beam.ParDo(_Score(self._scorer)))


class WriteScored(WriteMessages):
    """Scored payments to their topic, keyed by source account, and their alerts to theirs."""

    def __init__(self, servers: Servers, wire: WireSettings = WireSettings()) -> None:
        super().__init__(servers.kafka, partial(_messages, servers.topics, wire))


class _Score(UsingShared[ConnectedScorer]):
    def process(self, batch: Any) -> Iterator[Any]:
        started = time.perf_counter()
        for payments, history in with_history(batch, self._fill):
            with self.shared.turn():
                patiently(partial(self.client.score, payments, history))
            metrics.observe("store_time", [(time.perf_counter() - started) * 1000])
            metrics.count("scored", len(payments))
            metrics.count("flagged", sum(payment.flagged for payment in payments))
            metrics.observe("latency", [payment.fields["timeToScoreMillis"] for payment in payments])
            yield payments
            started = time.perf_counter()

    def _fill(self, rows: History) -> None:
        # Once torn down, `self.client` is gone, which ends a read that would otherwise be retried for ever.
        patiently(lambda: self.client.history.fill(rows))


def _messages(topics: Topics, wire: WireSettings, payments: list[Payment]) -> list[Message]:
    return [
        *scored_messages(payments, topics.scored, shared_codec(wire, "scored", topics.scored).encode),
        *alert_messages(alerts_in(payments), topics.alerts, shared_codec(wire, "alert", topics.alerts).encode),
    ]
