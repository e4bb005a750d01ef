"""From records to payments or labels: decode, filter, check, convert. What fails becomes a dead letter."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import orjson

from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.records import DeadLetter, Fields, Records

T = TypeVar("T")
Decode = Callable[[bytes], Fields]


@dataclass(slots=True)
class Parsed(Generic[T]):
    ok: list[T] = field(default_factory=list)
    refused: list[DeadLetter] = field(default_factory=list)

    @classmethod
    def joined(cls, parts: Iterable["Parsed[T]"]) -> "Parsed[T]":
        whole = cls()
        for part in parts:
            whole.ok += part.ok
            whole.refused += part.refused
        return whole


def decode_json(data: bytes, limit: int = MAX_RECORD_BYTES) -> Fields:
    if len(data) > limit:
        raise BadRecord(f"the record is larger than {limit} bytes")
    try:
        fields = orjson.loads(data)
    except orjson.JSONDecodeError as error:
        raise BadRecord(f"not valid JSON at character {error.pos + 1}: {error.msg}") from None
    if type(fields) is not dict:
        raise BadRecord("the record is not a JSON object")
    return fields


@dataclass(frozen=True)
class Intake(Generic[T]):
    """`decode` turns bytes into fields, `clean` takes their secrets out in place, and `parse` checks them."""

    parse: Callable[[Fields, int], T]
    clean: Callable[[Fields], None]
    decode: Decode = decode_json

    def __call__(self, records: Records) -> Parsed[T]:
        parsed: Parsed[T] = Parsed()
        for index, (value, received) in enumerate(zip(records.values, records.times, strict=True)):
            safe = None
            try:
                if isinstance(value, BadRecord):
                    raise value
                fields = self.decode(value) if isinstance(value, bytes) else value
                self.clean(fields)
                safe = fields
                parsed.ok.append(self.parse(fields, received))
            except BadRecord as error:
                parsed.refused.append(DeadLetter(records.place(index), str(error), received, error.field, safe))
        return parsed
