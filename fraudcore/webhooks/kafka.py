"""The outbox on the real servers: a topic, read by a consumer group. An event that fails goes to its end again."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

import orjson
from kafka import TopicPartition
from kafka.admin import OffsetSpec

from fraudcore.errors import FraudbeamError
from fraudcore.kafka.admin import admin_client, group_lag
from fraudcore.kafka.clients import translated
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.subscription import Receipt, Source, Subscription
from fraudcore.messages import Message
from fraudcore.records import Value
from fraudcore.settings import KafkaSettings
from fraudcore.webhooks.events import Event

_log = logging.getLogger(__name__)
_FORMAT = 1
_STALL_MILLIS = 300_000
"""Nothing is read while all that is held waits for its retry, which may take two minutes."""
_HELD = 500
"""Events are read ahead up to this many, so that those that are not due yet keep no new one waiting."""


def event_messages(events: Iterable[Event], topic: str) -> list[Message]:
    """A line of JSON about the event, and then its body."""
    messages = []
    for event in events:
        head = {"format": _FORMAT, "id": event.id, "made": event.made, "tries": event.tries, "due": event.due}
        messages.append(Message(topic, event.id.encode(), orjson.dumps(head) + b"\n" + event.body))
    return messages


def group_of(topic: str) -> str:
    return f"fraudbeam-{topic}"


class KafkaOutbox:
    """`add` is for any thread, and the rest for the sender's."""

    def __init__(self, settings: KafkaSettings, topic: str) -> None:
        self._settings = settings
        self._topic = topic
        self._publisher = Publisher(settings)
        source = Source(settings, group_of(topic), (topic,), batch_size=_HELD, stall_millis=_STALL_MILLIS)
        self._subscription = Subscription(source)
        self._polls: list[tuple[Receipt, dict[str, Event]]] = []
        self._next: dict[Any, int] = {}
        self._clients = ExitStack()
        self._admin: Any = None

    def add(self, events: Sequence[Event]) -> None:
        if events:
            self._publisher.send(event_messages(events, self._topic))
            self._publisher.flush()

    def due(self, now: int, most: int) -> list[Event]:
        if len(self._held()) < _HELD:
            self._read()
        return [event for event in self._held() if event.due <= now][:most]

    def settle(self, done: Sequence[Event], again: Sequence[Event]) -> None:
        self.add(again)
        for receipt, events in self._polls:
            for event in (*done, *again):
                events.pop(event.id, None)
            if not events:
                self._subscription.acknowledge(receipt)
        self._polls = [poll for poll in self._polls if poll[1]]

    def trim(self, most: int) -> int:
        if not self._polls:
            return 0
        # Not the group's lag, which also counts what was delivered behind an event that still waits.
        ends = self._ask(lambda admin: admin.list_partition_offsets(dict.fromkeys(self._next, OffsetSpec.LATEST)))
        excess = len(self._held()) + sum(ends[key].offset - offset for key, offset in self._next.items()) - most
        dropped = 0
        while oldest := self._held()[: max(excess - dropped, 0)]:
            self.settle(oldest, [])
            dropped += len(oldest)
            self._read(wait=0.2)
        return dropped

    def backlog(self) -> int:
        return int(self._ask(lambda admin: group_lag(admin, group_of(self._topic), [self._topic]).records))

    def close(self) -> None:
        self._subscription.close()
        self._publisher.close()
        self._clients.close()

    def _held(self) -> list[Event]:
        return list({name: event for _, events in self._polls for name, event in events.items()}.values())

    def _read(self, wait: float = 0) -> None:
        receipt = Receipt()
        events: dict[str, Event] = {}
        for records in self._subscription.poll(receipt, wait):
            self._next[TopicPartition(records.source, records.partition)] = records.positions[-1] + 1
            try:
                events |= {event.id: event for event in map(self._event, records.values) if event}
            except FraudbeamError:
                self._subscription.close()  # so that it is read again, and nothing after it is committed
                raise
        if events:
            self._polls.append((receipt, events))
        else:
            self._subscription.acknowledge(receipt)

    def _event(self, value: Value) -> Event | None:
        line, _, body = value.partition(b"\n") if isinstance(value, bytes) else (b"", b"", b"")
        try:
            head = orjson.loads(line)
            if head["format"] > _FORMAT:
                raise FraudbeamError(f"{self._topic} holds format {head['format']}; upgrade fraudbeam to read it")
            return Event(str(head["id"]), body, int(head["made"]), int(head["tries"]), int(head["due"]))
        except (ValueError, KeyError, TypeError):
            _log.warning("%s holds a record that is no event; it is skipped", self._topic)
            return None

    def _ask(self, question: Any) -> Any:
        self._admin = self._admin or self._clients.enter_context(admin_client(self._settings))
        with translated(self._settings):
            return question(self._admin)
