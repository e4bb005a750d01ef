"""A rule: a window over one key's payments, something to measure in it, and a line not to cross."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum
from typing import Protocol

from fraudcore.recent.store import AMOUNT, VALUES, Entry, Reach
from fraudcore.rules.fields import ACCOUNT, CARD
from fraudcore.rules.windows import Session, Sliding, Span, Tumbling, Window

# A few units in a double's last place: 0.1 + 0.2 is not above 0.3, and a cent still counts beside 10^12.
_ROUNDING = 2e-15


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


@dataclass(frozen=True, slots=True)
class Rule:
    name: str
    key: str
    """The field that payments are grouped by."""
    window: Window
    measure: Measure

    def crossing(self, entries: Sequence[Entry], times: Sequence[int], time: int) -> Span | None:
        """All that is in the windows that hold `time` and are over the line."""
        crossed = self.measure.crossed
        over = [span for span in self.window.spans(times, time) if crossed(entries[span[0] : span[1]])]
        return (over[0][0], over[-1][1]) if over else None

    def reach(self, kept: int) -> Reach:
        size, fewest = self.window.size, self.measure.fewest
        if isinstance(self.window, Session):
            return Reach(fewest, size * (fewest - 1), size * 2 * kept)
        # A sliding alert's id may come from an earlier window that overlaps this payment's.
        return Reach(fewest, size, size * 2 if isinstance(self.window, Sliding) else size)


DEFAULT_RULES = (
    Rule("card-velocity", CARD, Tumbling(60_000), Count(5)),
    Rule("payment-burst", ACCOUNT, Session(10_000), Count(6)),
)
