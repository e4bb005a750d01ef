"""Records as they were read, before anything is known about them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from fraudcore.errors import BadRecord

Fields = dict[str, Any]
Value = bytes | Fields | BadRecord
"""Bytes still to decode, a row that a file reader has decoded, or why the reader could not."""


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

    @classmethod
    def numbered(cls, source: str, values: Iterable[Value], received: int) -> "Records":
        """Values that come from no file, as its lines."""
        lines = list(values)
        return cls(source, None, lines, list(range(1, len(lines) + 1)), [received] * len(lines))

    def place(self, index: int) -> Fields:
        if self.partition is None:
            return {"file": self.source, "line": self.positions[index]}
        return {"topic": self.source, "partition": self.partition, "offset": self.positions[index]}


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
        shape = "{file} line {line}" if "file" in self.place else "{topic} partition {partition} offset {offset}"
        return f"{shape.format(**self.place)}: {self.cause}"
