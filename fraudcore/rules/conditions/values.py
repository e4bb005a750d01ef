"""What a condition makes of a field's value, and how two values compare. Nothing here raises."""

import ast
import math
import operator
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

Value = Any
"""None for a missing field, or a bool, a number, text, a list or an object."""

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?")
_LONGEST_NUMBER = 64
_NULLS = frozenset({"", "NULL", "null", "\\N", "NaN", "nan"})
_WORDS = {"true": True, "false": False}
_NUMBERS = frozenset({bool, int, float})

ORDERS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
}


def plain(value: object) -> Value:
    """The same for a JSON value and for its spelling in a CSV file.

    >>> plain(" 07"), plain("1.5"), plain("TRUE"), plain(" "), plain("7a")
    (7, 1.5, True, None, '7a')
    """
    return of_text(value) if type(value) is str else value


def of_text(text: str) -> Value:
    return _of_short_text(text) if len(text) <= _LONGEST_NUMBER else text.strip() or None


@lru_cache(1 << 12)
def _of_short_text(text: str) -> Value:
    text = text.strip()
    if _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return None if text in _NULLS else _WORDS.get(text.lower(), text)


def is_number(value: Value) -> bool:
    return type(value) in _NUMBERS


def against(comparison: type[ast.cmpop], right: Value) -> Callable[[Value], bool]:
    """`left < right` and the like, as a function of `left`. With either side missing it is false, even for `!=`.

    >>> [against(ast.NotEq, 5)(left) for left in (4, 5, "five", None)]
    [True, False, True, False]
    """
    if right is None:
        return lambda left: False
    if comparison is ast.Eq:
        return lambda left: left == right
    if comparison is ast.NotEq:
        return lambda left: left is not None and left != right
    order = ORDERS[comparison]
    kinds = _NUMBERS if is_number(right) else {str} if type(right) is str else ()
    return lambda left: type(left) in kinds and order(left, right)


def calculate(operation: Callable[[float, float], float], left: Value, right: Value) -> float | None:
    """Missing unless both are numbers and the result is one.

    >>> calculate(operator.truediv, 1, 4), calculate(operator.truediv, 1, 0), calculate(operator.mul, "a", 2)
    (0.25, None, None)
    """
    if type(left) not in _NUMBERS or type(right) not in _NUMBERS:
        return None
    try:
        result = operation(float(left), float(right))
    except ArithmeticError:
        return None
    return result if math.isfinite(result) else None
