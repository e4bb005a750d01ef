"""Traffic over time: payments, flags and latency in each interval of a period."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from fraudcore.records import Fields
from fraudcore.times import format_time

SECOND, MINUTE, HOUR, DAY = GRAINS = (1000, 60_000, 3_600_000, 86_400_000)
_LAST_DAY = 2_932_896 * DAY  # 9999-12-31
_WIDTHS = (
    *(SECOND * n for n in (1, 2, 5, 10, 15, 30)),
    *(MINUTE * n for n in (1, 2, 5, 10, 15, 30)),
    *(HOUR * n for n in (1, 2, 3, 6, 12)),
)


@dataclass(frozen=True, slots=True)
class Tally:
    """Some payments, summed. `timed` of them said how long they took to score."""

    count: int = 0
    flagged: int = 0
    timed: int = 0
    total_millis: float = 0.0
    max_millis: float = 0.0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.count + other.count,
            self.flagged + other.flagged,
            self.timed + other.timed,
            self.total_millis + other.total_millis,
            max(self.max_millis, other.max_millis),
        )

    def to_fields(self) -> Fields:
        return {
            "count": self.count,
            "flagged": self.flagged,
            "meanMillis": self.total_millis / self.timed if self.timed else None,
            "maxMillis": self.max_millis if self.timed else None,
        }


@dataclass(frozen=True, slots=True)
class Traffic:
    """`items` are {time, count, flagged, meanMillis, maxMillis}, oldest first, with no interval left out."""

    interval: int
    """In milliseconds."""
    items: list[Fields]


ReadTallies = Callable[[int, int, int], Iterable[tuple[int, Tally]]]
"""Given one of `GRAINS`, a start and an end that are multiples of it: tallies, with their intervals' starts."""


def latency(fields: Fields) -> float | None:
    """`timeToScoreMillis`, which another producer may have left out or filled with anything."""
    value = fields.get("timeToScoreMillis")
    return float(value) if (type(value) is float or type(value) is int) and 0 <= value <= _LAST_DAY else None


def chart(read: ReadTallies, start: int | None, end: int | None, points: int, now: int) -> Traffic:
    """Intervals of a round width that cover the period. The first and the last are whole, so they may overhang it."""
    low, high = max(start or 0, 0), _LAST_DAY + DAY if end is None else min(end, _LAST_DAY + DAY)
    if start is None or end is None:
        # One payment from a wrong clock must not stretch the chart into the future.
        held = _extent(read, low, min(high, now + 1), points) or _extent(read, low, high, points)
        if held is None:
            return Traffic(SECOND, [])
        low, high = held[0] if start is None else low, held[1] if end is None else high
    if low >= high:
        return Traffic(SECOND, [])
    least = _round_up(high - low, points) // points
    width = next((width for width in _WIDTHS if width >= least), _round_up(least, DAY))
    grain = max(grain for grain in GRAINS if width % grain == 0)
    tallies = dict.fromkeys(range(low - low % width, high, width), Tally())
    for time, tally in read(grain, low - low % width, _round_up(high, width)):
        tallies[time - time % width] += tally
    return Traffic(width, [{"time": format_time(time), **tally.to_fields()} for time, tally in tallies.items()])


def _extent(read: ReadTallies, low: int, high: int, points: int) -> tuple[int, int] | None:
    """The part of a period that holds payments, found in days and then as finely as the chart will show."""
    for grain in reversed(GRAINS):
        times = [time for time, _ in read(grain, low - low % grain, _round_up(high, grain))] if low < high else []
        if not times:
            return None
        low, high = max(low, min(times)), min(high, max(times) + grain)
        if high - low > max(points, 2) * grain:
            break
    return low, high


def _round_up(value: int, step: int) -> int:
    return value + -value % step
