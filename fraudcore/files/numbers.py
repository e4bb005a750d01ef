"""Numbers as people write them."""

import math
import re
from typing import NamedTuple

_SIGNS = str.maketrans(
    "\u2212\u2013\uff0d\uff0e\uff0c\xa0\u202f\u2009\u2019",  # minus signs, full-width marks, narrow spaces, apostrophe
    "---.,   '",
)
_UNIT = re.compile(r"^[+( -]*(?P<before>[A-Z]{0,2}[$€£¥₹₽₩₺₪]|[A-Z]{3}) ?|(?P<after>[$€£¥₹₽₩₺₪]|[A-Z]{3})[) ]*$")
_LONGEST = 64


def _shape(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"(?!0)\d{{1,3}}(?P<group>[{group} '])(?:(?:\d{{3}}(?P=group))*|(?:\d\d(?P=group))*)\d{{3}}"
    return re.compile(rf"(?=[{mark}]?\d)(?:{grouped}(?:[{mark}]\d*)?|\d*(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?)")


_SHAPES = {".": _shape(".", ","), ",": _shape(",", ".")}


class Number(NamedTuple):
    readings: dict[str, float]
    """Its value under each decimal mark that makes sense of it."""
    unit: str | None = None
    """A currency's code or sign that was written beside it."""


def read_number(text: str) -> Number:
    """
    >>> read_number("1.234").readings, read_number("(1 234,50)").readings, read_number("n/a").readings
    ({'.': 1.234, ',': 1234.0}, {',': -1234.5}, {})
    >>> read_number("-$5.10")
    Number(readings={'.': -5.1}, unit='$')
    """
    if len(text) > _LONGEST:
        return Number({})
    text, unit = text.translate(_SIGNS), None
    if found := _UNIT.search(text):
        side = "before" if found["before"] else "after"
        text, unit = text[: found.start(side)] + text[found.end(side) :], found[side]
    sign, digits = _signed(text.strip())
    readings = {}
    for mark, shape in _SHAPES.items():
        if match := shape.fullmatch(digits):
            value = float(digits.replace(match["group"] or " ", "").replace(mark, "."))
            if math.isfinite(value):
                readings[mark] = sign * value
    return Number(readings, unit)


def _signed(text: str) -> tuple[int, str]:
    if text.startswith("(") and text.endswith(")"):
        return -1, text[1:-1].strip()
    if text.endswith("-"):
        return -1, text[:-1].strip()
    if text.startswith(("-", "+")):
        return (-1 if text[0] == "-" else 1), text[1:].strip()
    return 1, text
