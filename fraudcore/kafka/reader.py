"""Reading topics without a consumer group."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import orjson
from kafka import KafkaConsumer, TopicPartition

from fraudcore.errors import BadRecord, Unavailable
from fraudcore.kafka.admin import admin_client
from fraudcore.kafka.clients import connect, translated
from fraudcore.kafka.seal import HEADER
from fraudcore.kafka.topics import missing_topics
from fraudcore.records import Records, Value
from fraudcore.settings import KafkaSettings
from fraudcore.times import now

CONSUMER_CONFIG = {
    "enable_auto_commit": False,
    "isolation_level": "read_committed",
    "allow_auto_create_topics": False,
    "metrics_enabled": False,
}
_POLL_MILLIS = 100
_PATIENCE_MILLIS = 15_000
_ASK_WHY_SECONDS = 60


def to_records(polled: dict[Any, list[Any]]) -> list[Records]:
    """What `KafkaConsumer.poll` returned."""
    arrived = now()
    return [_records_of(partition, records, arrived) for partition, records in polled.items()]


def _records_of(partition: Any, records: list[Any], arrived: int) -> Records:
    values: list[Value] = []
    seals = {}
    for record in records:
        value = record.value
        if value is None:
            value = BadRecord("the record has no value")
        else:
            for name, content in record.headers:
                if name == HEADER:
                    seals[record.offset] = content
                elif name == "__value_schema_id" and content and not _is_json(value):
                    value = content + record.value  # in front, where it is in Confluent's older wire format
        values.append(value)
    offsets = [record.offset for record in records]
    times = [record.timestamp if 0 < record.timestamp < 1e14 else arrived for record in records]
    return Records(partition.topic, partition.partition, values, offsets, times, seals=seals)


def _is_json(value: bytes) -> bool:
    """A producer with a JSON Schema sets that header too."""
    try:
        return type(orjson.loads(value)) is dict
    except orjson.JSONDecodeError:
        return False


def partitions_of(consumer: Any, settings: KafkaSettings, topic: str) -> list[Any]:
    """Empty if the topic does not exist. Raises if we may not see it."""
    numbers = consumer.partitions_for_topic(topic)
    if not numbers:
        with admin_client(settings) as admin:
            missing_topics(admin, [topic])
    return [TopicPartition(topic, number) for number in sorted(numbers)]


def poll_to_end(
    consumer: Any, partitions: Sequence[Any], patience_millis: int, stalled: str
) -> Iterator[list[Records]]:
    """Each poll's records, up to the partitions' present ends. Too long a silence raises `Unavailable(stalled)`."""
    ends, idle = consumer.end_offsets(partitions, 10_000), 0
    while any((consumer.position(partition, 1000) or 0) < end for partition, end in ends.items()):
        if polled := consumer.poll(_POLL_MILLIS):
            idle = 0
            yield to_records(polled)
        elif (idle := idle + _POLL_MILLIS) > patience_millis:
            raise Unavailable(stalled)


class TopicTail:
    """Follows one topic from its start, for one thread at a time. A missing topic is empty; a denied one raises."""

    def __init__(self, settings: KafkaSettings, topic: str) -> None:
        self._settings = settings
        self._topic = topic
        # A short fetch, because asking for the end offsets queues behind it.
        self._consumer = connect(
            KafkaConsumer,
            settings,
            fetch_max_wait_ms=5,
            auto_offset_reset="earliest",
            max_poll_records=10_000,
            **CONSUMER_CONFIG,
        )
        self._taken: list[Records] = []
        self._ask_why_at = 0.0

    def catch_up(self) -> list[Records]:
        """Everything new, up to the topic's present end."""
        consumer = self._consumer
        with translated(self._settings):
            partitions = [TopicPartition(self._topic, number) for number in consumer.partitions_for_topic(self._topic)]
            if not partitions and time.monotonic() >= self._ask_why_at:
                partitions = partitions_of(consumer, self._settings, self._topic)
                self._ask_why_at = time.monotonic() + _ASK_WHY_SECONDS
            if not partitions:
                return []
            if set(partitions) != consumer.assignment():
                positions = {known: consumer.position(known, 1000) for known in consumer.assignment()}
                consumer.assign(partitions)
                for partition in partitions:
                    if positions.get(partition) is not None:
                        consumer.seek(partition, positions[partition])
            stalled = f"Kafka at {self._settings.servers} stopped sending topic {self._topic}"
            for polled in poll_to_end(consumer, partitions, _PATIENCE_MILLIS, stalled):
                self._taken += polled  # kept for the next call if a later poll fails
        taken, self._taken = self._taken, []
        return taken

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)
