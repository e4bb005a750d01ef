"""Scoring batches of payments against the real stores, and writing the results."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import apache_beam as beam

from fraudcore.engine import ConnectedScorer, EngineSettings
from fraudcore.messages import Message, alert_messages, alerts_in, scored_messages
from fraudcore.payments import Payment
from fraudcore.scoring.overlap import Parts
from fraudcore.settings import Servers, Topics
from fraudcore.wire import WireSettings, shared_codec
from transforms import metrics
from transforms.batches import Shared, UsingShared, as_batches
from transforms.kafka import WriteMessages
from transforms.lifecycle import patiently


class ScorePayments(beam.PTransform):
    """Fills in each payment's `score`, `decision` and `fields`. A large batch may come out in parts."""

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
    def process(self, payments: Any) -> Iterator[Any]:
        parts = self.client.in_parts(payments)
        while parts.rest:
            with self.shared.turn():
                part = patiently(partial(_take, parts))
                self.client.rules.log_warnings()
                metrics.gauge("rules_broken", self.client.rules.broken)
            yield part  # the fused sink writes it while Redis adds the next


def _take(parts: Parts) -> list[Payment]:
    with metrics.store_time():
        payments = parts.take()
    metrics.count("scored", len(payments))
    flagged = [payment for payment in payments if payment.flagged]
    metrics.count("flagged", len(flagged))
    metrics.count("reviewed", sum(payment.decision == "review" for payment in flagged))
    metrics.count("declined", sum(payment.decision == "decline" for payment in flagged))
    metrics.count("repeats", sum([payment.repeat for payment in payments]))
    metrics.count("conflicts", sum([payment.conflict for payment in payments]))
    metrics.observe("latency", [payment.fields["timeToScoreMillis"] for payment in payments])
    return payments


def _messages(topics: Topics, wire: WireSettings, payments: list[Payment]) -> list[Message]:
    return [
        *scored_messages(payments, topics.scored, shared_codec(wire, "scored", topics.scored).encode),
        *alert_messages(alerts_in(payments), topics.alerts, shared_codec(wire, "alert", topics.alerts).encode),
    ]
