"""A payment: the fields it came with, checked, and what scoring finds out about it."""

import re
from dataclasses import dataclass

from fraudcore.accounts import Account, parse_account
from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_AMOUNT, MAX_KEY_LENGTH
from fraudcore.records import Fields
from fraudcore.times import format_time, parse_time

NO_TIME = 2**62
"""A `time_step` that is too coarse for any window."""

_NUMBER = re.compile(r"\s*[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?\s*")
_COUNTRY = re.compile(r"[A-Z]{2,3}")
_JSON_TYPES = {bool: "true or false", list: "a list", dict: "an object", float: "a fraction or too large a number"}


@dataclass(slots=True)
class Payment:
    """`fields` is what gets written out. The other attributes are the same facts in the form that logic needs."""

    fields: Fields
    key: str
    """What identifies the payment: see `payment_key`."""
    src: str
    dst: str
    """Empty if the payment has no payee."""
    country: str | None
    """The destination's."""
    amount: float
    """In the base currency."""
    time: int
    received: int
    """Where `timeToScoreMillis` starts."""
    accepted: bool = True
    card: str | None = None
    """The `cardHash`."""
    bad_iban: tuple[str, ...] = ()
    """The fields that hold an IBAN with a wrong checksum."""
    score: float = 0.0
    flagged: bool = False
    decision: str = "approve"
    time_step: int = 1
    """How coarse its time is, in milliseconds: a day for a date alone, and `NO_TIME` if a file gave none."""
    repeat: bool = False
    """It was scored before, unchanged, and has that answer again."""
    conflict: bool = False
    """Its id was seen with another amount, destination or card."""

    @property
    def spent(self) -> bool:
        """Whether money left the account. Refunds, card checks of 0 and rejected payments never join history."""
        return self.accepted and self.amount > 0


def payment_key(src: str, id_text: str) -> str:
    """One string for (`srcAccount`, `id`). The length in front keeps it unambiguous.

    >>> payment_key("alice", "7")
    '1:7alice'
    """
    return f"{len(id_text)}:{id_text}{src}"


def parse_payment(fields: Fields, received: int) -> Payment:
    """Check `fields`, tidy them in place, and add the accounts' countries and banks."""
    get = fields.get
    id_text = key_text(get("id"), "id")
    src, src_country, src_bank, bad_src = account_in(fields, "srcAccount")
    dst, country, dst_bank, bad_dst = account_in(fields, "dstAccount")
    amount = get("amount")
    if type(amount) is not float or not -MAX_AMOUNT <= amount <= MAX_AMOUNT:
        amount = number_in(fields, "amount")
        if type(fields["amount"]) is str:
            fields["amount"] = amount
    if country is None and "dstCountry" in fields:
        country = _country(fields["dstCountry"])
    accepted = "status" not in fields or _accepted(fields)

    time = parse_time(get("time"))
    if time is None:
        # Written out, so that every later reader puts the payment at the same time.
        if get("time") not in (None, ""):
            fields["unreadableTime"] = fields["time"]
        time, fields["time"] = received, format_time(received)

    fields["srcAccount"] = src
    fields["dstAccount"] = dst
    fields["srcCountry"] = src_country
    fields["srcBank"] = src_bank
    fields["dstCountry"] = country
    fields["dstBank"] = dst_bank
    bad_iban = ("srcAccount",) * bad_src + ("dstAccount",) * bad_dst if bad_src or bad_dst else ()
    key = payment_key(src, id_text)
    return Payment(fields, key, src, dst, country, amount, time, received, accepted, get("cardHash"), bad_iban)


def parse_scored(fields: Fields, received: int) -> Payment:
    """A record from the scored topic, which another producer may have written."""
    score = number_in(fields, "score")
    if not 0 <= score <= 1:
        raise BadRecord(f"score {score:g} is not between 0 and 1", "score")
    if fields.get("cardHash") is not None:
        fields["cardHash"] = key_text(fields["cardHash"], "cardHash")
    payment = parse_payment(fields, received)
    if fields.get("amountBase") is not None:
        payment.amount = number_in(fields, "amountBase")
    payment.score = score
    payment.flagged = fields.get("flagged") is True or bool(fields.get("alerts"))
    return payment


def key_text(value: object, name: str) -> str:
    """An id, account or card as text, so that 7 and "7" are the same."""
    if type(value) is str:
        if 0 < len(value) <= MAX_KEY_LENGTH and "\0" not in value and not value.isspace():
            return value
        if len(value) > MAX_KEY_LENGTH:
            raise BadRecord(f"{name} is longer than {MAX_KEY_LENGTH} characters", name)
        raise BadRecord(f"{name} holds a NUL character" if "\0" in value else f"{name} is empty", name)
    if type(value) is int:
        return str(value)
    if type(value) is float and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if value is None:
        raise BadRecord(f"{name} is missing", name)
    raise BadRecord(f"{name} is {_kind(value)}; it must be text or a whole number", name)


def account_in(fields: Fields, name: str) -> Account:
    account = parse_account(key_text(fields.get(name), name))
    if len(account.name) > MAX_KEY_LENGTH:  # normalizing can lengthen it
        raise BadRecord(f"{name} is longer than {MAX_KEY_LENGTH} characters", name)
    return account


def number_in(fields: Fields, name: str) -> float:
    """A finite number within the limit on amounts, given as a number or as text."""
    value = fields.get(name)
    if value is None or value == "":
        raise BadRecord(f"{name} is missing", name)
    if type(value) is str:
        if len(value) > MAX_KEY_LENGTH or not _NUMBER.fullmatch(value):
            raise BadRecord(f"{name} {_quoted(value)} is not a number", name)
        value = float(value)
    elif type(value) is not int and type(value) is not float:
        raise BadRecord(f"{name} is {_kind(value)}; it must be a number", name)
    if not -MAX_AMOUNT <= value <= MAX_AMOUNT:
        raise BadRecord(f"{name} is not a number between -{MAX_AMOUNT:g} and {MAX_AMOUNT:g}", name)
    return float(value)


def _country(value: object) -> str | None:
    if value is None or (type(value) is str and not value.strip()):
        return None
    name = key_text(value, "dstCountry").strip()
    return name.upper() if _COUNTRY.fullmatch(name.upper()) else name


def _accepted(fields: Fields) -> bool:
    value = fields["status"]
    status = "" if value is None else str(value).strip().lower()
    if status not in ("", "accepted", "rejected"):
        shown = _quoted(value) if type(value) is str else "not text, and"
        raise BadRecord(f"status {shown} is neither accepted nor rejected", "status")
    fields["status"] = status or "accepted"
    return status != "rejected"


def _kind(value: object) -> str:
    return _JSON_TYPES.get(type(value), f"a {type(value).__name__}")


def _quoted(text: str) -> str:
    """A value for a message: on one line, short, and withheld if it has digits enough to be a card number."""
    return "(not shown)" if len(text) > 40 or sum(map(str.isdigit, text)) >= 12 else f'"{repr(text)[1:-1]}"'
