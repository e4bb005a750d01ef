"""The user's own fields, read alike from CSV, JSON and Avro."""

import re
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

from fraudcore.payments import Payment
from fraudcore.records import Fields

MISSING = -1e30
"""Below every number, so that one split can set the payments without a value apart."""
ALIASES = {"account": "srcAccount", "card": "cardHash", "destination": "dstAccount"}

_LARGEST = 1e29
_LONGEST = 256
_PLAIN = str, int, float
_NO_VALUE = frozenset({"", "nan", "null"})
_FRACTION = re.compile(r"[+-]?(\d+\.\d*|\.\d+)(e[+-]?\d+)?|[+-]?\d+e[+-]\d+", re.ASCII)
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?(\d+|\d{1,3}(\.\d{3})+),\d+", re.ASCII)

Reader = Callable[[Payment], str | None]


@dataclass(frozen=True)
class OwnField:
    """A number, or with `categories` one of those. A category's code is 0 if missing and 1 if rare or unseen."""

    name: str
    categories: tuple[str, ...] | None = None

    def encode(self, text: str | None) -> float:
        if self.categories is not None:
            return 0 if text is None else self._codes.get(text, 1)
        return MISSING if text is None else number_of(text)

    def to_fields(self) -> Fields:
        kind = {"type": "number"} if self.categories is None else {"type": "category", "categories": self.categories}
        return {"name": self.name, **kind}

    @classmethod
    def from_fields(cls, fields: Fields) -> Self:
        if fields["type"] not in ("number", "category"):
            raise ValueError("a field is neither a number nor a category")
        return cls(str(fields["name"]), tuple(map(str, fields["categories"])) if fields["type"] == "category" else None)

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {text: code for code, text in enumerate(self.categories or (), 2)}


def reader(name: str) -> Reader:
    """Reads a field, or a dotted path, as `text_of` spells it."""
    path = ALIASES.get(name, name)
    steps = path.split(".")

    def read(payment: Payment) -> str | None:
        # A CSV file's column may have a dot in its name.
        value: object = payment.fields.get(path)
        if value is None and len(steps) > 1:
            value = payment.fields
            for step in steps:
                value = value.get(step) if isinstance(value, dict) else None
        return text_of(value)

    return read


def joined(readers: Sequence[Reader]) -> Reader:
    """Several fields as one value, which is missing only if all are."""
    if len(readers) == 1:
        return readers[0]

    def read_all(payment: Payment) -> str | None:
        texts = [read(payment) for read in readers]
        return ", ".join([text or "none" for text in texts]) if any(texts) else None

    return read_all


def text_of(value: object) -> str | None:
    """One spelling for a value, whatever format brought it. None if it is missing, a list or an object.

    >>> [text_of(value) for value in (7, 7.0, " 7.00", "007", 0.5, ".50", True, "TRUE", "NaN", "", [7])]
    ['7', '7', '7', '007', '0.5', '0.5', 'true', 'true', None, None, None]
    """
    return _tidy(str(value).strip()[:_LONGEST]) if isinstance(value, _PLAIN) else None


@lru_cache(2**14)
def number_of(text: str) -> float:
    """`MISSING` for text that is no number.

    >>> [number_of(text) for text in ("-1.5", "1,5", "1,500", "1.500,25", "true")], number_of("n/a") == MISSING
    ([-1.5, 1.5, 1500.0, 1500.25, 1.0], True)
    """
    if _GROUPED.fullmatch(text):
        text = text.replace(",", "")
    elif _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(".", "").replace(",", ".")
    elif not _NUMBER.fullmatch(text):
        return {"true": 1.0, "false": 0.0}.get(text, MISSING)
    return max(-_LARGEST, min(float(text), _LARGEST))


@lru_cache(2**14)
def _tidy(text: str) -> str | None:
    text = text.casefold()
    if _FRACTION.fullmatch(text):
        number = float(text)
        return str(int(number)) if number.is_integer() and abs(number) < 2**63 else repr(_as_written(number))
    return None if text in _NO_VALUE else text


def _as_written(number: float) -> float:
    """A 32-bit float, as Avro has them, gains digits when it is read. It never had more than nine.

    >>> [_as_written(number) for number in (0.10000000149011612, 0.1234567890123, 1234567.75, 1e300)]
    [0.1, 0.1234567890123, 1234567.75, 1e+300]
    """
    if float(f"{number:.9g}") == number or array("f", [number])[0] != number:
        return number
    shorter = (float(f"{number:.{digits}g}") for digits in range(1, 10))
    return next(each for each in shorter if array("f", [each])[0] == number)
