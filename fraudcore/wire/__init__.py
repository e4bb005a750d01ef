"""How records are written on the payment, scored and alert topics: JSON, or Avro in Confluent's wire format."""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

from fraudcore.records import Fields, decode_json, encode_json
from fraudcore.settings import Topics
from fraudcore.wire.settings import Kind, WireSettings, size_limit

__all__ = ["Codec", "Kind", "WireSettings", "codec", "register_schemas", "shared_codec", "size_limit"]


class Codec(Protocol):
    """Either method may raise `Unavailable`, the first time that it needs a schema from the registry."""

    def decode(self, data: bytes) -> Fields:
        """Raises `BadRecord`."""

    def encode(self, fields: Fields) -> bytes:
        """Raises `BadRecord` only for a record that intake would refuse."""


@dataclass(frozen=True)
class _JsonCodec:
    limit: int

    def decode(self, data: bytes) -> Fields:
        return decode_json(data, self.limit)

    def encode(self, fields: Fields) -> bytes:
        return encode_json(fields)


def codec(settings: WireSettings, kind: Kind, topic: str, *, mapped: bool = False, amount: str = "amount") -> Codec:
    """`mapped` leaves a producer's names and local times for a mapping to read. `amount` is where that finds it."""
    if getattr(settings, kind) == "json":
        return _JsonCodec(size_limit(kind))
    from fraudcore.wire.avro import AvroCodec

    return AvroCodec(settings, kind, topic, mapped=mapped, amount=amount)


shared_codec = cache(codec)
"""For a caller with nowhere to keep one. An Avro codec remembers what it has asked the registry."""


def register_schemas(settings: WireSettings, topics: Topics) -> dict[str, int]:
    """Register the schema of each Avro topic, and return its id by topic. Harmless to repeat."""
    kinds: dict[Kind, str] = {"payment": topics.transactions, "scored": topics.scored, "alert": topics.alerts}
    chosen = [(kind, topic) for kind, topic in kinds.items() if getattr(settings, kind) == "avro"]
    if not chosen:
        return {}
    from fraudcore.wire.avro import AvroCodec

    return {topic: AvroCodec(settings, kind, topic).schema_id for kind, topic in chosen}
