"""The first step for every record: secrets are removed, and card numbers give way to a keyed hash."""

import hmac
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import orjson

from fraudcore.card_key import choose_key
from fraudcore.card_numbers import SHORTEST, digits_of, is_card_number, last_four, replace_card_numbers
from fraudcore.errors import BadRecord
from fraudcore.field_names import SCORING_OUTPUTS, SECRET_FIELDS, Role, role_of, spelling
from fraudcore.flags import setting
from fraudcore.limits import MAX_AMOUNT, MAX_DEPTH, MAX_FIELD_LENGTH, MAX_KEY_LENGTH
from fraudcore.payments import key_text
from fraudcore.records import Fields
from fraudcore.stores.sqlite import Database

_SHORTEST_IN_CARD_FIELD = 12
_SMALLEST = 10 ** (_SHORTEST_IN_CARD_FIELD - 1)
_CODE_IN_TEXT = re.compile(r"""(?i)(?<![a-z])((?:pin|cv[vc]2?)[\s:=#"'\\]{1,6})\d{3,12}(?!\d)""")
_MASKED = re.compile(r"\d{4}|.*(?:\*|[xX•]{4}).*\d{4}.*", re.DOTALL)
_MOST_NAMES = 4096
_CACHED = 1 << 16


def _names(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(",") if spelling(name))
    for needed in ("id", "amount", "time", "currency", "status", "score", "cardHash", "fraud"):
        if role_of(needed, frozenset(map(spelling, names))) is Role.SECRET:
            raise ValueError(f"that would remove {needed}, which fraudbeam needs")
    return names


@dataclass(frozen=True)
class FilterSettings:
    """Secrets."""

    card_key: str | None = setting(None, "--card-key", "the key for cardHash, or file:PATH", secret=True)
    secret_fields: tuple[str, ...] = setting(
        (), "--secret-fields", "more fields to remove, besides PIN, CVV and the like, as name,…", _names
    )


def card_key(settings: FilterSettings, database: Database | None) -> bytes:
    """The given key, or the database's own."""
    return choose_key(settings.card_key, database)


def drop_scoring_outputs(fields: Fields) -> None:
    """For a payment about to be scored, so that no earlier verdict or conversion passes for ours."""
    if not SCORING_OUTPUTS.isdisjoint(fields):
        for name in SCORING_OUTPUTS:
            fields.pop(name, None)


class ContentFilter:
    """Cleans a record in place; a second pass changes nothing. With no key, numbers are masked and not hashed.

    >>> fields = {"card": "4111 1111 1111 1111", "details": {"CVV": "846", "note": "kept"}}
    >>> ContentFilter(FilterSettings(), None)(fields)
    >>> fields
    {'card': '1111', 'details': {'note': 'kept'}}
    """

    def __init__(self, settings: FilterSettings, key: bytes | None) -> None:
        self._key = key
        self._secrets = frozenset(map(spelling, (*SECRET_FIELDS, *settings.secret_fields)))
        self._roles: dict[str, Role] = {}
        self._card = lru_cache(_CACHED)(self._read_card)
        self._short_text = lru_cache(_CACHED)(self._text)

    def __call__(self, fields: Fields) -> None:
        try:
            orjson.dumps(fields)
        except orjson.JSONEncodeError as error:
            raise BadRecord(f"the record can't be written as JSON: {error}") from None
        if "card" in fields or "cardHash" in fields:
            self._hash_card(fields)
        self._object(fields, 1)

    def card_hash(self, text: str) -> str:
        """The `cardHash` of a card number in any spelling, or of a token."""
        if self._key is None:
            raise BadRecord("a card number can't be hashed here; set FRAUDBEAM_CARD_KEY")
        card = digits_of(text) or text.strip()
        return hmac.digest(self._key, card.encode(errors="replace"), "sha256")[:16].hex()

    def account_name(self, text: str) -> str:
        """The name that an account is stored under. It differs from `text` only if that holds a card number."""
        digits = digits_of(text)
        return self._alias(digits) if digits and is_card_number(digits) else replace_card_numbers(text, self._alias)

    def _alias(self, digits: str) -> str:
        return f"card-{digits[-4:]}-{self.card_hash(digits)}"

    def _hash_card(self, fields: Fields) -> None:
        holder, name = fields, "card"
        if type(fields.get("card")) is dict:
            holder = fields["card"]
            name = next((name for name in holder if spelling(name) in ("number", "pan", "cardnumber")), "number")
        card, given = holder.get(name), fields.get("cardHash")
        if _present(card):
            shown, made, masked = self._card(key_text(card, "card"))
            if shown is not None:
                holder[name] = shown
            # With no key, only a hash beside a full number is known not to be ours.
            if not _present(given) or not (masked or (made is None and shown is None)):
                if made is None:
                    fields.pop("cardHash", None)
                else:
                    fields["cardHash"] = made
                return
        if not _present(given):
            fields.pop("cardHash", None)
        elif replace_card_numbers(text := key_text(given, "cardHash")) == text:
            fields["cardHash"] = text
        else:
            fields["cardHash"] = self.card_hash(text)

    def _read_card(self, text: str) -> tuple[str | None, str | None, bool]:
        """What to show if not `text`, its hash, and whether it is masked already."""
        digits = digits_of(text) or ""
        shown = digits[-4:] if len(digits) >= _SHORTEST_IN_CARD_FIELD else replace_card_numbers(text)
        made = None if self._key is None else self.card_hash(text)
        return (None, made, bool(_MASKED.fullmatch(text))) if shown == text else (shown, made, False)

    def _object(self, fields: Fields, depth: int) -> None:
        for name, value in tuple(fields.items()):
            role = self._roles.get(name)
            if role is None:
                name, role = self._meet(fields, name)
            if role is Role.SECRET:
                del fields[name]
            else:
                fields[name] = self._value(value, role, depth)

    def _meet(self, fields: Fields, name: str) -> tuple[str, Role]:
        """A name not seen before. It may be a card number itself."""
        if len(name) > MAX_KEY_LENGTH:
            raise BadRecord(f"a field's name is longer than {MAX_KEY_LENGTH} characters")
        shown = replace_card_numbers(name)
        role = role_of(shown, self._secrets)
        if shown != name:
            fields[shown] = fields.pop(name)
        elif len(self._roles) < _MOST_NAMES:
            self._roles[name] = role
        return shown, role

    def _value(self, value: Any, role: Role, depth: int) -> Any:
        kind = type(value)
        if kind is str:
            if len(value) > MAX_FIELD_LENGTH:
                raise BadRecord(f"a field is longer than {MAX_FIELD_LENGTH} characters")
            return self._text(value, role, depth)
        if kind is int or kind is float:
            if abs(value) >= _SMALLEST and value % 1 == 0:
                text = str(int(value))
                return value if (shown := self._text(text, role, depth)) == text else shown
        elif kind is dict or kind is list:
            if depth >= MAX_DEPTH:
                raise BadRecord(f"the record is nested more than {MAX_DEPTH} levels deep")
            if kind is dict:
                self._object(value, depth + 1)
            else:
                value[:] = [self._value(item, role, depth + 1) for item in value]
        return value

    def _text(self, text: str, role: Role, depth: int) -> str:
        if role is Role.ID:
            return text
        if role is Role.ACCOUNT:
            return self.account_name(text) if len(text) >= SHORTEST else text
        if role is Role.AMOUNT and _is_amount(text):
            return text
        digits = digits_of(text) or ""
        if is_card_number(digits) or (role is Role.CARD and len(digits) >= _SHORTEST_IN_CARD_FIELD):
            return last_four(digits)
        return _CODE_IN_TEXT.sub(r"\1***", replace_card_numbers(text))


def _present(value: object) -> bool:
    return value is not None and not (type(value) is str and not value.strip())


def _is_amount(text: str) -> bool:
    try:
        return abs(float(text)) <= MAX_AMOUNT
    except ValueError:
        return False
