"""How records are written on the payment, scored and alert topics: JSON, or Avro in Confluent's wire format."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, Protocol

import orjson

from fraudcore.errors import UsageError
from fraudcore.flags import one_of, setting
from fraudcore.intake import decode_json
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.messages import MAX_MESSAGE_BYTES
from fraudcore.records import Fields
from fraudcore.settings import Topics

Kind = Literal["payment", "scored", "alert"]

_format = one_of("json", "avro")


@dataclass(frozen=True)
class WireSettings:
    """Formats of the topics."""

    payment: str = setting("json", "--transactions-format", "json (the default) or avro", _format)
    scored: str = setting("json", "--scored-format", "json (the default) or avro", _format)
    alert: str = setting("json", "--alerts-format", "json (the default) or avro", _format)
    registry: str | None = setting(
        None, "--registry", "the schema registry, as http(s)://[user:password@]host:port, or file:PATH", secret=True
    )
    ca_file: str | None = setting(None, "--registry-ca-file", "certificates to trust, if not the usual ones")

    def __post_init__(self) -> None:
        if "avro" in (self.payment, self.scored, self.alert) and not self.registry:
            raise UsageError(
                "Avro needs a schema registry; set FRAUDBEAM_REGISTRY, or start one with `fraudbeam stack up registry`"
            )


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
        return orjson.dumps(fields)


def size_limit(kind: Kind) -> int:
    """Scoring adds to a payment, and what we accepted must not be refused further on."""
    return MAX_RECORD_BYTES if kind == "payment" else MAX_MESSAGE_BYTES


def codec(settings: WireSettings, kind: Kind, topic: str) -> Codec:
    if getattr(settings, kind) == "json":
        return _JsonCodec(size_limit(kind))
    from fraudcore.wire.avro import AvroCodec

    return AvroCodec(settings, kind, topic)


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
