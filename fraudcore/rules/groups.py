"""Rules, gathered by the field that they group payments by. Those of one field share its keys in the store."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote

from fraudcore.recent.store import Reach
from fraudcore.rules.fields import ACCOUNT, CARD, Reader, reader
from fraudcore.rules.rule import Distinct, Rule


@dataclass(frozen=True, slots=True)
class Group:
    prefix: str
    """With the field's value, a key's name."""
    read: Reader
    rules: tuple[Rule, ...]
    reach: Reach
    counted: tuple[tuple[str, Reader], ...]
    """The fields whose distinct values its rules count."""


def key_prefix(field: str) -> str:
    return quote(field) + ":"


def group_rules(rules: Sequence[Rule], kept: int) -> list[Group]:
    """Accounts come first, and hold the verdicts. They and cards are kept whether or not a rule reads them."""
    fields = dict.fromkeys([ACCOUNT, CARD, *(rule.key for rule in rules)])
    return [_group(field, tuple(rule for rule in rules if rule.key == field), kept) for field in fields]


def _group(field: str, rules: tuple[Rule, ...], kept: int) -> Group:
    fewest, near, far = zip(*[rule.reach(kept) for rule in rules] or [Reach(kept + 1, 0, 0)], strict=True)
    counted = {rule.measure.field: reader(rule.measure.field) for rule in rules if isinstance(rule.measure, Distinct)}
    reach = Reach(min(fewest), max(near), max(far))
    return Group(key_prefix(field), reader(field), rules, reach, tuple(counted.items()))
