"""Writing scored payments, alerts and labels to the ledger, and keeping the recent store up to date."""

import operator
from functools import partial
from typing import Any

import apache_beam as beam

from fraudcore.intake.results import Item, record_intake
from fraudcore.jobs.recorder import Recorder
from fraudcore.ledger.store import LedgerSettings
from fraudcore.messages import Message, alert_messages
from fraudcore.records import Fields, Parsed
from fraudcore.rules import RuleSettings
from fraudcore.secrets.content_filter import FilterSettings
from fraudcore.settings import Servers, Topics
from fraudcore.webhooks import WebhookSettings
from fraudcore.wire import WireSettings, shared_codec
from transforms import metrics
from transforms.batches import Shared, for_each_batch
from transforms.kafka import WriteMessages


class ParseResults(beam.PTransform):
    """Scored payments of this region and of others, mixed with alerts and labels. Gives `Outputs`."""

    def __init__(self, topics: Topics, secrets: FilterSettings, wire: WireSettings, threshold: float) -> None:
        super().__init__()
        self._intake = Shared(record_intake, secrets, wire, topics, threshold)

    def expand(self, polls: beam.PCollection) -> Any:  # Beam warns at a hint of `Outputs`
        return for_each_batch(polls, self._intake, operator.call)


class RecordResults(beam.PTransform):
    """Takes what `ParseResults` gives, any number of times. Gives the alerts that other regions' payments raise."""

    def __init__(
        self,
        servers: Servers,
        ledger: LedgerSettings,
        rules: RuleSettings,
        threshold: float,
        webhooks: WebhookSettings = WebhookSettings(),
        secrets: FilterSettings = FilterSettings(),
        timezone: str | None = None,
    ) -> None:
        super().__init__()
        self._recorder = Shared(Recorder, servers, ledger, rules, threshold, webhooks, secrets, timezone)

    def expand(self, batches: beam.PCollection) -> beam.PCollection:
        return for_each_batch(batches, self._recorder, _record).ok


class WriteAlerts(WriteMessages):
    def __init__(self, servers: Servers, wire: WireSettings) -> None:
        super().__init__(servers.kafka, partial(_messages, servers.topics.alerts, wire))


def _record(recorder: Recorder, batch: list[Item]) -> Parsed[Fields]:
    with metrics.store_time():
        raised = recorder.record(batch)
    metrics.count("recorded", len(batch))
    return Parsed(raised)


def _messages(topic: str, wire: WireSettings, alerts: list[Fields]) -> list[Message]:
    return alert_messages(alerts, topic, shared_codec(wire, "alert", topic).encode)
