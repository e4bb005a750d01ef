"""A key's latest payments in order of time. They are held as columns, so that a window is a slice of each."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterable, Sequence
from typing import Any, Final, Self

from msgspec.msgpack import decode, encode

from fraudcore.recent.names import PAYMENT_BYTES

Values = dict[str, Any]
"""What rules and counters need of a payment, by column: a field's value, or True for each `where` that holds."""

Entry = tuple[int, bytes, int, int, bytes, float, Any, str, Values | None]
"""A payment under one key: its time, name, number, flags, links, amount, id, account and values. It is a plain tuple,
as every payment makes several. Under an account the number is its `question`, and under any other key its payer's."""
TIME: Final = 0
NAME: Final = 1
NUMBER: Final = 2
FLAGS: Final = 3
VALUES: Final = 8

REJECTED: Final = 1
UNUSUAL: Final = 2
BY_DAY: Final = 4
"""It is also counted in its key's payments by day."""
COUNTING: Final = 8
"""Its account has it, and its other keys may not have it yet."""
REVISING: Final = 16
"""Its account knows that it was rejected, and its other keys may not know yet."""
ATTEMPT_SHIFT: Final = 5
"""The flags' higher bits count the attempts that came before it under its id."""

UNUSUAL_SCORE = 0.75
"""Three deviations above the usual amount. It is part of the features' definition, so it is not a setting."""
NAMELESS = bytes(PAYMENT_BYTES)
"""A payment that an earlier format kept without its id."""

# The columns that every entry has. A value's column starts with one of the signs below, and a `where`'s with a dot.
COUNT, AMOUNT, SPENT, SCORE, PAYER = "", "amount", "spent", "score", "payer"
NUMERIC, DISTINCT, AS_IT_IS = "#", "~", "="
STEP = ".step"
"""How coarse a payment's time is, if that is too coarse for one of the key's windows."""
IS_UNUSUAL = ".unusual"

_MOST_LOOSE_IDS = 16
_NUMBERS = array("q", range(2**14))


def with_flags(entry: Entry, flags: int) -> Entry:
    time, name, number, held, links, amount, id_, account, values = entry
    return time, name, number, held | flags, links, amount, id_, account, values


class Notes:
    """Enough of each payment to know its repeats and to pass on its label."""

    __slots__ = ("flags", "links", "names", "numbers", "times")

    def __init__(self) -> None:
        self.times, self.numbers, self.flags = array("q"), array("I"), array("I")
        self.names = bytearray()
        self.links: list[bytes] = []

    def may_have(self, name: bytes) -> bool:
        """A quick look, which two neighbouring names can fool."""
        return self.names.find(name) >= 0  # `in` would first try the name as a number, and fail

    def places(self, name: bytes) -> list[int]:
        """Under an account, the attempts that share an id share its name."""
        found, at = [], -1
        while (at := self.names.find(name, at + 1)) >= 0:
            if not at % PAYMENT_BYTES:
                found.append(at // PAYMENT_BYTES)
        return found

    def name(self, at: int) -> bytes:
        return bytes(self.names[at * PAYMENT_BYTES : (at + 1) * PAYMENT_BYTES])

    def attempt(self, at: int) -> int:
        return (self.flags[at] >> ATTEMPT_SHIFT) + 1

    def note(self, time: int, name: bytes, number: int, flags: int, links: bytes) -> None:
        at = bisect_right(self.times, time)
        self.times.insert(at, time)
        self.numbers.insert(at, number)
        self.flags.insert(at, flags)
        self.links.insert(at, links)
        self.names[at * PAYMENT_BYTES : at * PAYMENT_BYTES] = name

    def take(self, other: "Notes", places: Sequence[int]) -> None:
        """Note those of another's payments. They are in order, and nearly always neighbours that come after ours."""
        span = slice(places[0], places[-1] + 1) if places else slice(0, 0)
        if (
            places
            and span.stop - span.start == len(places)
            and max(self.times[-1:], default=0) <= other.times[span.start]
        ):
            self.times += other.times[span]
            self.numbers += other.numbers[span]
            self.flags += other.flags[span]
            self.links += other.links[span]
            self.names += other.names[span.start * PAYMENT_BYTES : span.stop * PAYMENT_BYTES]
            return
        for at in places:
            self.note(other.times[at], other.name(at), other.numbers[at], other.flags[at], other.links[at])

    def drop(self, start: int, stop: int) -> None:
        del self.times[start:stop], self.numbers[start:stop], self.flags[start:stop], self.links[start:stop]
        del self.names[start * PAYMENT_BYTES : stop * PAYMENT_BYTES]

    def parts(self) -> list[Any]:
        numbers, flags = _squeezed_numbers(self.numbers), _squeezed_numbers(self.flags)
        return [self.names, _squeezed_numbers(self.times), numbers, flags, _squeezed(self.links)]

    @classmethod
    def of_parts(cls, parts: Sequence[Any]) -> Self:
        notes, count = cls.__new__(cls), len(parts[0]) // PAYMENT_BYTES
        times, numbers, flags, links = array("q", parts[1]), array("I", parts[2]), array("I", parts[3]), parts[4]
        notes.names = bytearray(parts[0])
        notes.times = times * count if len(times) < count else times
        notes.numbers = numbers * count if len(numbers) < count else numbers
        notes.flags = flags * count if len(flags) < count else flags
        notes.links = links * count if len(links) < count else links
        return notes


class Entries(Notes):
    """A key numbers its payments in the order of their delivery: that is a payment's *position*."""

    __slots__ = ("_ids", "_packed_ids", "accounts", "amounts", "columns", "positions", "scores")

    def __init__(self) -> None:
        super().__init__()
        self.positions, self.amounts, self.scores = array("q"), array("d"), array("d")
        self.accounts: list[str] = []
        self.columns: dict[str, list[Any]] = {}
        self._packed_ids = b""
        self._ids: list[Any] = []
        """Those after the packed ones."""

    @property
    def ids(self) -> list[Any]:
        """Few payments read them, and they would take half of a key's time and room, so they are unpacked late."""
        if self._packed_ids:
            self._ids[:0], self._packed_ids = decode(self._packed_ids), b""
        return self._ids

    def add(self, entry: Entry, position: int, score: float = 0.0) -> int:
        """Gives its place. Of two with one time, the later to come is the later."""
        time, name, number, flags, links, amount, id_, account, values = entry
        at = len(times := self.times)
        if at and times[-1] > time:
            self.note(time, name, number, flags, links)
            self.positions.insert(at := bisect_right(times, time) - 1, position)
            self.amounts.insert(at, amount)
            self.scores.insert(at, score)
            self.ids.insert(at, id_)
            self.accounts.insert(at, account)
        else:
            times.append(time)
            self.names += name
            self.numbers.append(number)
            self.flags.append(flags)
            self.links.append(links)
            self.positions.append(position)
            self.amounts.append(amount)
            self.scores.append(score)
            self._ids.append(id_)
            self.accounts.append(account)
        if columns := self.columns:
            get = (values or {}).get
            for column, held in columns.items():
                held.insert(at, get(column))
        if values and not values.keys() <= columns.keys():
            self.set_values(at, values)
        return at

    def entry(self, at: int) -> Entry:
        values = {column: held[at] for column, held in self.columns.items() if held[at] is not None}
        noted = self.times[at], self.name(at), self.numbers[at], self.flags[at], self.links[at]
        return *noted, self.amounts[at], self.ids[at], self.accounts[at], values

    def set_values(self, at: int, values: Values) -> None:
        for column, value in values.items():
            if column not in self.columns:
                self.columns[column] = [None] * len(self.times)
            self.columns[column][at] = value

    def remove(self, places: Sequence[int]) -> None:
        """They are in order, and nearly always the first few."""
        spans = [(0, len(places))] if places and places[-1] < len(places) else [(at, at + 1) for at in reversed(places)]
        for start, stop in spans:
            self.drop(start, stop)
            del self.positions[start:stop], self.amounts[start:stop], self.scores[start:stop]
            for held in (self.ids, self.accounts, *self.columns.values()):
                del held[start:stop]

    def only(self, places: Iterable[int]) -> Self:
        """A copy with the entries at these places."""
        copy, chosen = type(self)(), list(places)
        for column in ("times", "numbers", "flags", "links", "positions", "amounts", "scores", "ids", "accounts"):
            getattr(copy, column).extend(map(getattr(self, column).__getitem__, chosen))
        copy.names = bytearray().join(map(self.name, chosen))
        copy.columns = {column: [held[at] for at in chosen] for column, held in self.columns.items()}
        return copy

    def values(self, column: str, start: int, stop: int) -> Sequence[Any]:
        """None for each entry that has none. The values of `COUNT` are the times."""
        if not column:
            return self.times[start:stop]
        if column == AMOUNT:
            return self.amounts[start:stop]
        if held := self.columns.get(column):
            return held[start:stop]
        if column == SPENT:
            # A refund is not negative spending, or one would hide a spree.
            amounts = self.amounts[start:stop]
            return [max(amount, 0.0) for amount in amounts] if amounts and min(amounts) < 0 else amounts
        if column == IS_UNUSUAL:
            return [flags & UNUSUAL for flags in self.flags[start:stop]]
        if column in (SCORE, PAYER):
            return (self.scores if column == SCORE else self.numbers)[start:stop]
        return [None] * (stop - start)

    def counted(self, mark: str, size: int, start: int, stop: int) -> Sequence[object] | None:
        """For each entry, whether it has the mark, and a time that is fine enough for the size. None if all do."""
        marks = self.values(mark, start, stop) if mark else None
        if STEP not in self.columns:
            return marks
        fine = [step is None or step <= size for step in self.columns[STEP][start:stop]]
        return fine if marks is None else list(map(all, zip(marks, fine, strict=True)))

    def twin(self, entry: Entry, taken: Container[int]) -> int | None:
        """The place of an entry that may be the same payment, where one of the two is nameless."""
        time, name, number, _, _, amount, *_ = entry
        for at in self._tied(time):
            alike = max(self.amounts[at], 0) == max(amount, 0) and number * self.numbers[at] in (0, number * number)
            if alike and at not in taken and NAMELESS in (name, self.name(at)):
                return at
        return None

    def nameless(self, time: int, unusual: int) -> int | None:
        tied = self._tied(time)
        return next((at for at in tied if self.name(at) == NAMELESS and self.flags[at] & UNUSUAL == unusual), None)

    def rename(self, at: int, name: bytes) -> None:
        self.names[at * PAYMENT_BYTES : (at + 1) * PAYMENT_BYTES] = name

    def _tied(self, time: int) -> range:
        return range(bisect_left(self.times, time), bisect_right(self.times, time))

    def parts(self) -> list[Any]:
        columns = {column: _squeezed(held) for column, held in self.columns.items() if held.count(None) < len(held)}
        if len(self._ids) > _MOST_LOOSE_IDS:
            self._packed_ids, self._ids = encode(self.ids), []
        positions, accounts = self.positions, _squeezed(self.accounts)
        if positions and positions == _run(positions[0], len(positions)):
            positions = positions[:1]
        numbers = _squeezed_numbers(self.amounts), _squeezed_numbers(self.scores), positions.tolist()
        return [*super().parts(), *numbers, self._ids, accounts, columns, self._packed_ids]

    @classmethod
    def of_parts(cls, parts: Sequence[Any]) -> Self:
        entries = super().of_parts(parts)
        count, amounts, scores = len(entries.times), array("d", parts[5]), array("d", parts[6])
        positions, entries._ids, accounts, columns = parts[7:11]
        entries.amounts = amounts * count if len(amounts) < count else amounts
        entries.scores = scores * count if len(scores) < count else scores
        entries.positions = _run(positions[0], count) if len(positions) < count else array("q", positions)
        entries.accounts = accounts * count if len(accounts) < count else accounts
        for held in columns.values():
            held *= count // len(held)
        entries.columns, entries._packed_ids = columns, parts[11] if len(parts) > 11 else b""
        return entries


def _run(first: int, count: int) -> "array[int]":
    """The positions of payments that came in order of time. Only the first is stored."""
    stop = first + count
    return _NUMBERS[first:stop] if stop <= len(_NUMBERS) else array("q", range(first, stop))


def _squeezed(column: list[Any]) -> list[Any]:
    """A column that says the same throughout, as a card's accounts do, is stored once."""
    return column[:1] if column and column.count(column[0]) == len(column) else column


def _squeezed_numbers(column: "array[Any]") -> bytes:
    whole = column.tobytes()
    return first if whole == (first := whole[: column.itemsize]) * len(column) else whole
