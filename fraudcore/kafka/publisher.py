"""Sends messages, and knows which of them the brokers have acknowledged."""

import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError

from fraudcore.errors import FraudbeamError, Unavailable
from fraudcore.kafka.clients import connect, translated
from fraudcore.kafka.partitions import partition_of
from fraudcore.messages import Message
from fraudcore.settings import KafkaSettings


class Publisher:
    """Holds every message until it is acknowledged. Connects on first use. Safe to share between threads."""

    def __init__(self, settings: KafkaSettings, *, timeout: float = 30) -> None:
        self._settings = settings
        self._timeout = timeout
        self._lock = threading.Lock()
        self._producer: Any = None
        self._sent: list[tuple[Message, Any]] = []
        self._unsent: list[Message] = []

    def send(self, messages: Iterable[Message]) -> None:
        """Start sending. Failures show only in `flush`. Connecting may take some seconds."""
        with self._lock:
            failed_before = bool(self._unsent)
            self._unsent.extend(messages)
            if not failed_before:
                with suppress(FraudbeamError):
                    self._hand_over()

    def flush(self) -> None:
        """Return once all that was sent is acknowledged. After `Unavailable`, the next call sends the rest again."""
        with self._lock:
            try:
                self._hand_over()
                if self._sent:
                    self._await_acknowledgements()
            except FraudbeamError:
                self._start_afresh()
                raise

    def close(self) -> None:
        """Messages that are not acknowledged are dropped."""
        with self._lock:
            self._start_afresh()
            self._unsent = []

    def _hand_over(self) -> None:
        if not self._unsent:
            return
        if self._producer is None:
            self._producer = self._connect()
        send, sent, before = self._producer.send, self._sent, len(self._sent)
        try:
            with translated(self._settings):
                counts = {topic: self._partitions(topic) for topic in {message.topic for message in self._unsent}}
                for message in self._unsent:
                    topic, key, value = message
                    partition = None if key is None else partition_of(key, counts[topic])
                    sent.append((message, send(topic, value, key, None, partition)))
        finally:
            del self._unsent[: len(sent) - before]

    def _partitions(self, topic: str) -> int:
        try:
            return len(self._producer.partitions_for(topic))
        except KafkaError as error:
            raise Unavailable(
                f"Kafka at {self._settings.servers} has no topic {topic} for us ({type(error).__name__});"
                " `fraudbeam schema apply` creates it"
            ) from None

    def _await_acknowledgements(self) -> None:
        with translated(self._settings):
            self._producer.flush(self._timeout)
            # `flush` returns for failed sends too.
            for _, future in self._sent:
                if not future.succeeded():
                    future.get(self._timeout)
        self._sent = []

    def _start_afresh(self) -> None:
        self._unsent[:0] = [message for message, future in self._sent if not future.succeeded()]
        self._sent = []
        producer, self._producer = self._producer, None
        if producer is not None:
            # `close` flushes first and gives up if that times out, leaving its thread to send on.
            producer._sender.force_close()
            with suppress(KafkaError):
                producer.close(timeout=0)

    def _connect(self) -> Any:
        return connect(
            KafkaProducer,
            self._settings,
            acks="all",
            enable_idempotence=False,  # readers drop repeats anyway
            max_in_flight_requests_per_connection=1,  # keeps order through retries
            batch_size=256 * 1024,
            max_block_ms=round(min(self._timeout, 10) * 1000),
            metrics_enabled=False,
        )
