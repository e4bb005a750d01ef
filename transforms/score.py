"""Scoring batches of payments against the real stores, and writing the results."""

import sys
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
    """Fills in each payment's `score`, `decision` and `fields`. A large batch may come out in parts.

    One with `backlog_size` payments or more is held until the next comes or the bundle ends, while the stores work.
    """

    def __init__(self, settings: EngineSettings, servers: Servers, *, backlog_size: int = sys.maxsize) -> None:
        super().__init__()
        self._backlog_size = backlog_size
        self._scorer = Shared(ConnectedScorer, settings, servers)

    def expand(self, payments: beam.PCollection) -> beam.PCollection:
        return as_batches(payments | beam.ParDo(_Score(self._scorer, self._backlog_size)))


class WriteScored(WriteMessages):
    """Scored payments to their topic, keyed by source account, and their alerts to theirs."""

    def __init__(self, servers: Servers, wire: WireSettings = WireSettings()) -> None:
        super().__init__(servers.kafka, partial(_messages, servers.topics, wire))


class _Score(UsingShared[ConnectedScorer]):
    def __init__(self, shared: Shared[ConnectedScorer], backlog_size: int) -> None:
        super().__init__(shared)
        self._backlog_size = backlog_size

    def start_bundle(self) -> None:
        self._held: tuple[Parts, Any] | None = None

    def process(self, payments: Any, place: Any = beam.DoFn.WindowedValueParam) -> Iterator[Any]:
        ahead = len(payments) >= self._backlog_size
        with self.shared.turn():
            parts = patiently(partial(self.client.in_parts, payments, ahead=ahead))
        yield from self.finish_bundle()
        self._held = parts, place
        yield from self._next_part(parts, place) if ahead else self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        held, self._held = self._held, None
        while held and held[0].rest:
            yield from self._next_part(*held)  # the fused sink writes it while Redis adds the next

    def _next_part(self, parts: Parts, place: Any) -> Iterator[Any]:
        with self.shared.turn():
            part = patiently(partial(_take, parts))
            self.client.rules.log_warnings()
            metrics.gauge("rules_broken", self.client.rules.broken)
        if part:
            yield place.with_value(part)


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
