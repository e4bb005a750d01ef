"""From a checked tree to a function of a payment. No value in a payment makes one raise."""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple

from fraudcore.accounts import parse_account
from fraudcore.payments import Payment
from fraudcore.rules.conditions.names import AFTER_SCORING, FACTS, Context, value_reader
from fraudcore.rules.conditions.parse import ListName
from fraudcore.rules.conditions.values import ARITHMETIC, Value, against, calculate, plain
from fraudcore.rules.fields import ACCOUNT, CARD, field_path, finder, reader
from fraudcore.secrets.identities import identity

Test = Callable[[Payment], Any]
"""Only the truth of its result counts."""

_MIRRORED: dict[type[ast.cmpop], type[ast.cmpop]] = {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.GtE, ast.GtE: ast.LtE}
_ACCOUNTS = (ACCOUNT, "dstAccount")


class Check(NamedTuple):
    """A test of one field's value against constants."""

    name: str
    passes: Callable[[Value], Any]


def build(node: ast.expr, context: Context) -> Test:
    match node:
        case ast.Constant(value):
            constant = plain(value)
            return lambda payment: constant
        case ast.Name(name):
            return value_reader(name, context.zone)
        case ast.Call(_, [argument]):
            read = build(argument, context)
            return lambda payment: read(payment) is not None
        case ast.UnaryOp(_, operand):
            test = build(operand, context)
            return lambda payment: not test(payment)
        case ast.BoolOp(op, terms):
            return _joined([build(term, context) for term in terms], isinstance(op, ast.And))
        case ast.BinOp(left, op, right):
            operation, first, second = ARITHMETIC[type(op)], _operand(left, context), _operand(right, context)
            return lambda payment: calculate(operation, first(payment), second(payment))
    assert isinstance(node, ast.Compare)
    if check := _check(node):
        read, passes = value_reader(check.name, context.zone), check.passes
        return lambda payment: passes(read(payment))
    return _comparison(node.left, type(node.ops[0]), node.comparators[0], context)


def early_checks(tree: ast.expr) -> list[Check]:
    """Checks that must all pass for the condition to hold, and that need no score."""
    if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And):
        return [check for term in tree.values for check in early_checks(term)]
    check = _check(tree)
    return [check] if check and check.name not in AFTER_SCORING else []


def _operand(node: ast.expr, context: Context) -> Callable[[Payment], Value]:
    """In arithmetic or a comparison, a test is 1 or 0."""
    read = build(node, context)
    return (lambda payment: bool(read(payment))) if isinstance(node, ast.Compare | ast.BoolOp) else read


def _joined(tests: list[Test], both: bool) -> Test:
    """Halved each time, so that a long chain makes no deep stack."""
    if len(tests) == 1:
        return tests[0]
    first, second = _joined(tests[: len(tests) // 2], both), _joined(tests[len(tests) // 2 :], both)
    if both:
        return lambda payment: first(payment) and second(payment)
    return lambda payment: first(payment) or second(payment)


def _check(node: ast.expr) -> Check | None:
    match node:
        case ast.Name(name):
            return Check(name, bool)
        case ast.Compare(ast.Name(name), [op], [ast.List(items)]):
            return Check(name, _among([_constant(name, item) for item in items], isinstance(op, ast.In)))
        case ast.Compare(ast.Name(name), [op], [ast.Constant() as constant]):
            return Check(name, against(type(op), _constant(name, constant)))
        case ast.Compare(ast.Constant() as constant, [op], [ast.Name(name)]) if not isinstance(op, ast.In | ast.NotIn):
            return Check(name, against(_MIRRORED.get(type(op), type(op)), _constant(name, constant)))
    return None


def _constant(name: str, node: ast.expr) -> Value:
    assert isinstance(node, ast.Constant)
    value = node.value
    return plain(parse_account(value).name if name in _ACCOUNTS and isinstance(value, str) else value)


def _among(constants: list[Value], wanted: bool) -> Callable[[Value], bool]:
    members = frozenset(constants)
    return lambda value: value is not None and (type(value) not in (list, dict) and value in members) is wanted


def _comparison(left: ast.expr, op: type[ast.cmpop], right: ast.expr, context: Context) -> Test:
    read, wanted = _operand(left, context), op is ast.In
    match right:
        case ast.List(items):
            passes = _among([_constant("", item) for item in items], wanted)
            return lambda payment: passes(read(payment))
        case ListName():
            return _listed(left, right.name, wanted, context)
        case ast.Name(name) if op in (ast.In, ast.NotIn):
            find, spell = finder(name), _spelling(left, context)
            return lambda payment: _inside(read(payment), spell(payment), find(payment)) is wanted
    other = _operand(right, context)
    return lambda payment: against(op, other(payment))(read(payment))


def _listed(left: ast.expr, name: str, wanted: bool, context: Context) -> Test:
    lists, spell = context.lists, _spelling(left, context)
    if lists is None:
        return lambda payment: not wanted and spell(payment)
    if isinstance(left, ast.Name) and left.id in ("card", CARD):
        return lambda payment: payment.card and lists.has_card(name, payment) is wanted
    return lambda payment: (text := spell(payment)) and lists.has(name, text) is wanted


def _spelling(node: ast.expr, context: Context) -> Callable[[Payment], str | None]:
    """A value as text. A field is taken as it is written, so that a postcode keeps its leading 0."""
    if isinstance(node, ast.Name) and node.id not in FACTS:
        return reader(field_path(node.id))
    if isinstance(node, ast.Constant):
        text = node.value if isinstance(node.value, str) else identity(node.value)
        return lambda payment: text
    read = _operand(node, context)
    return lambda payment: identity(read(payment))


def _inside(value: Value, text: str | None, whole: object) -> bool | None:
    """Whether a field's list has the value, or its text holds it. None if either is missing."""
    if value is not None and isinstance(whole, list):
        return value in map(plain, whole)
    if text is not None and plain(whole) is not None and not isinstance(whole, dict):
        return text in (whole if isinstance(whole, str) else identity(whole) or "")
    return None
