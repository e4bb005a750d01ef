"""From a file's records to messages, at a steady rate if asked."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import orjson

from fraudcore.errors import BadRecord
from fraudcore.files.keys import decoded
from fraudcore.intake.checks import Checks
from fraudcore.intake.mapping import Mapper
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.messages import Encode, Message, source_key
from fraudcore.payments import PRECISION, Payment, parse_payment
from fraudcore.records import Fields, Parsed, Records, decode_json, encode_json
from fraudcore.settings import Topics
from fraudcore.times import parse_time, precision_of
from fraudcore.wire import Kind, WireSettings, codec

_IDS_KNOWN = 500_000


class Outgoing:
    """Maps a file's records and checks its payments. A record that needs no change stays the bytes it was."""

    def __init__(self, mapper: Mapper) -> None:
        self.checks = Checks()
        self._mapper = mapper
        self._seen: dict[int, int] = {}
        self._seen_before: dict[int, int] = {}

    def __call__(self, records: Records) -> Records:
        payments, has_columns = [], self._mapper.has_columns(records)
        for at, fields in enumerate(map(decoded, records.values)):
            if fields is None:
                continue
            try:
                if self._mapper.active or "timezone" in fields:
                    self._mapper(fields, has_columns)
                    records.values[at] = fields
            except BadRecord as error:
                records.values[at] = error
                continue
            if "amount" in fields and parse_time(fields.get("time")) is None:
                # The job would take the time of sending for the payment's own.
                records.values[at] = fields = fields | {PRECISION: "none"}
            with suppress(BadRecord):  # the job makes the dead letter
                payments.append(self._recognised(parse_payment(dict(fields), records.times[at])))
        self.checks.add(payments)
        return records

    def _recognised(self, payment: Payment) -> Payment:
        """There is no store to ask, so only the latest ids are known."""
        key, facts = hash(payment.key), hash((payment.amount, payment.dst, str(payment.fields.get("card"))))
        if (earlier := self._seen.get(key, self._seen_before.get(key))) is not None:
            payment.repeat, payment.conflict = earlier == facts, earlier != facts
        else:
            if len(self._seen) >= _IDS_KNOWN:
                self._seen_before, self._seen = self._seen, {}
            self._seen[key] = facts
        return payment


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
            # Avro holds a time as a number, which doesn't show that it was only a date.
            if type(text := fields.get("time")) is str and parse_time(text) and (precision := precision_of(text)):
                fields.setdefault(PRECISION, precision)
            return Message(self.topic, source_key(fields), self.encode(fields))
        return Message(self.topic, _key(value), value if isinstance(value, bytes) else _as_json(value))


def _key(value: bytes | Fields) -> bytes | None:
    with suppress(BadRecord):
        return source_key(decode_json(value) if isinstance(value, bytes) else value)
    return None


def _as_json(fields: Fields) -> bytes:
    try:
        data = encode_json(fields)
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
