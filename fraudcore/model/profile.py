"""What was usual in training, as shares of payments: those that lack a field, lie above a figure, or are flagged.

It covers what a payment brings. Features from the memory are left out: they follow from those inputs, and they
change for good reasons too, as when the memory starts empty.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nextafter
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fraudcore.model.costs import Floats
from fraudcore.model.inputs import Inputs
from fraudcore.model.own_fields import ALIASES, MISSING
from fraudcore.payments import Payment
from fraudcore.records import Fields
from fraudcore.rules.conditions.names import FACTS, is_counter
from fraudcore.rules.fields import ACCOUNT, reader

WINDOW = 500
"""So many payments in a row are compared with the profile."""
AGES = (0.0, 1.0, 7.0)
"""Accounts are grouped by their age in days. New ones may be flagged more, and with an empty memory all are new."""
ABSENT, BELOW, ABOVE, IS = "absent", "below", "above", "is"
PAYEE = "dstAccount"
_MOST_SHARES = 20_000
_LOWEST = MISSING / 2


class Share(NamedTuple):
    """Of all payments for `ABSENT`, and else of those that have the input."""

    input: str
    test: str
    value: float
    """A figure with three digits, or for `IS` a category's code."""
    usual: float
    spread: float = 1.0
    """How many times as far as by chance it strayed from one window of training to the next."""


@dataclass(frozen=True)
class Profile:
    shares: tuple[Share, ...]
    medians: dict[str, float]
    flagged: tuple[float, ...]
    """The share that the model flagged, up to each of `AGES` and beyond."""
    flagged_spread: float

    def to_fields(self) -> Fields:
        output = {"flagged": self.flagged, "spread": self.flagged_spread}
        return {"version": 1, "shares": list(map(list, self.shares)), "medians": self.medians, "output": output}

    @classmethod
    def from_fields(cls, fields: Fields) -> Self:
        """Raises ValueError, LookupError or TypeError for content that is malformed."""
        if fields["version"] != 1:
            raise ValueError(f"its profile has version {fields['version']}, which needs a later fraudbeam")
        shares = tuple(Share(str(name), str(test), *map(float, rest)) for name, test, *rest in fields["shares"])
        medians = {str(name): float(value) for name, value in dict(fields["medians"]).items()}
        flagged, spread = tuple(map(float, fields["output"]["flagged"])), float(fields["output"]["spread"])
        if not (
            0 < len(shares) <= _MOST_SHARES
            and len(flagged) == len(AGES) + 1
            and all(0 <= part <= 1 for part in (*flagged, *(share.usual for share in shares)))
            and all(1 <= each < inf for each in (spread, *(share.spread for share in shares)))
        ):
            raise ValueError("its profile is out of range")
        return cls(shares, medians, flagged, spread)


def distance(count: ArrayLike, total: ArrayLike, usual: ArrayLike) -> Floats:
    """Cohen's h. By chance it varies by 1/√total, whatever the share; Anscombe's 3/8 keeps that so for small counts.

    >>> distance([250, 370, 0], 500, 0.5).round(1).tolist()
    [0.0, 0.5, -1.5]
    """
    room = np.add(total, 3 / 4)
    seen, expected = np.add(count, 3 / 8) / room, (np.multiply(usual, total) + 3 / 8) / room
    return np.asarray(2 * (np.arcsin(np.sqrt(seen)) - np.arcsin(np.sqrt(expected))))


def outside_the_row(inputs: Inputs) -> list[str]:
    """The fields that features are computed from, and whose absence a row doesn't show."""
    names = [PAYEE, *(name for counter in inputs.counters for name in counter.fields)]
    in_row = {ALIASES.get(name, name) for name in (*inputs.keys, *(field.name for field in inputs.fields))}
    return [name for name in dict.fromkeys(names) if name not in {*in_row, *FACTS, ACCOUNT, "amount"}]


class Presence:
    """For each field `outside_the_row`, a column that is `MISSING` where a payment lacks it."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._readers = [attrgetter("dst") if name == PAYEE else reader(name) for name in names]

    def columns(self, payments: Sequence[Payment]) -> Floats:
        there = np.array([list(map(bool, map(read, payments))) for read in self._readers], np.bool_)
        return np.where(there.reshape(len(self.names), len(payments)).T, 0.0, MISSING)


class Watched:
    """Where each watched input is, in a model's row with the columns of `presence` after it."""

    def __init__(self, inputs: Inputs) -> None:
        names = [column.name for column in inputs.columns()]
        self.presence, self.age = Presence(outside_the_row(inputs)), names.index("account-days")
        fields = enumerate(inputs.fields, len(names) - len(inputs.fields))
        own = {field.name: (place, field.categories) for place, field in fields if not is_counter(field.name)}
        self.categories = {name: texts for name, (_, texts) in own.items() if texts is not None}
        self.numbers = [name for name in dict.fromkeys(["amount", *own]) if name not in self.categories]
        self.places = {
            "amount": names.index("amount"),
            **{name: place for place, name in enumerate(self.presence.names, len(names))},
            **{key: names.index(f"{key}:count-1h") for key in inputs.keys},
            **{name: place for name, (place, _) in own.items()},
        }

    def age_groups(self, rows: Floats) -> NDArray[np.intp]:
        return np.searchsorted(AGES, rows[:, self.age])


class Counting:
    """Counts payments for some shares. Raises LookupError for shares that don't fit the inputs."""

    def __init__(self, watched: Watched, shares: Sequence[Share]) -> None:
        self._places = np.array([watched.places[share.input] for share in shares])
        self._lows, self._highs = np.array([_span(it, it.input in watched.categories) for it in shares]).T[:, :, None]
        absent = {share.input: place for place, share in enumerate(shares) if share.test == ABSENT}
        self._absent = np.array([absent[share.input] for share in shares])
        self.of_all = np.array([share.test == ABSENT for share in shares])

    def counts(self, rows: Floats, size: int) -> tuple[Floats, Floats]:
        """For each run of `size` rows and each share: the payments that count, and how many they are out of."""
        values = rows.T[self._places]
        inside = (values > self._lows) & (values <= self._highs)
        counts = inside.reshape(len(values), -1, size).sum(axis=2, dtype=np.uint16).T.astype(np.float64)
        return counts, size - counts[:, self._absent] * ~self.of_all


def _span(share: Share, category: bool) -> tuple[float, float]:
    """The values that count: above the first, and up to the second."""
    return {
        ABSENT: (-inf, 0 if category else _LOWEST),
        BELOW: (_LOWEST, nextafter(share.value, -inf)),
        ABOVE: (share.value, inf),
        IS: (share.value - 1, share.value),
    }[share.test]


def three_digits(value: float) -> float:
    """Enough to see a drift, and too little to give away a number that is someone's own.

    >>> three_digits(447700900123), three_digits(44.64)
    (448000000000.0, 44.6)
    """
    return float(f"{value:.3g}")
