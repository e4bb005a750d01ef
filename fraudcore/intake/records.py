"""The intake for any kind of record: decode, remove secrets, check. What fails becomes a dead letter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from fraudcore.errors import BadRecord
from fraudcore.kafka.seal import seal_of
from fraudcore.records import DeadLetter, Decode, Fields, Parsed, Records, decode_json

T = TypeVar("T")


@dataclass(frozen=True)
class Intake(Generic[T]):
    """`decode` turns bytes into fields, `clean` takes their secrets out in place, and `parse` checks them.

    A record with the seal of `filter_id` is clean already.
    """

    parse: Callable[[Fields, int], T]
    clean: Callable[[Fields], None]
    decode: Decode = decode_json
    filter_id: int | None = None

    def __call__(self, records: Records) -> Parsed[T]:
        parsed: Parsed[T] = Parsed()
        for index, (value, received) in enumerate(zip(records.values, records.times, strict=True)):
            safe = None
            try:
                if isinstance(value, BadRecord):
                    raise value
                fields = self.decode(value) if isinstance(value, bytes) else value
                if not (records.seals and self._is_sealed(value, records.seals.get(records.positions[index]))):
                    self.clean(fields)
                safe = fields
                parsed.ok.append(self.parse(fields, received))
            except BadRecord as error:
                parsed.refused.append(DeadLetter(records.place(index), str(error), received, error.field, safe))
        return parsed

    def _is_sealed(self, value: object, seal: bytes | None) -> bool:
        return self.filter_id is not None and type(value) is bytes and seal == seal_of(value, self.filter_id)
