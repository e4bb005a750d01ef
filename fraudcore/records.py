"""Records as they were read, before anything is known about them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import orjson

from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_RECORD_BYTES

T = TypeVar("T")
Fields = dict[str, Any]
Value = bytes | Fields | BadRecord
"""Bytes still to decode, a row that a file reader has decoded, or why the reader could not."""
Decode = Callable[[bytes], Fields]


@dataclass(slots=True)
class Records:
    """A run of records from one file or one partition. The three lists are parallel."""

    source: str
    """A file's name, or a topic."""
    partition: int | None = None
    values: list[Value] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)
    """Lines of a file, from 1, or offsets in a partition."""
    times: list[int] = field(default_factory=list)
    """Each Kafka record's own time, or when the file or request was read."""
    from_file: bool = False
    """When such a record was read says nothing about when the payment was made."""
    files: list[str] | None = None
    """Each record's file, where sorting has mixed several."""
    columns: tuple[tuple[str, str], ...] = ()
    """The `--column` flags that a file's reader has already applied."""
    seals: dict[int, bytes] = field(default_factory=dict)
    """By offset, for Kafka records that say which content filter they have passed."""

    @classmethod
    def numbered(cls, source: str, values: Iterable[Value], received: int) -> "Records":
        """Values that come from no file, as its lines."""
        lines = list(values)
        return cls(source, None, lines, list(range(1, len(lines) + 1)), [received] * len(lines))

    def place(self, index: int) -> Fields:
        if self.partition is None:
            return {"file": self.files[index] if self.files else self.source, "line": self.positions[index]}
        return {"topic": self.source, "partition": self.partition, "offset": self.positions[index]}

    def parsed(self, parse: Callable[[bytes | Fields, int], T]) -> "Parsed[T]":
        """What `parse` makes of each value and its time. Those that it refuses become dead letters with no content."""
        parsed: Parsed[T] = Parsed()
        for index, (value, time) in enumerate(zip(self.values, self.times, strict=True)):
            try:
                if isinstance(value, BadRecord):
                    raise value
                parsed.ok.append(parse(value, time))
            except BadRecord as error:
                parsed.refused.append(DeadLetter(self.place(index), str(error), time, error.field))
        return parsed


@dataclass(frozen=True, slots=True)
class DeadLetter:
    """A refused record. `record` is its filtered content, and None if it could not be parsed."""

    place: Fields
    cause: str
    time: int
    field: str | None = None
    record: Fields | None = None

    def to_fields(self) -> Fields:
        return {**self.place, "cause": self.cause, "field": self.field, "received": self.time, "record": self.record}

    def __str__(self) -> str:
        """The place and the cause.

        >>> print(DeadLetter({"file": "a.csv", "line": 3}, "amount is missing", 0))
        a.csv line 3: amount is missing
        """
        if "step" in self.place:
            return f"{self.place['step']}: {self.cause}"
        shape = "{file} line {line}" if "file" in self.place else "{topic} partition {partition} offset {offset}"
        return f"{shape.format(**self.place)}: {self.cause}"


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


def encode_json(value: object) -> bytes:
    """For text that is kept with many others. orjson's own result holds 4 KiB, however short it is."""
    return b"%b" % orjson.dumps(value)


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
