"""A label says whether a payment was a fraud. Labels repeat, come early and get corrected; the latest holds."""

from dataclasses import dataclass

from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_KEY_LENGTH
from fraudcore.payments import Payment, account_in, key_text, payment_key
from fraudcore.records import Fields
from fraudcore.times import format_time, parse_time

_FRAUD = ("true", "1", "1.0", "yes", "t", "y", "fraud", "fraudulent", "chargeback")
_HONEST = ("false", "0", "0.0", "no", "f", "n", "honest", "legit", "legitimate", "genuine", "not fraud", "not_fraud")
_VERDICTS = dict.fromkeys(_FRAUD, True) | dict.fromkeys(_HONEST, False)


@dataclass(frozen=True, slots=True)
class Label:
    src: str
    id: str
    fraud: bool
    time: int
    """When it became known."""
    by: str | None = None
    """Who gave it."""

    @property
    def key(self) -> str:
        return payment_key(self.src, self.id)

    def to_fields(self) -> Fields:
        fields = {"id": self.id, "srcAccount": self.src, "fraud": self.fraud, "labelTime": format_time(self.time)}
        return fields if self.by is None else fields | {"by": self.by}


def parse_label(fields: Fields, received: int) -> Label:
    fraud = verdict(fields.get("fraud"))
    if fraud is None:
        raise BadRecord("fraud must be true or false", "fraud")
    time = parse_time(fields.get("labelTime"))
    src, id_text = account_in(fields, "srcAccount").name, key_text(fields.get("id"), "id")
    # Another producer's `by` may mean something else, and is no reason to lose its label.
    by = fields["by"][:MAX_KEY_LENGTH].replace("\0", "") or None if type(fields.get("by")) is str else None
    # A label dated in the future would outrank every later correction.
    return Label(src, id_text, fraud, received if time is None else min(time, received), by)


def known_at(payment: Payment, delay: int) -> int:
    """When a payment's own `fraud` value becomes known: after the delay, or at its `labelTime` if that is later."""
    given = payment.fields.get("labelTime")
    return max(payment.time + delay, (parse_time(given) or 0) if given else 0)


def verdict(value: object) -> bool | None:
    """A `fraud` value as files and producers spell it.

    >>> verdict("1"), verdict(False), verdict("")
    (True, False, None)
    """
    return _VERDICTS.get(str(value).strip().lower())
