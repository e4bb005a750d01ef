"""A label says whether a payment was a fraud. Labels repeat, come early and get corrected; the latest holds."""

from dataclasses import dataclass

from fraudcore.errors import BadRecord
from fraudcore.payments import account_in, key_text, payment_key
from fraudcore.records import Fields
from fraudcore.times import format_time, parse_time

_VERDICTS = {"true": True, "1": True, "1.0": True, "yes": True, "false": False, "0": False, "0.0": False, "no": False}


@dataclass(frozen=True, slots=True)
class Label:
    src: str
    id: str
    fraud: bool
    time: int
    """When it became known."""

    @property
    def key(self) -> str:
        return payment_key(self.src, self.id)

    def to_fields(self) -> Fields:
        return {"id": self.id, "srcAccount": self.src, "fraud": self.fraud, "labelTime": format_time(self.time)}


def parse_label(fields: Fields, received: int) -> Label:
    fraud = verdict(fields.get("fraud"))
    if fraud is None:
        raise BadRecord("fraud must be true or false", "fraud")
    time = parse_time(fields.get("labelTime"))
    src, id_text = account_in(fields, "srcAccount").name, key_text(fields.get("id"), "id")
    # A label dated in the future would outrank every later correction.
    return Label(src, id_text, fraud, received if time is None else min(time, received))


def verdict(value: object) -> bool | None:
    """A `fraud` value as files and producers spell it.

    >>> verdict("1"), verdict(False), verdict("")
    (True, False, None)
    """
    return _VERDICTS.get(str(value).strip().lower())
