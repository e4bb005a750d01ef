"""The two kinds of input line."""

import json
import unicodedata
from codecs import BOM_UTF8
from decimal import Context, Decimal
from typing import NamedTuple

from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_AMOUNT, MAX_KEY_LENGTH
from fraudcore.records import Fields
from fraudcore.times import parse_time

Spelling = tuple[str, str]
"""The keys for whether the card is active, and for its limit."""

_DASHED = ("active-card", "available-limit")
_CAMEL = ("activeCard", "availableLimit")
_LARGEST = Decimal(MAX_AMOUNT)
_MOST_DECIMALS = 18
# orjson would round 0.1 to a binary fraction before we saw it.
_decode = json.JSONDecoder(parse_float=Decimal, parse_int=Decimal).decode

EXACT = Context(prec=_LARGEST.adjusted() + 1 + _MOST_DECIMALS)
"""Has room for every digit of any amount that is let in."""


class Account(NamedTuple):
    active: bool
    limit: Decimal
    spelling: Spelling = _DASHED


class Transaction(NamedTuple):
    merchant: str
    amount: Decimal
    time: int


def parse_operation(line: bytes, arrival: int | None = None) -> Account | Transaction:
    """An `arrival` time takes the place of a transaction's own.

    >>> parse_operation(b'{"transaction":{"merchant":"Cafe","amount":0.10,"time":"1970-01-01T00:00:01Z"}}')
    Transaction(merchant='Cafe', amount=Decimal('0.10'), time=1000)
    """
    try:
        operation = _decode(line.removeprefix(BOM_UTF8).decode())
    except json.JSONDecodeError as error:
        raise BadRecord(f"not valid JSON at character {error.pos + 1}: {error.msg}") from None
    except UnicodeDecodeError:
        raise BadRecord("the line is not UTF-8") from None
    except RecursionError:
        raise BadRecord("the line is nested too deeply") from None
    except ArithmeticError:
        raise BadRecord("a number's exponent is too large") from None
    if type(operation) is not dict or ("account" in operation) == ("transaction" in operation):
        raise BadRecord('the line must be an object with either "account" or "transaction"')
    kind = "account" if "account" in operation else "transaction"
    if type(operation[kind]) is not dict:
        raise BadRecord(f"{kind} must be an object")
    return _account(operation[kind]) if kind == "account" else _transaction(operation[kind], arrival)


def _account(fields: Fields) -> Account:
    active, limit = spelling = _DASHED if fields.keys().isdisjoint(_CAMEL) else _CAMEL
    if type(fields.get(active)) is not bool:
        raise BadRecord(f"{active} must be true or false")
    return Account(fields[active], _money(fields, limit), spelling)


def _transaction(fields: Fields, arrival: int | None) -> Transaction:
    merchant, written = fields.get("merchant"), fields.get("time")
    if type(merchant) is not str or not 0 < len(merchant) <= MAX_KEY_LENGTH:
        raise BadRecord(f"merchant must be text of 1 to {MAX_KEY_LENGTH} characters")
    amount = _money(fields, "amount")
    time = parse_time(float(written) if type(written) is Decimal else written) if arrival is None else arrival
    if time is None:
        raise BadRecord("time must be ISO 8601, or epoch seconds or milliseconds; --clock arrival needs none")
    # As for accounts: an accent may come as one character or as two.
    return Transaction(unicodedata.normalize("NFC", merchant), amount, time)


def _money(fields: Fields, name: str) -> Decimal:
    value = fields.get(name)
    if type(value) is not Decimal or not 0 <= value <= _LARGEST:
        raise BadRecord(f"{name} must be a number from 0 to {MAX_AMOUNT:g}")
    if int(value.as_tuple().exponent) < -_MOST_DECIMALS:
        raise BadRecord(f"{name} has more than {_MOST_DECIMALS} decimals")
    return value.copy_abs()  # -0 is 0
