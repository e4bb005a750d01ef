"""What a condition can read: a payment's fields, the facts that we add, and lists."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import lru_cache, partial
from operator import attrgetter

from fraudcore.lists import Lists
from fraudcore.payments import Payment
from fraudcore.rules.conditions.values import Value, of_text, plain
from fraudcore.rules.fields import finder
from fraudcore.secrets.card_numbers import MASK
from fraudcore.secrets.identities import masked_hash
from fraudcore.settings import DAY_MILLIS

PROBABILITY = "fraudProbability"
AFTER_SCORING = frozenset({"score", PROBABILITY, "newDestination", "newCountry", "historyCount"})
STEPS = {"hour": 3_600_000, "weekday": DAY_MILLIS}
"""How fine a payment's time must be to have these."""
FACTS = AFTER_SCORING | {"amountBase", "status", *STEPS}
"""These hide a field of the same name."""

_MINUTE_MILLIS = 60_000


@dataclass(frozen=True, slots=True)
class Context:
    lists: Lists | None = None
    zone: tzinfo = UTC


def value_reader(name: str, zone: tzinfo) -> Callable[[Payment], Value]:
    if name in STEPS:
        step, index = STEPS[name], list(STEPS).index(name)
        return lambda payment: (
            _local(payment.time // _MINUTE_MILLIS, zone)[index] if payment.time_step <= step else None
        )
    if name in _READERS:
        return _READERS[name]
    find = finder(name)

    def read(payment: Payment) -> Value:
        value = find(payment)
        if type(value) is not str:
            return value
        # Two masked numbers may end alike, and their hashes tell them apart.
        return (MASK in value and masked_hash(payment.fields, name)) or of_text(value)

    return read


def _card(payment: Payment) -> Value:
    """As the filter left it, which for a number is its last four digits."""
    shown = payment.fields.get("card")
    return plain(shown) if payment.card and type(shown) in (str, int) else payment.card


@lru_cache(1 << 12)
def _local(minute: int, zone: tzinfo) -> tuple[int | None, int | None]:
    try:
        moment = datetime.fromtimestamp(minute * 60, zone)
    except (OverflowError, ValueError, OSError):
        return None, None
    return moment.hour, moment.weekday()


def _reason(code: str, figure: str, otherwise: Value, payment: Payment) -> Value:
    """Read from the reasons, so that a payment which another region has scored gives the same."""
    try:
        for reason in payment.fields["reasons"]:
            if reason["code"] == code:
                return reason[figure] if figure else True
    except (KeyError, TypeError):
        pass  # another producer's reasons may be anything
    return otherwise


_READERS: dict[str, Callable[[Payment], Value]] = {
    "amountBase": attrgetter("amount"),
    "card": _card,
    "score": attrgetter("score"),
    "status": lambda payment: "accepted" if payment.accepted else "rejected",
    "newDestination": partial(_reason, "new-destination", "", False),
    "newCountry": partial(_reason, "new-country", "", False),
    "historyCount": partial(_reason, "account", "count", 0),
}
