"""The content filter's walk through a record: removes secret fields, masks card numbers, and checks the limits."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import orjson

from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_AMOUNT, MAX_DEPTH, MAX_FIELD_LENGTH, MAX_KEY_LENGTH
from fraudcore.records import Fields
from fraudcore.secrets.card_numbers import digits_of, is_card_number, last_four, replace_card_numbers
from fraudcore.secrets.field_names import Role, role_of

SHORTEST_IN_CARD_FIELD = 12

_LARGE = 10 ** (SHORTEST_IN_CARD_FIELD - 1)
_CODE_IN_TEXT = re.compile(r"""(?i)(?<![a-z])((?:pin|cv[vc]2?)[\s:=#"'\\]{1,6})\d{3,12}(?!\d)""")
_SHORTEST_CODE = len("pin 123")
_MOST_NAMES = 4096
_SHORT = 64
_CACHED = 1 << 14

# Most records hold nothing to hide, and three searches of their outline prove it far faster than a walk would.
# In an outline, gaps are dropped, a digit is 0, a letter of PIN, CVV or CVC or a colon is x, and { stands for
# whatever needs a closer look: nesting, quotes within text, and anything but printable ASCII.
_GAPS = b" -._=#'"
_CLASSES = {b"0": b"0123456789", b"x": b"pincvPINCV:", b"{": b"{[\\" + bytes([*range(32), *range(127, 256)])}
_OUTLINE = bytes(next((ord(mark) for mark, of in _CLASSES.items() if byte in of), ord("a")) for byte in range(256))
_LONG_NUMBER = "0" * SHORTEST_IN_CARD_FIELD
_CODE = "xxx0"


class Scrubber:
    def __init__(self, secrets: frozenset[str], account_name: Callable[[str], str]) -> None:
        self._secrets = secrets
        self._account_name = account_name
        self._roles: dict[str, Role] = {}
        self._harmless: set[str] = set()
        self._short_text = lru_cache(_CACHED)(self._suspect_text)

    def scrub(self, fields: Fields) -> None:
        try:
            data = orjson.dumps(fields)
        except orjson.JSONEncodeError as error:
            raise BadRecord(f"the record can't be written as JSON: {error}") from None
        outline = data.translate(_OUTLINE, _GAPS).decode()
        if (
            "{" in outline[1:]
            or _LONG_NUMBER in outline
            or _CODE in outline
            or len(data) > MAX_FIELD_LENGTH
            or not self._harmless.issuperset(fields)
        ):
            self._object(fields, 1)

    def _object(self, fields: Fields, depth: int) -> None:
        if not self._harmless.issuperset(fields):
            self._check_names(fields)
        for name, value in fields.items():
            kind = type(value)
            if kind is str:
                if len(value) < _SHORTEST_CODE:
                    continue
            elif value is None or ((kind is float or kind is int) and -_LARGE < value < _LARGE):
                continue
            fields[name] = self._value(value, self._roles.get(name) or role_of(name, self._secrets), depth)

    def _check_names(self, fields: Fields) -> None:
        for name in [name for name in fields if name not in self._harmless]:
            if len(name) > MAX_KEY_LENGTH:
                raise BadRecord(f"a field's name is longer than {MAX_KEY_LENGTH} characters")
            shown = name if name in self._roles else replace_card_numbers(name)
            role = self._roles.get(shown) or role_of(shown, self._secrets)
            if role is Role.SECRET:
                del fields[name]
            elif shown != name:
                fields[shown] = fields.pop(name)
            if len(self._roles) < _MOST_NAMES:
                self._roles[shown] = role
                if role is not Role.SECRET:
                    self._harmless.add(shown)

    def _value(self, value: Any, role: Role, depth: int) -> Any:
        kind = type(value)
        if kind is str:
            return self._text(value, role, depth)
        if kind is dict or kind is list:
            if depth >= MAX_DEPTH:
                raise BadRecord(f"the record is nested more than {MAX_DEPTH} levels deep")
            if kind is dict:
                self._object(value, depth + 1)
            elif value:
                value[:] = [self._value(item, role, depth + 1) for item in value]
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
        outline = text.encode().translate(_OUTLINE, _GAPS).decode()
        if not ("{" in outline or _LONG_NUMBER in outline or _CODE in outline or '"' in text):
            return text
        return (self._short_text if len(text) <= _SHORT else self._suspect_text)(text, role, depth)

    def _suspect_text(self, text: str, role: Role, depth: int) -> str:
        if role is Role.AMOUNT and _is_amount(text):
            return text
        digits = digits_of(text) or ""
        if is_card_number(digits) or (role is Role.CARD and len(digits) >= SHORTEST_IN_CARD_FIELD):
            return last_four(digits)
        if text.lstrip().startswith(("{", "[")) and (inner := self._json_text(text, role, depth)) is not None:
            return inner
        return _CODE_IN_TEXT.sub(r"\1***", replace_card_numbers(text))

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
