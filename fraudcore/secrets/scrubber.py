"""The content filter's walk through a record: removes secret fields, masks card numbers, and checks the limits."""

import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import orjson

from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_AMOUNT, MAX_DEPTH, MAX_FIELD_LENGTH, MAX_KEY_LENGTH
from fraudcore.records import Fields
from fraudcore.secrets.card_numbers import (
    MASK,
    SHORTEST_IN_CARD_FIELD,
    digits_of,
    is_card_number,
    last_four,
    replace_card_numbers,
)
from fraudcore.secrets.codes import HIDDEN, without_codes
from fraudcore.secrets.field_names import Role, is_code, role_of, spelling
from fraudcore.secrets.identities import is_placeholder, is_rounded, undecorated
from fraudcore.secrets.outline import GAPS, OUTLINE, Suspects

Masked = list[tuple[str, Any, str]]
"""For each field that was masked: its path, what came, and what is shown."""

_LARGE = 10 ** (SHORTEST_IN_CARD_FIELD - 1)
_SHORTEST_CODE = len("pin=1")
_MOST_NAMES = 4096
_SHORT = 64
_CACHED = 1 << 14
_DOUBTFUL = (Role.CODE, Role.CODE_BY_CARD)
_PAIR_NAME = re.compile(r"(?i).*(?:name|key)|field|param(?:eter)?|label|type|id|k|n")
_PAIR_VALUE = re.compile(r"(?i).*values?|val|v|text|data|content")
_records, _texts = Suspects(whole_record=True), Suspects(whole_record=False)


class Scrubber:
    def __init__(self, secrets: frozenset[str], account_name: Callable[[str], str]) -> None:
        self._secrets = secrets
        self._account_name = account_name
        self._role = lru_cache(_MOST_NAMES)(partial(role_of, secrets=secrets))
        self._harmless: set[str] = set()
        self._nested = lru_cache(_MOST_NAMES)(self._doubts)
        self._short_text = lru_cache(_CACHED)(self._suspect_text)

    def scrub(self, fields: Fields) -> Masked | None:
        try:
            data = orjson.dumps(fields)
        except orjson.JSONEncodeError as error:
            raise BadRecord(f"the record can't be written as JSON: {error}") from None
        if (
            _records[data.translate(OUTLINE, GAPS)]
            or len(data) > MAX_FIELD_LENGTH
            or not self._harmless.issuperset(fields)
        ):
            return self._object(fields, 1, "", [])
        return None

    def _object(self, fields: Fields, depth: int, path: str, masked: Masked) -> Masked:
        if not self._harmless.issuperset(fields):
            self._check_names(fields)
        if depth > 1:
            self._check_nested(fields, path)
        for name, value in fields.items():
            kind = type(value)
            if kind is str:
                if len(value) < _SHORTEST_CODE:
                    continue
            elif value is None or ((kind is float or kind is int) and -_LARGE < value < _LARGE):
                continue
            elif kind is dict and depth < MAX_DEPTH:
                self._object(value, depth + 1, f"{path}{name}.", masked)
                continue
            shown = (self._text if kind is str else self._value)(value, self._role(name), depth)
            if shown is not value and shown != value:
                fields[name] = shown
                masked.append((path + name, value, shown))
        return masked

    def _check_names(self, fields: Fields) -> None:
        for name in [name for name in fields if name not in self._harmless]:
            if len(name) > MAX_KEY_LENGTH:
                raise BadRecord(f"a field's name is longer than {MAX_KEY_LENGTH} characters")
            shown = replace_card_numbers(name)
            role = self._role(shown)
            if role is Role.SECRET or (role in _DOUBTFUL and is_code(fields[name]) and self._likely(role, fields)):
                del fields[name]
            elif shown != name:
                fields[shown] = fields.pop(name)
            elif role not in _DOUBTFUL and len(self._harmless) < _MOST_NAMES:
                self._harmless.add(name)

    def _likely(self, role: Role, fields: Fields) -> bool:
        return role is Role.CODE or any(self._role(name) is Role.CARD or spelling(name) == "number" for name in fields)

    def _check_nested(self, fields: Fields, path: str) -> None:
        """Secrets that no name gives away alone: `{"card": {"code": …}}`, and `{"name": "cvv", "value": …}`."""
        codes, names, values = self._nested(path, *fields)
        for name in codes:
            if is_code(fields[name]):
                del fields[name]
        for name in names:
            for value in values:
                if value in fields and self._names_secret(fields.get(name), fields[value]):
                    del fields[value]

    def _doubts(self, path: str, *names: str) -> tuple[list[str], list[str], list[str]]:
        return (
            [name for name in names if self._role(path + name) in (Role.SECRET, Role.CODE)],
            list(filter(_PAIR_NAME.fullmatch, names)),
            list(filter(_PAIR_VALUE.fullmatch, names)),
        )

    def _names_secret(self, name: object, value: object) -> bool:
        if type(name) is not str or len(name) > _SHORT:
            return False
        role = self._role(name)
        # An "enamel pin" is an item in a basket.
        if " " in name and name.lower().endswith(" pin") and spelling(name) not in self._secrets:
            return False
        return role is Role.SECRET or (role is Role.CODE and is_code(value))

    def _value(self, value: Any, role: Role, depth: int) -> Any:
        kind = type(value)
        if kind is str:
            return self._text(value, role, depth)
        if kind is dict or kind is list:
            if depth >= MAX_DEPTH:
                raise BadRecord(f"the record is nested more than {MAX_DEPTH} levels deep")
            if kind is dict:
                self._object(value, depth + 1, "", [])
            elif value:
                value[:] = [self._value(item, role, depth + 1) for item in value]
                for at in range(1, len(value)):  # as in ["cvv", "846"]
                    if is_code(value[at]) and self._names_secret(value[at - 1], value[at]):
                        value[at] = HIDDEN
        elif (kind is int or kind is float) and abs(value) >= _LARGE and value % 1 == 0:
            text = str(int(abs(value)))
            # Epoch times are the common case, and need no closer look.
            if (role is not Role.OTHER or is_card_number(text)) and (shown := self._text(text, role, depth)) != text:
                return shown
        return value

    def _text(self, text: str, role: Role, depth: int) -> str:
        if len(text) > MAX_FIELD_LENGTH:
            raise BadRecord(f"a field is longer than {MAX_FIELD_LENGTH} characters")
        if role is Role.ID and not text.startswith(("{", "[")):
            return text
        if role is Role.ACCOUNT and len(text) <= MAX_KEY_LENGTH:
            return self._account_name(text)
        if not _texts[text.encode().translate(OUTLINE, GAPS)]:
            return text
        return (self._short_text if len(text) <= _SHORT else self._suspect_text)(text, role, depth)

    def _suspect_text(self, text: str, role: Role, depth: int) -> str:
        if (role is Role.AMOUNT and _is_amount(text)) or (role is Role.CARD and is_placeholder(text)):
            return text
        if role is Role.CARD and is_rounded(text):
            return MASK
        digits = digits_of(undecorated(text)) or ""
        if is_card_number(digits) or (role is Role.CARD and len(digits) >= SHORTEST_IN_CARD_FIELD):
            return last_four(digits)
        if text.lstrip().startswith(("{", "[")) and (inner := self._json_text(text, role, depth)) is not None:
            return inner
        return without_codes(replace_card_numbers(text), self._role)[:MAX_FIELD_LENGTH]

    def _json_text(self, text: str, role: Role, depth: int) -> str | None:
        """JSON inside text, as a CSV column holds it. It keeps its spelling unless it has something to hide."""
        try:
            value = orjson.loads(text)
            before = orjson.dumps(value)
        except (orjson.JSONDecodeError, orjson.JSONEncodeError):
            return None
        after = orjson.dumps(self._value(value, role, depth))
        # Cut, since numbers such as 1e15 grow when written out, and the next pass would refuse what this one let by.
        return text if after == before else after.decode()[:MAX_FIELD_LENGTH]


def _is_amount(text: str) -> bool:
    try:
        return abs(float(text)) <= MAX_AMOUNT
    except ValueError:
        return False
