"""Scoring batches of payments against the real stores, and writing the results."""

import sys
from functools import partial

import apache_beam as beam

from fraudcore.engine import ConnectedScorer, EngineSettings
from fraudcore.kafka.publisher import Publisher
from fraudcore.messages import Message, alert_messages, alerts_in, scored_messages
from fraudcore.model import warnings_of
from fraudcore.payments import Payment
from fraudcore.records import Parsed
from fraudcore.scoring.fallback import Fallback
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from fraudcore.settings import Servers, Topics
from fraudcore.wire import WireSettings, shared_codec
from transforms import metrics
from transforms.batches import Shared, for_each_batch
from transforms.kafka import WriteMessages


class ScorePayments(beam.PTransform):
    """Fills in each payment's `score`, `decision` and `fields`. `backlog_size` is accepted, and changes nothing."""

    def __init__(self, settings: EngineSettings, servers: Servers, *, backlog_size: int = sys.maxsize) -> None:
        super().__init__()
        self._scorer = Shared(ConnectedScorer, settings, servers)

    def expand(self, payments: beam.PCollection) -> beam.PCollection:
        return for_each_batch(payments, self._scorer, _score).ok


class WriteScored(WriteMessages):
    """Scored payments to their topic, keyed by source account, and their alerts to theirs.

    Name the filter that they were `filtered` by only if no step of yours has added to them since. The later jobs then
    don't filter them again.
    """

    def __init__(
        self, servers: Servers, wire: WireSettings = WireSettings(), *, filtered: FilterSettings | None = None
    ) -> None:
        publisher = Shared(_sealing_publisher, servers, filtered) if filtered else servers.kafka
        super().__init__(publisher, partial(_messages, servers.topics, wire))


def _sealing_publisher(servers: Servers, filtered: FilterSettings) -> Publisher:
    return Publisher(servers.kafka, filters={servers.topics.scored: ContentFilter.keyed(filtered).id})


def _score(scorer: ConnectedScorer, payments: list[Payment]) -> Parsed[Payment]:
    with metrics.store_time():
        scorer.score(payments, Fallback(None, metrics.timed))
    metrics.scored(payments)
    scorer.rules.log_warnings()
    for name, value in scorer.rules.gauges().items():
        metrics.gauge(name, value)
    metrics.METERS.show_model_warnings(warnings_of(scorer.predictor, own=True))
    return Parsed(payments)


def _messages(topics: Topics, wire: WireSettings, payments: list[Payment]) -> list[Message]:
    return [
        *scored_messages(payments, topics.scored, shared_codec(wire, "scored", topics.scored).encode),
        *alert_messages(alerts_in(payments), topics.alerts, shared_codec(wire, "alert", topics.alerts).encode),
    ]
