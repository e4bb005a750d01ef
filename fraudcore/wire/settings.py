"""Which format each topic has."""

from dataclasses import dataclass
from typing import Literal

from fraudcore.errors import UsageError
from fraudcore.flags import one_of, setting
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.messages import MAX_MESSAGE_BYTES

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


def size_limit(kind: Kind) -> int:
    """Scoring adds to a payment, and what we accepted must not be refused further on."""
    return MAX_RECORD_BYTES if kind == "payment" else MAX_MESSAGE_BYTES
