"""What the features remember of a thing that payments share: a destination, or one value of a key."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import NamedTuple, Self

from fraudcore.model import packing
from fraudcore.model.account import TRAIL_LENGTH
from fraudcore.model.verdicts import (
    VERDICTS_READ,
    Verdict,
    frauds_among,
    known_by,
    pack_verdicts,
    relabelled,
    surplus,
    unpack_verdicts,
)
from fraudcore.settings import DAY_MILLIS

SETTLED_DAYS = 30


class Frauds(NamedTuple):
    times: list[int]
    """Of the known frauds that were not unusual, in order."""
    honest: int
    last_honest_day: int


class Shared:
    """Payments on each of its latest days with any, and its verdicts. A key's value also has a trail of payers."""

    __slots__ = ("_frauds", "_read", "counts", "days", "payers", "times", "verdicts")

    def __init__(self) -> None:
        self.days, self.counts = array("q"), array("q")
        self.verdicts: list[Verdict] = []
        self.times, self.payers = array("q"), array("I")
        # Most payments to a busy thing would work out the same again.
        self._read: tuple[int, list[tuple[int, bool]]] | None = None
        self._frauds: tuple[tuple[int, int, int, int], Frauds] | None = None

    def count(self, time: int, payer: int | None, kept_days: int) -> None:
        days, day = self.days, time // DAY_MILLIS
        if not days or days[-1] < day:
            days.append(day)
            self.counts.append(1)
        elif days[place := bisect_left(days, day)] == day:
            self.counts[place] += 1
        else:
            days.insert(place, day)
            self.counts.insert(place, 1)
        if self._frauds and day < self._frauds[0][3]:
            self._frauds = None
        if len(days) > kept_days:
            # Going by the count of days, not by a clock, lets no wrongly dated payment empty it.
            del days[0], self.counts[0]
            if self.verdicts:
                self._forget(days[0] * DAY_MILLIS)
        if len(self.verdicts) > VERDICTS_READ and (extra := surplus(self.verdicts, time)):
            self._keep(self.verdicts[extra:])
        if payer is not None:
            place = bisect_right(self.times, time)
            self.times.insert(place, time)
            self.payers.insert(place, payer)
            if len(self.times) > TRAIL_LENGTH:
                del self.times[0], self.payers[0]

    def payments_on(self, day: int) -> int:
        place = bisect_left(self.days, day)
        return self.counts[place] if place < len(self.days) and self.days[place] == day else 0

    def relabel(self, name: str, time: int, unusual: bool, labels: Iterable[tuple[int, bool]]) -> None:
        self._keep(relabelled(self.verdicts, name, time, unusual, labels))

    def erase(self, account: bytes) -> None:
        self._keep([verdict for verdict in self.verdicts if not verdict[1].endswith(account.hex())])
        others = [place for place, payer in enumerate(self.payers) if payer != payer_number(account)]
        self.times = array("q", [self.times[place] for place in others])
        self.payers = array("I", [self.payers[place] for place in others])

    def frauds(self, time: int, label_delay: int) -> Frauds:
        """Most honest payments never get a label, so one is taken for honest once its whole day has settled.

        start                                settled          time
          |--------------- 30 days -------------|--- delay ---|
          frauds count from here to the payment; other payments only on whole days before `settled`

        A fraud whose amount was unusual points at its account, not at the destination, and counts as neither.
        """
        end = known_by(self.verdicts, time)
        if not self._read or self._read[0] != end:
            self._read = end, sorted([verdict[3:] for verdict in frauds_among(self.verdicts, end)])
            self._frauds = None
        known, settled = self._read[1], time - label_delay
        start = settled - SETTLED_DAYS * DAY_MILLIS
        low, high = bisect_right(known, (start, True)), bisect_right(known, (time - 1, True))
        if end >= VERDICTS_READ and low < high:
            # Earlier frauds went unread, and their days must not pass for honest ones.
            start = known[low][0]
        span = low, high, start // DAY_MILLIS + 1, settled // DAY_MILLIS
        if not self._frauds or self._frauds[0] != span:
            self._frauds = span, self._weigh(known[low:high], span[2], span[3])
        return self._frauds[1]

    @property
    def latest(self) -> int:
        return ((self.days[-1] if self.days else 0) + 1) * DAY_MILLIS

    def pack(self) -> bytes:
        counts = packing.pack_rising(self.days), packing.pack_counts(self.counts)
        trail = packing.pack_rising(self.times), self.payers.tobytes()
        return packing.join([*counts, pack_verdicts(self.verdicts), *trail])

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        days, counts, verdicts, times, payers = packing.split(packed, 5)
        shared = cls()
        shared.days, shared.counts = packing.unpack_rising(days), array("q", packing.unpack_counts(counts))
        shared.verdicts = unpack_verdicts(verdicts)
        shared.times, shared.payers = packing.unpack_rising(times), array("I", payers)
        return shared

    def _keep(self, verdicts: list[Verdict]) -> None:
        self.verdicts, self._read, self._frauds = verdicts, None, None

    def _forget(self, before: int) -> None:
        kept = [verdict for verdict in self.verdicts if verdict[3] >= before]
        self._frauds = None
        if len(kept) < len(self.verdicts):
            self._keep(kept)

    def _weigh(self, frauds: list[tuple[int, bool]], first_day: int, settled_day: int) -> Frauds:
        ordinary = [paid for paid, unusual in frauds if not unusual]
        if not ordinary:
            return Frauds(ordinary, 0, first_day - 1)
        window = slice(bisect_left(self.days, first_day), bisect_left(self.days, settled_day))
        days, honest = self.days[window].tolist(), self.counts[window].tolist()
        for paid, _ in frauds:
            place = bisect_left(days, day := paid // DAY_MILLIS)
            if place < len(days) and days[place] == day and honest[place]:
                honest[place] -= 1
        while honest and not honest[-1]:
            honest.pop()
        return Frauds(ordinary, sum(honest), days[len(honest) - 1] if honest else first_day - 1)


def payer_number(account: bytes) -> int:
    """Enough of an account's name to tell it from a hundred others."""
    return int.from_bytes(account[:4])
