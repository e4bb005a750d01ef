"""Reading topics without a consumer group."""

from collections.abc import Iterator, Sequence
from typing import Any

from kafka import KafkaConsumer, TopicPartition

from fraudcore.errors import BadRecord, Unavailable
from fraudcore.kafka.clients import connect, translated
from fraudcore.records import Records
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


def to_records(polled: dict[Any, list[Any]]) -> list[Records]:
    """What `KafkaConsumer.poll` returned."""
    arrived = now()
    return [
        Records(
            partition.topic,
            partition.partition,
            [BadRecord("the record has no value") if record.value is None else record.value for record in records],
            [record.offset for record in records],
            [record.timestamp if 0 < record.timestamp < 1e14 else arrived for record in records],
        )
        for partition, records in polled.items()
    ]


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
    """Follows one topic from its start. A topic that does not exist is empty. For one thread at a time."""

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

    def catch_up(self) -> list[Records]:
        """Everything new, up to the topic's present end."""
        consumer = self._consumer
        with translated(self._settings):
            partitions = [TopicPartition(self._topic, number) for number in consumer.partitions_for_topic(self._topic)]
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
