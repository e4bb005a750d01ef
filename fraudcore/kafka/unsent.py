"""Messages that the brokers have not acknowledged yet, and the rounds of requests that deliver them."""

import itertools
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from kafka import TopicPartition, errors

from fraudcore.errors import Unavailable
from fraudcore.kafka.batch import encode_batch
from fraudcore.kafka.brokers import Brokers
from fraudcore.kafka.clients import IDLE_SECONDS, connect, translated
from fraudcore.kafka.partitions import partition_of
from fraudcore.messages import MAX_MESSAGE_BYTES, Message
from fraudcore.settings import KafkaSettings
from fraudcore.times import now

_RETRY_SECONDS = 0.1
_TOPIC_SECONDS = 10
_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
_PASSING = (errors.RetriableError, errors.UnknownBrokerIdError, OSError)


class Unsent:
    """A partition has one batch in flight at most, which keeps its order through retries. For one thread at a time."""

    def __init__(
        self,
        settings: KafkaSettings,
        timeout: float,
        abandoned: Callable[[], bool],
        filters: Mapping[str, int] | None = None,
    ) -> None:
        self.unsorted: list[Message] = []
        self._settings = settings
        self._timeout = timeout
        self._abandoned = abandoned
        self._filters = filters or {}
        self._deadline = 0.0
        self._brokers: Brokers | None = None
        self._queues: dict[tuple[str, int], list[Message]] = defaultdict(list)
        self._room: dict[str, int] = {}
        """For topics that have refused a batch for its size."""
        self._turns = itertools.count(time.time_ns())

    def deliver(self) -> None:
        """Raises `Unavailable` after `timeout` seconds with no progress, and keeps what is left."""
        if not (self.unsorted or self._queues):
            return
        if time.monotonic() > self._deadline - self._timeout + IDLE_SECONDS:
            self.disconnect()  # Nothing looks after the connections between deliveries.
        try:
            brokers = self._brokers = self._brokers or connect(Brokers, self._settings)
            with translated(self._settings):
                self._sort(brokers)
                self._deadline = time.monotonic() + self._timeout
                while self._queues:
                    if trouble := self._round(brokers):
                        if self._is_late():
                            raise errors.KafkaTimeoutError(trouble)
                        brokers.pause(_RETRY_SECONDS)
                        brokers.refresh(self._is_late)
        except BaseException:
            self.disconnect()
            # The topic may have other partitions by the next time.
            self.unsorted[:0] = itertools.chain.from_iterable(self._queues.values())
            self._queues.clear()
            raise

    def disconnect(self) -> None:
        brokers, self._brokers = self._brokers, None
        if brokers:
            brokers.close()

    def _is_late(self) -> bool:
        return time.monotonic() > self._deadline or self._abandoned()

    def _sort(self, brokers: Brokers) -> None:
        counts = {topic: self._partitions(brokers, topic) for topic in {message[0] for message in self.unsorted}}
        queues, turn = self._queues, next(self._turns)
        for message in self.unsorted:
            topic, key, _ = message
            queues[topic, turn % counts[topic] if key is None else partition_of(key, counts[topic])].append(message)
        self.unsorted = []

    def _partitions(self, brokers: Brokers, topic: str) -> int:
        self._deadline, pause = time.monotonic() + min(self._timeout, _TOPIC_SECONDS), 0.0
        while not (count := brokers.partitions(topic)):
            if self._is_late():
                raise Unavailable(
                    f"Kafka at {self._settings.servers} has no topic {topic} for us;"
                    " check its name, or create the configured topics with `fraudbeam schema apply`"
                )
            brokers.pause(pause)
            brokers.refresh(self._is_late)
            pause = _RETRY_SECONDS
        return count

    def _round(self, brokers: Brokers) -> str | None:
        """One request to each leader. Gives a passing failure, if there was one."""
        batches: dict[int, dict[Any, bytes]] = defaultdict(dict)
        sent, trouble, time_now = {}, None, now()
        free: dict[int, int] = defaultdict(lambda: MAX_MESSAGE_BYTES)  # some services take no larger request
        for place, queue in self._queues.items():
            partition = TopicPartition(*place)
            if (leader := brokers.leader(partition)) is None:
                brokers.partitions(partition.topic)  # raises if we are no longer allowed to see it
                trouble = f"topic {partition.topic} partition {partition.partition} has no leader"
            elif leader not in batches or len(queue[0][2]) < free[leader] // 2:
                room = min(free[leader], self._room.get(partition.topic, MAX_MESSAGE_BYTES))
                batch, count = encode_batch(queue, room, time_now, self._filters.get(partition.topic))
                batches[leader][partition], sent[partition] = batch, (count, len(batch))
                free[leader] -= len(batch)
        for partition, error in brokers.produce(batches, self._is_late).items():
            count, size = sent[partition]
            if error is None:
                del self._queues[partition][:count]
                if not self._queues[partition]:
                    del self._queues[partition]
                self._deadline = time.monotonic() + self._timeout
            elif isinstance(error, _TOO_LARGE) and count > 1:
                self._room[partition.topic] = size // 2
            elif isinstance(error, _PASSING):
                trouble = str(error)
            else:
                raise error
        return trouble
