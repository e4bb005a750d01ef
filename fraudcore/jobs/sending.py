"""From a file's records to messages, at a steady rate if asked."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import orjson

from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.messages import Encode, Message, source_key
from fraudcore.records import Fields, Parsed, Records, decode_json
from fraudcore.settings import Topics
from fraudcore.wire import Kind, WireSettings, codec


@dataclass(frozen=True)
class Packer:
    topic: str
    encode: Encode | None = None
    """With none, the topic holds JSON, and a JSON record goes as it is, even a bad one."""

    @classmethod
    def for_topic(cls, topic: str, topics: Topics, wire: WireSettings) -> "Packer":
        """A topic that is none of ours is taken to hold payments."""
        kinds: dict[str, Kind] = {topics.scored: "scored", topics.alerts: "alert"}
        kind = kinds.get(topic, "payment")
        if topic in (topics.labels, topics.rates, topics.dead_letters) or getattr(wire, kind) == "json":
            return cls(topic)
        return cls(topic, codec(wire, kind, topic).encode)

    def __call__(self, records: Records) -> Parsed[Message]:
        return records.parsed(lambda value, _: self._message(value))

    def _message(self, value: bytes | Fields) -> Message:
        if self.encode is not None:
            fields = decode_json(value) if isinstance(value, bytes) else value
            return Message(self.topic, source_key(fields), self.encode(fields))
        return Message(self.topic, _key(value), value if isinstance(value, bytes) else _as_json(value))


def _key(value: bytes | Fields) -> bytes | None:
    with suppress(BadRecord):
        return source_key(decode_json(value) if isinstance(value, bytes) else value)
    return None


def _as_json(fields: Fields) -> bytes:
    try:
        data = orjson.dumps(fields)
    except orjson.JSONEncodeError:
        raise BadRecord("the record is nested too deeply") from None
    if len(data) > MAX_RECORD_BYTES:
        raise BadRecord(f"the record is larger than {MAX_RECORD_BYTES} bytes as JSON")
    return data


class Pace:
    """Holds sending to `rate` messages a second. A stall is not made up for with a burst."""

    def __init__(
        self, rate: float, clock: Callable[[], float] = time.monotonic, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        self._rate = rate
        self._clock = clock
        self._sleep = sleep
        self._due = clock()

    def wait(self, count: int) -> None:
        """Returns when `count` more may go."""
        now = self._clock()
        if self._due > now:
            self._sleep(self._due - now)
        self._due = max(self._due, now) + count / self._rate
