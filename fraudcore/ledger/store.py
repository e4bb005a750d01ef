"""The ledger: scored payments, alerts and labels, kept for queries."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from fraudcore.errors import BadRecord
from fraudcore.flags import duration, setting
from fraudcore.labels import Label
from fraudcore.ledger.traffic import Traffic
from fraudcore.payments import Payment
from fraudcore.records import Fields
from fraudcore.settings import DAY_MILLIS

END_OF_TIME = 2**48 - 1
"""Later than any payment, and the most that the time in a position can hold."""
TIME_BYTES = 6
Subject = Literal["cardHash", "srcAccount"]


def _retention(text: str) -> int:
    millis = 0 if text == "forever" else duration(text)
    # Cassandra counts whole seconds, and before version 5 can't hold an expiry after January 2038.
    if text != "forever" and not 1000 <= millis <= 3650 * DAY_MILLIS:
        raise ValueError("use from 1s to 3650d, or forever")
    return millis


@dataclass(frozen=True)
class LedgerSettings:
    """The ledger."""

    retention: int = setting(
        180 * DAY_MILLIS,
        "--ledger-retention",
        "how long Cassandra keeps what is written (180d), or forever",
        _retention,
    )


@dataclass(frozen=True, kw_only=True)
class Query:
    """`start` is included and `end` is not. `cursor` is the `next` of the page before."""

    start: int | None = None
    end: int | None = None
    limit: int = 100
    cursor: str | None = None

    def __post_init__(self) -> None:
        if self.limit < 1:
            raise BadRecord("limit must be 1 or more", "limit")

    def bounds(self, tie_bytes: int) -> tuple[bytes, bytes]:
        """The lowest position to return, and the one to stay below."""
        low, high = position(self.start or 0), position(END_OF_TIME if self.end is None else self.end)
        if self.cursor is None:
            return low, high
        try:
            last = base64.urlsafe_b64decode(self.cursor + "==")
        except ValueError:
            last = b""
        if len(last) != TIME_BYTES + tie_bytes or cursor_at(last) != self.cursor:
            raise BadRecord("cursor is not the `next` of an earlier page", "cursor")
        return low, min(high, last)


@dataclass(frozen=True, kw_only=True)
class PaymentQuery(Query):
    account: str | None = None
    """The source account, as `parse_account` spells it."""
    card: str | None = None
    """A `cardHash`."""
    accepted: bool | None = None
    flagged: bool | None = None


@dataclass(frozen=True, kw_only=True)
class AlertQuery(Query):
    rule: str | None = None
    account: str | None = None
    card: str | None = None


@dataclass(frozen=True, slots=True)
class Page:
    """Newest first. Only a `next` of None ends the list: a page may be short, or even empty, before that."""

    items: list[Fields]
    next: str | None = None


@dataclass(frozen=True, slots=True)
class Recorded:
    payment: Fields
    label: Label | None


class Ledger(Protocol):
    """Every write is harmless to repeat."""

    def record(self, payments: Sequence[Payment]) -> None:
        """Keep the first delivery of each scored payment, and the alerts of every delivery."""

    def record_alerts(self, alerts: Sequence[Fields]) -> None:
        """Keep one alert for each id: the one that lists the most payments, in any order of arrival."""

    def record_labels(self, labels: Sequence[Label]) -> None:
        """Keep each payment's latest label, even if the payment has not come yet."""

    def payments(self, query: PaymentQuery) -> Page: ...

    def payment(self, account: str, id_text: str) -> Recorded | None: ...

    def labels(self, keys: Sequence[str]) -> dict[str, Label]:
        """The labels that exist for these values of `payment_key`."""

    def alerts(self, query: AlertQuery) -> Page: ...

    def alerted(self, subject: Subject, query: Query) -> Page:
        """The cards or accounts with alerts in the query's period, each once, as its newest alert there."""

    def traffic(self, start: int | None = None, end: int | None = None, points: int = 120) -> Traffic:
        """About `points` intervals at most, by payment time. A missing end of the period is fitted to the data."""


def position(time: int, tie: bytes = b"") -> bytes:
    """A place in a list. Positions sort by time, and `tie` orders what shares a millisecond."""
    return min(max(time, 0), END_OF_TIME).to_bytes(TIME_BYTES) + tie


def cursor_at(last: bytes) -> str:
    return base64.urlsafe_b64encode(last).decode().rstrip("=")
