"""A rule: a condition on one payment, or a window over one key's payments with a line not to cross, or both."""

import json
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from hashlib import blake2b
from math import fsum
from typing import Protocol

from fraudcore.recent.store import AMOUNT, VALUES, Entry, Reach
from fraudcore.records import Fields
from fraudcore.rules.conditions.parse import Condition
from fraudcore.rules.fields import ACCOUNT, CARD
from fraudcore.rules.windows import Session, Sliding, Span, Tumbling, Window, spans_around

# A few units in a double's last place: 0.1 + 0.2 is not above 0.3, and a cent still counts beside 10^12.
_ROUNDING = 2e-15

STEP = ".step"
"""Among an entry's values, how coarse its time is, if that is too coarse for a window. No field starts with a dot."""


class Measure(Protocol):
    """More payments never make `crossed` false, so the order in which they come doesn't decide it."""

    @property
    def fewest(self) -> int:
        """It takes at least this many payments to cross."""

    def crossed(self, entries: Sequence[Entry]) -> bool: ...


@dataclass(frozen=True, slots=True)
class Count:
    fewest: int

    def crossed(self, entries: Sequence[Entry]) -> bool:
        return len(entries) >= self.fewest


@dataclass(frozen=True, slots=True)
class Distinct:
    field: str
    fewest: int

    def crossed(self, entries: Sequence[Entry]) -> bool:
        return len({entry[VALUES].get(self.field) for entry in entries if entry[VALUES]} - {None}) >= self.fewest


@dataclass(frozen=True, slots=True)
class Sum:
    """Refunds take nothing off, or they could hide spending."""

    limit: float
    inclusive: bool
    fewest: int = 1

    def crossed(self, entries: Sequence[Entry]) -> bool:
        excess = fsum(entry[AMOUNT] for entry in entries if entry[AMOUNT] > 0) - self.limit
        return self.inclusive if abs(excess) <= self.limit * _ROUNDING else excess > 0


@dataclass(frozen=True)
class PlainRule:
    """One with no window: it looks at a payment alone."""

    name: str
    _: KW_ONLY
    when: Condition | None = None
    action: str = "review"
    shadow: bool = False
    written: Fields = field(default_factory=dict, compare=False)
    """Its table in the rules file."""

    @property
    def conditions(self) -> list[Condition]:
        return [self.when] if self.when else []

    @cached_property
    def names(self) -> frozenset[str]:
        """The fields and facts that it reads."""
        return frozenset(name for condition in self.conditions for name in condition.names)

    @property
    def lists(self) -> set[str]:
        return {name for condition in self.conditions for name in condition.lists}

    @property
    def text(self) -> str:
        settings = self.written.items()
        return "[[rule]]\n" + "".join(f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in settings)

    @cached_property
    def summary(self) -> Fields:
        """What its alerts say of it."""
        written = self.written
        summary: Fields = {"action": self.action}
        if "window" in written:
            summary["window"] = f"{written['window']} {written.get('size') or written['gap']}"
            summary["line"] = _line(written)
        summary.update({name: written[name] for name in ("when", "where") if name in written})
        return {**summary, "shadow": True} if self.shadow else summary

    def described(self) -> Fields:
        key = {"key": self.written["key"]} if "key" in self.written else {}
        return {"name": self.name, **key, **self.summary, "shadow": self.shadow, "text": self.text}


@dataclass(frozen=True)
class Rule(PlainRule):
    """One with a window."""

    key: str
    """The field that payments are grouped by."""
    window: Window
    measure: Measure
    where: Condition | None = None

    @property
    def conditions(self) -> list[Condition]:
        return [condition for condition in (self.when, self.where) if condition]

    @cached_property
    def names(self) -> frozenset[str]:
        counted = [self.measure.field] if isinstance(self.measure, Distinct) else []
        return frozenset([self.key, *counted]).union(*(condition.names for condition in self.conditions))

    @cached_property
    def mark(self) -> str:
        """Among the values of the entries that `where` holds for. It outlasts edits that leave `where` the same."""
        return "." + blake2b(self.where.spelling.encode(), digest_size=4).hexdigest() if self.where else ""

    def counted(self, entries: Sequence[Entry]) -> list[Entry]:
        """Those that `where` holds for, and whose time is fine enough."""
        mark, size = self.mark, self.window.size
        marked = [entry for entry in entries if mark in entry[VALUES]] if mark else entries
        return [entry for entry in marked if STEP not in entry[VALUES] or int(entry[VALUES][STEP]) <= size]

    def crossing(self, entries: Sequence[Entry], times: Sequence[int], time: int) -> Span | None:
        """All that is in the windows that hold `time` and are over the line."""
        crossed = self.measure.crossed
        over = [span for span in spans_around(self.window, times, time) if crossed(entries[span[0] : span[1]])]
        return (over[0][0], over[-1][1]) if over else None

    def reach(self, kept: int) -> Reach:
        size, fewest = self.window.size, self.measure.fewest
        if isinstance(self.window, Session):
            # With `where`, the payment that is judged may be one more link in the chain.
            return Reach(fewest, size * (fewest if self.where else fewest - 1), size * 2 * kept)
        # A sliding alert's id may come from an earlier window that overlaps this payment's.
        return Reach(fewest, size, size * 2 if isinstance(self.window, Sliding) else size)


def _line(written: Fields) -> str:
    """
    >>> _line({"measure": "distinct", "field": "card", "at_least": 4})
    'at least 4 distinct card'
    """
    setting = "at_least" if "at_least" in written else "more_than"
    what = {"count": "payments", "sum": "in total", "distinct": f"distinct {written.get('field')}"}
    return f"{setting.replace('_', ' ')} {written[setting]} {what[written.get('measure', 'count')]}"


DEFAULT_RULES = (
    Rule(
        "card-velocity",
        CARD,
        Tumbling(60_000),
        Count(5),
        written={"name": "card-velocity", "key": "card", "window": "tumbling", "size": "60s", "at_least": 5},
    ),
    Rule(
        "payment-burst",
        ACCOUNT,
        Session(10_000),
        Count(6),
        written={"name": "payment-burst", "key": "account", "window": "session", "gap": "10s", "more_than": 5},
    ),
)
