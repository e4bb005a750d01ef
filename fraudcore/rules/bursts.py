"""One key's payments as each of a batch saw them, and the alerts that they make."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from hashlib import blake2b
from itertools import chain
from operator import itemgetter

from fraudcore.recent.store import FINAL, POSITION, TIME, VALUES, Burst, Entry, surplus
from fraudcore.rules.rule import STEP, Rule
from fraudcore.rules.windows import Session, Tumbling, spans_around

_position = itemgetter(POSITION)
_values = itemgetter(VALUES)


class KeyBursts:
    def __init__(self, key: str, entries: list[Entry], bursts: list[Burst], kept: int) -> None:
        self._key = key
        self._kept = kept
        self._stored = frozenset(bursts)
        self._bursts = set(bursts)
        self._waiting = entries
        self._entries: list[Entry] = []
        self._times: list[int] = []
        self._position = 0
        self._marked = Counter(chain.from_iterable(map(_values, entries)))
        """At most this many entries have each of the values."""

    def may_cross(self, rule: Rule) -> bool:
        return not rule.where or self._marked[rule.mark] >= rule.measure.fewest

    def advance(self, position: int) -> None:
        """Become what the store would hold had it been given these payments one at a time, up to `position`."""
        if not self._position:
            self._entries = [entry for entry in self._waiting if entry[POSITION] <= position]
            self._times = [entry[TIME] for entry in self._entries]
            self._waiting = [entry for entry in self._waiting if entry[POSITION] > position]
            self._waiting.sort(key=_position, reverse=True)
        self._position = position
        while self._waiting and self._waiting[-1][POSITION] <= position:
            _insert(self._waiting.pop(), self._entries, self._times)
        for index in reversed(surplus(self._entries, position, position, self._kept)):
            del self._entries[index], self._times[index]

    def check(self, rule: Rule, time: int, position: int) -> tuple[Burst, Sequence[Entry], bool] | None:
        """If this payment is in a window over the rule's line: its burst, the window's entries, and if it is new."""
        entries, times = self._entries, self._times
        if position < self._position:
            entries = [entry for entry in entries if entry[POSITION] <= position]
            times = [entry[TIME] for entry in entries]
        at = bisect_left(times, time)
        # The time is missing only if Redis has evicted part of the key.
        if times[at : at + 1] != [time]:
            return None
        if rule.where or STEP in self._marked:
            entries = rule.counted(entries)
            times = [entry[TIME] for entry in entries]
        if len(entries) < rule.measure.fewest or (span := rule.crossing(entries, times, time)) is None:
            return None
        first, last = times[span[0]], times[span[1] - 1]
        opened = not self._touching(rule.name, first, last)
        if opened:
            start, stop = spans_around(Session(rule.window.size), times, time)[0]
            start = max(start, bisect_left(times, time - rule.reach(self._kept).far))
            self._catch_up(rule, [entry for entry in entries[start:stop] if entry[POSITION] < position])
        return self._join(rule, first, last, position), entries[span[0] : span[1]], opened

    def revise(self, position: int, values: dict[str, str]) -> None:
        """Take in an outcome, as the store will."""
        for entries in (self._entries, self._waiting):
            for index, entry in enumerate(entries):
                if entry[POSITION] == position and FINAL not in entry[VALUES]:
                    entries[index] = (*entry[:VALUES], values)
                    self._marked.update(values.keys())

    def adopt(self, burst: Burst) -> Burst:
        """Merge a burst with all that it overlaps, under the oldest id."""
        touching = self._touching(burst.rule, burst.first, burst.last)
        self._bursts.difference_update(touching)
        for other in touching:
            first, last = min(burst.first, other.first), max(burst.last, other.last)
            burst = Burst(*min(burst, other)[:3], first, last, max(burst.position, other.position))
        self._bursts.add(burst)
        return burst

    def changes(self) -> tuple[set[Burst], set[Burst]]:
        """The stored bursts to drop, and those to add."""
        return set(self._stored - self._bursts), self._bursts - self._stored

    def _catch_up(self, rule: Rule, earlier: list[Entry]) -> None:
        """Another worker may have opened this alert and not yet saved it. Retracing its steps gives the same id."""
        entries: list[Entry] = []
        times: list[int] = []
        for entry in sorted(earlier, key=_position):
            _insert(entry, entries, times)
            if len(entries) >= rule.measure.fewest and (span := rule.crossing(entries, times, entry[TIME])):
                self._join(rule, times[span[0]], times[span[1] - 1], entry[POSITION])

    def _join(self, rule: Rule, first: int, last: int, position: int) -> Burst:
        if touching := self._touching(rule.name, first, last):
            time, id_ = min(touching)[:2]
        else:
            # Nothing about delivery goes into the id, so that every worker and region derives the same one.
            time = first - first % rule.window.size if isinstance(rule.window, Tumbling) else first
            id_ = blake2b(f"{rule.name} {time} {self._key}".encode(), digest_size=12).hexdigest()
        return self.adopt(Burst(time, id_, rule.name, first, last, position))

    def _touching(self, rule: str, first: int, last: int) -> list[Burst]:
        return [burst for burst in self._bursts if first <= burst.last and burst.first <= last and burst.rule == rule]


def _insert(entry: Entry, entries: list[Entry], times: list[int]) -> None:
    at = bisect_right(times, entry[TIME])
    entries.insert(at, entry)
    times.insert(at, entry[TIME])
