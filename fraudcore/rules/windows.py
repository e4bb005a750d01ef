"""Tumbling, sliding and session windows over a sorted list of times, in any one unit."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

Span = tuple[int, int]
"""The slice `times[start:stop]`."""


class Window(Protocol):
    @property
    def size(self) -> int:
        """A time with no other nearer than this is alone in its windows."""

    def spans(self, times: Sequence[int], time: int) -> list[Span]:
        """The fullest windows that hold `time`, earliest first. `times` is sorted, and has `time` in it."""


@dataclass(frozen=True, slots=True)
class Tumbling:
    """Back-to-back windows, counted from the epoch. Each holds its start and not its end.

        0         60        120
        [---------)[--------)

    >>> Tumbling(60).spans([10, 59, 60, 70], 59)
    [(0, 2)]
    """

    size: int

    def spans(self, times: Sequence[int], time: int) -> list[Span]:
        start = time - time % self.size
        return [(bisect_left(times, start), bisect_left(times, start + self.size))]


@dataclass(frozen=True, slots=True)
class Sliding:
    """A window that may start at any time. Two times exactly `size` apart never share one.

        10        59 60     70
        [-------------)          10, 59 and 60
                  [-------------)    59, 60 and 70

    >>> Sliding(60).spans([10, 59, 60, 70], 59)
    [(0, 3), (1, 4)]
    """

    size: int

    def spans(self, times: Sequence[int], time: int) -> list[Span]:
        spans, reached = [], 0
        for start in range(bisect_right(times, time - self.size), bisect_left(times, time) + 1):
            stop = bisect_left(times, times[start] + self.size, start)
            # A window that ends where the one before it did holds nothing new.
            if stop > reached:
                spans.append((start, stop))
                reached = stop
                if stop == len(times):
                    break
        return spans


@dataclass(frozen=True, slots=True)
class Session:
    """A run of times, each less than `size` after the one before.

        0     9     18        28
        |-----|-----|         |       a gap of exactly 10 starts a new session

    >>> Session(10).spans([0, 9, 18, 28], 9)
    [(0, 3)]
    """

    size: int

    def spans(self, times: Sequence[int], time: int) -> list[Span]:
        gap, start = self.size, bisect_left(times, time)
        stop = start + 1
        # Each step skips every time within one gap, which matters in a dense burst.
        while start and times[start] - times[start - 1] < gap:
            start = bisect_right(times, times[start] - gap, 0, start)
        while stop < len(times) and times[stop] - times[stop - 1] < gap:
            stop = bisect_left(times, times[stop - 1] + gap, stop)
        return [(start, stop)]


def spans_around(window: Window, times: Sequence[int], time: int) -> list[Span]:
    """`window.spans` for a time that need not be among `times`, and then is not counted.

    >>> spans_around(Sliding(60), [10, 59, 200], 65)
    [(0, 2)]
    """
    at = bisect_left(times, time)
    if at < len(times) and times[at] == time:
        return window.spans(times, time)
    return [(start, stop - 1) for start, stop in window.spans([*times[:at], time, *times[at:]], time)]


def fullest(window: Window, times: Sequence[int], time: int) -> int:
    """The most that any one window would hold if `time`, which is counted, were added to the sorted `times`.

    >>> fullest(Sliding(120), [0, 100, 200], 110)
    3
    """
    at = bisect_right(times, time)
    return max(stop - start for start, stop in window.spans([*times[:at], time, *times[at:]], time))
