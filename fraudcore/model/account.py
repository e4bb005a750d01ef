"""What the features remember of one account. All of it is bounded."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple, Self

from fraudcore.model import packing
from fraudcore.model.names import PAYMENT_BYTES, SHARED_BYTES, each_link, judged_payment
from fraudcore.model.verdicts import Verdict, frauds_among, known_by, pack_verdicts, surplus, unpack_verdicts

UNUSUAL_SCORE = 0.75
"""Three deviations above the usual amount. It is part of the features' definition, so it is not a setting."""
TRAIL_LENGTH = 100
NAMELESS = bytes(PAYMENT_BYTES)
"""A payment from a trail of the first format, which held no ids."""

_NOTE_BYTES = PAYMENT_BYTES + 7
_MOST_BYTES = 256 * 1024  # of older payments, and of labels: 12,000 and 20,000
_HIGH_BIT = 128
_CLOCK = 5  # the fifth latest payment, which a few wrong dates can't move
_TIDIES = 32  # of 256: one payment in eight, chosen by its name so that every store agrees


class Counted(NamedTuple):
    """What a label needs to know of its payment."""

    time: int
    unusual: bool
    links: bytes


class Account:
    """The trail of its latest payments, in order of time, and enough of older ones to know a repeat or take a label.

    Older payments and labels stay packed, so that a busy account costs little to read. Each is a note: the payment's
    name, a time and a byte. A label's byte is its verdict. A payment's counts the links that follow, with the high bit
    set if it was unusual.
    """

    __slots__ = ("_frauds", "amounts", "labels", "links", "names", "older", "scores", "times", "verdicts")

    def __init__(self) -> None:
        self.times, self.amounts, self.scores = array("q"), array("d"), array("d")
        self.names, self.older, self.labels = bytearray(), bytearray(), bytearray()
        self.links: list[bytes] = []
        self.verdicts: list[Verdict] = []
        self._frauds: tuple[list[Verdict], int, list[tuple[int, bytes]]] | None = None

    def find(self, name: bytes) -> Counted | None:
        if (at := self.names.find(name)) >= 0:
            place = at // PAYMENT_BYTES
            return Counted(self.times[place], self.scores[place] > UNUSUAL_SCORE, self.links[place])
        return self._older_at(at) if (at := self.older.find(name)) >= 0 else None

    def frauds(self, time: int, account: str) -> list[tuple[int, bytes]]:
        """The time and links of each fraud that was known at `time`, in order. `account` is this one's own name."""
        end = known_by(self.verdicts, time)
        # The list of verdicts is replaced whenever it changes.
        if not self._frauds or self._frauds[0] is not self.verdicts or self._frauds[1] != end:
            found = ((it[3], self.find(judged_payment(it[1], account))) for it in frauds_among(self.verdicts, end))
            self._frauds = self.verdicts, end, sorted([(paid, it.links if it else b"") for paid, it in found])
        return self._frauds[2]

    def add(self, name: bytes, time: int, amount: float, score: float, links: bytes, kept_millis: int) -> None:
        # A refund is not negative spending, or one would hide a spree.
        times, spent = self.times, amount if amount > 0 else 0.0
        if not times or times[-1] <= time:
            times.append(time)
            self.amounts.append(spent)
            self.scores.append(score)
            self.links.append(links)
            self.names += name
        else:
            times.insert(place := bisect_right(times, time), time)
            self.amounts.insert(place, spent)
            self.scores.insert(place, score)
            self.links.insert(place, links)
            self.names[place * PAYMENT_BYTES : place * PAYMENT_BYTES] = name
        if len(times) > TRAIL_LENGTH:
            if not self.names.startswith(NAMELESS):
                self.older += _note(self.names[:PAYMENT_BYTES], times[0], self.scores[0] > UNUSUAL_SCORE, self.links[0])
            del times[0], self.amounts[0], self.scores[0], self.links[0], self.names[:PAYMENT_BYTES]
        if name[0] < _TIDIES and len(times) >= _CLOCK and (self.older or self.labels):
            self._forget(times[-_CLOCK] - kept_millis, time)

    def link(self, name: bytes, links: bytes) -> None:
        """Replace the links of a payment that is here."""
        self._frauds = None
        if (at := self.names.find(name)) >= 0:
            self.links[at // PAYMENT_BYTES] = links
        else:
            time, unusual, held = self._older_at(at := self.older.find(name))
            self.older[at : at + _NOTE_BYTES + len(held)] = _note(name, time, unusual, links)

    def identify(self, name: bytes, counted: Counted) -> None:
        """Take in a payment that the first format counted. It may be one of the nameless in the trail."""
        time, unusual, links = counted
        for place in range(bisect_left(self.times, time), bisect_right(self.times, time)):
            at = place * PAYMENT_BYTES
            if self.names.startswith(NAMELESS, at) and (self.scores[place] > UNUSUAL_SCORE) == unusual:
                self.names[at : at + PAYMENT_BYTES], self.links[place] = name, links
                return
        self.older += _note(name, *counted)

    def label(self, name: bytes, known: int, fraud: bool) -> None:
        if (note := name + max(known, 0).to_bytes(6) + bytes([fraud])) not in self.labels:
            self.labels += note
        if len(self.labels) > _MOST_BYTES:
            del self.labels[:_NOTE_BYTES]

    def labels_of(self, name: bytes) -> list[tuple[int, bool]]:
        found, at = [], -1
        while (at := self.labels.find(name, at + 1)) >= 0:
            found.append((_time_at(self.labels, at), self.labels[at + _NOTE_BYTES - 1] == 1))
        return found

    def all_links(self) -> Iterator[bytes]:
        yield from each_link(b"".join(self.links))
        at = 0
        while at < len(self.older):
            links = self._older_at(at).links
            yield from each_link(links)
            at += _NOTE_BYTES + len(links)

    @property
    def latest(self) -> int:
        """The time of its last payment or label."""
        labelled = _time_at(self.labels, len(self.labels) - _NOTE_BYTES) if self.labels else 0
        return max(self.times[-1], labelled) if self.times else labelled

    def pack(self) -> bytes:
        """An account pays the same payees again, and half of all scores are 0: a byte a payment says which."""
        places = {links: place for place, links in enumerate(dict.fromkeys(self.links))}
        pairs = zip(self.links, self.scores, strict=True)
        marks = bytes([places[links] + _HIGH_BIT if score else places[links] for links, score in pairs])
        sizes = bytes(map(len, places)) if any(len(links) != SHARED_BYTES for links in places) else b""
        trail = self.names, packing.pack_rising(self.times), packing.pack_amounts(self.amounts), marks, b"".join(places)
        scores = array("d", filter(None, self.scores)).tobytes()
        return packing.join([*trail, scores, sizes, self.labels, self.older, pack_verdicts(self.verdicts)])

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        names, times, amounts, marks, links, scores, sizes, labels, older, verdicts = packing.split(packed, 10)
        account, at, table = cls(), 0, []
        for size in sizes or [SHARED_BYTES] * (len(links) // SHARED_BYTES):
            table.append(links[at : (at := at + size)])
        above_zero = iter(array("d", scores))
        account.times, account.amounts = packing.unpack_rising(times), packing.unpack_amounts(amounts)
        account.scores = array("d", [next(above_zero) if mark >= _HIGH_BIT else 0.0 for mark in marks])
        account.links = [table[mark % _HIGH_BIT] for mark in marks]
        account.names, account.older, account.labels = bytearray(names), bytearray(older), bytearray(labels)
        account.verdicts = unpack_verdicts(verdicts)
        return account

    def _older_at(self, at: int) -> Counted:
        start = at + _NOTE_BYTES
        unusual, count = divmod(self.older[start - 1], _HIGH_BIT)
        return Counted(_time_at(self.older, at), unusual == 1, bytes(self.older[start : start + count * SHARED_BYTES]))

    def _forget(self, before: int, now: int) -> None:
        older, labels = self.older, self.labels
        while older and (len(older) > _MOST_BYTES or _time_at(older, 0) < before):
            del older[: _NOTE_BYTES + older[_NOTE_BYTES - 1] % _HIGH_BIT * SHARED_BYTES]
        while labels and _time_at(labels, 0) < before:
            del labels[:_NOTE_BYTES]
        if self.verdicts:
            self.verdicts = [held for held in self.verdicts[surplus(self.verdicts, now) :] if held[3] >= before]


def _note(name: bytes | bytearray, time: int, unusual: bool, links: bytes) -> bytes:
    return b"".join((name, time.to_bytes(6), bytes([unusual * _HIGH_BIT + len(links) // SHARED_BYTES]), links))


def _time_at(notes: bytearray, at: int) -> int:
    return int.from_bytes(notes[at + PAYMENT_BYTES : at + _NOTE_BYTES - 1])
