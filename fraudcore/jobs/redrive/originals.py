"""The record that a dead letter with no content is about, read again from its place in its topic."""

from typing import Any

from kafka import KafkaConsumer, TopicPartition

from fraudcore.errors import BadRecord, FraudbeamError, Unavailable
from fraudcore.kafka.clients import connect, translated
from fraudcore.kafka.reader import CONSUMER_CONFIG, partitions_of, to_records
from fraudcore.messages import Message
from fraudcore.records import DeadLetter
from fraudcore.settings import KafkaSettings

_PATIENCE_MILLIS = 30_000
_POLL_MILLIS = 200
_GONE = "its content was not kept, and the original is no longer in its topic"


class Originals:
    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka = kafka
        self._consumer: Any = None
        self._last_poll: dict[tuple[Any, int], Any] = {}
        """Letters of one cause tend to be neighbours."""

    def message(self, letter: DeadLetter) -> Message:
        """The original, with its key. Raises `BadRecord` if it can't be had."""
        topic, number, offset = (letter.place[name] for name in ("topic", "partition", "offset"))
        if type(number) is not int or type(offset) is not int:
            raise BadRecord(_GONE)
        partition = TopicPartition(topic, number)
        if (partition, offset) not in self._last_poll:
            try:
                with translated(self._kafka):
                    self._read(partition, offset)
            except Unavailable:
                raise
            except FraudbeamError as error:
                raise BadRecord(f"its content was not kept, and the original can't be read: {error}") from None
        record = self._last_poll.get((partition, offset))
        # A topic that was deleted and made again has other records at the same offsets.
        if record is None or (0 < record.timestamp < 1e14 and record.timestamp != letter.time):
            raise BadRecord(_GONE)
        value = to_records({partition: [record]})[0].values[0]
        if not isinstance(value, bytes):
            raise BadRecord("the original has no value")
        return Message(topic, record.key, value)

    def close(self) -> None:
        if self._consumer is not None:
            self._consumer.close(autocommit=False, timeout_ms=1000)

    def _read(self, partition: Any, offset: int) -> None:
        if self._consumer is None:
            config = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 5, **CONSUMER_CONFIG}
            self._consumer = connect(KafkaConsumer, self._kafka, **config)
        consumer = self._consumer
        if partition not in partitions_of(consumer, self._kafka, partition.topic):
            return
        consumer.assign([partition])
        if not 0 <= offset < consumer.end_offsets([partition], _PATIENCE_MILLIS)[partition]:
            return
        consumer.seek(partition, offset)
        for _ in range(_PATIENCE_MILLIS // _POLL_MILLIS):
            records = consumer.poll(_POLL_MILLIS).get(partition, ())
            self._last_poll = {(partition, record.offset): record for record in records}
            if records or (consumer.position(partition, _PATIENCE_MILLIS) or 0) > offset:
                return
        raise Unavailable(f"Kafka at {self._kafka.servers} stopped sending {partition.topic}; run redrive again")
