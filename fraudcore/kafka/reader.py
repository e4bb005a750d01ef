"""Reading topics without a consumer group."""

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
_PATIENCE_POLLS = 150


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
            ends, idle = consumer.end_offsets(partitions, 10_000), 0
            while any((consumer.position(partition, 1000) or 0) < end for partition, end in ends.items()):
                polled = consumer.poll(100)
                self._taken += to_records(polled)
                idle = 0 if polled else idle + 1
                if idle > _PATIENCE_POLLS:
                    raise Unavailable(f"Kafka at {self._settings.servers} stopped sending topic {self._topic}")
        taken, self._taken = self._taken, []
        return taken

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)
