"""A rule: a condition on one payment, or a window over one key's payments with a line not to cross, or both."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from hashlib import blake2b
from typing import Any, Protocol

from fraudcore.counters import measures
from fraudcore.counters.counter import Counter, mark_of, table_text
from fraudcore.counters.measures import Folded
from fraudcore.recent.entries import COUNT, DISTINCT, SPENT
from fraudcore.recent.entries import STEP as STEP
from fraudcore.recent.totals import Series
from fraudcore.records import Fields
from fraudcore.rules.conditions.names import is_counter
from fraudcore.rules.conditions.parse import Condition
from fraudcore.rules.fields import ACCOUNT, CARD
from fraudcore.rules.windows import Session, Tumbling, Window
from fraudcore.times import format_time


class Measure(Protocol):
    """More payments never make `crossed` false, so the order in which they come doesn't decide it."""

    @property
    def fewest(self) -> int:
        """It takes at least this many payments to cross."""

    @property
    def column(self) -> str: ...

    def crossed(self, entries: Sequence[Any], folded: Folded | None = None) -> bool:
        """Given a window's values in `column`."""


@dataclass(frozen=True, slots=True)
class Count:
    fewest: int
    column = COUNT

    def crossed(self, entries: Sequence[Any], folded: Folded | None = None) -> bool:
        return measures.count(entries, folded) >= self.fewest


@dataclass(frozen=True, slots=True)
class Distinct:
    field: str
    fewest: int

    @property
    def column(self) -> str:
        return DISTINCT + self.field

    def crossed(self, entries: Sequence[Any], folded: Folded | None = None) -> bool:
        return measures.distinct(entries, folded) >= self.fewest


@dataclass(frozen=True, slots=True)
class Sum:
    """Refunds take nothing off, or they could hide spending."""

    limit: float
    inclusive: bool
    fewest: int = 1
    column = SPENT

    def crossed(self, entries: Sequence[Any], folded: Folded | None = None) -> bool:
        total = measures.total(entries, folded)
        return total >= self.limit if self.inclusive else total > self.limit


@dataclass(frozen=True)
class PlainRule:
    """One with no window: it looks at a payment alone."""

    name: str
    _: KW_ONLY
    when: Condition | None = None
    action: str = "review"
    shadow: bool = False
    enabled: bool = True
    expires: int | None = None
    """It judges only payments that were made before this time."""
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
        return table_text("rule", self.written)

    @cached_property
    def counters(self) -> list[str]:
        """The names of those that it reads."""
        return sorted(name.partition(".")[2] for name in self.names if is_counter(name))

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
        expires = None if self.expires is None else format_time(self.expires)
        life = {"description": self.written.get("description"), "enabled": self.enabled, "expires": expires}
        return {"name": self.name, **key, **self.summary, "shadow": self.shadow, **life, "text": self.text}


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
        return mark_of(self.where)

    @cached_property
    def series(self) -> Series:
        return Series(self.measure.column, self.mark, self.window.size)

    @property
    def near(self) -> int:
        """It can't cross unless `fewest` payments lie this near to the one that is judged."""
        if isinstance(self.window, Session):
            # With `where`, the payment that is judged may be one more link in the chain.
            return self.window.size * (self.measure.fewest if self.where else self.measure.fewest - 1)
        return self.window.size


class Rules(tuple[PlainRule, ...]):
    """A file's rules, and its counters."""

    counters: tuple[Counter, ...] = ()

    @classmethod
    def of(cls, rules: Iterable[PlainRule], counters: Iterable[Counter] = ()) -> "Rules":
        made = cls(rules)
        made.counters = tuple(counters)
        return made

    @cached_property
    def enabled(self) -> Sequence[PlainRule]:
        return self if all(rule.enabled for rule in self) else [rule for rule in self if rule.enabled]

    @cached_property
    def version(self) -> str:
        """The `rulesVersion` of their decisions. A file's comments and layout don't change it."""
        return blake2b("".join(self._tables()).encode(), digest_size=6).hexdigest()

    @cached_property
    def text(self) -> str:
        """As a rules file. Those that were read from one have its text, comments and all."""
        return "\n".join(self._tables()) or "rule = []\n"

    def _tables(self) -> list[str]:
        return [counter.text for counter in self.counters] + [rule.text for rule in self]


def _line(written: Fields) -> str:
    """
    >>> _line({"measure": "distinct", "field": "card", "at_least": 4})
    'at least 4 distinct card'
    """
    setting = "at_least" if "at_least" in written else "more_than"
    what = {"count": "payments", "sum": "in total", "distinct": f"distinct {written.get('field')}"}
    return f"{setting.replace('_', ' ')} {written[setting]} {what[written.get('measure', 'count')]}"


DEFAULT_RULES = Rules(
    [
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
    ]
)
