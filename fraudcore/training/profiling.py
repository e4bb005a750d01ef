"""The model's profile, from windows of payments that are spread evenly over the file, with a label or without."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from fraudcore.model.costs import Floats
from fraudcore.model.file import Model
from fraudcore.model.inputs import Inputs
from fraudcore.model.own_fields import MISSING, reader
from fraudcore.model.profile import (
    ABOVE,
    ABSENT,
    AGES,
    BELOW,
    IS,
    PAYEE,
    WINDOW,
    Counting,
    Presence,
    Profile,
    Share,
    Watched,
    distance,
    outside_the_row,
    three_digits,
)
from fraudcore.payments import Payment

_MOST_WINDOWS = 128
_ENOUGH_WINDOWS = 8
_FEWEST_PAYMENTS = 100
_QUANTILES = 0.1, 0.25, 0.5, 0.75, 0.9
_MOST_CATEGORIES = 19
"""So that no profile outgrows its limit. The rarer ones show in the others' shares."""
_PRIOR = 20
"""A group of accounts starts with so many payments at the share of all, as it may have few of its own."""


@dataclass
class _Window:
    rows: "array[float]" = field(default_factory=lambda: array("d"))
    texts: list[list[str | None]] = field(default_factory=list)
    presence: list[Floats] = field(default_factory=list)


class Windows:
    """It keeps every window at first, and every other of those whenever they grow too many."""

    def __init__(self, features: Sequence[str], inputs: Inputs) -> None:
        """`inputs` has the keys and counters. Which of `features` are numbers is known only at the end."""
        self._names = [*features, PAYEE]
        self._readers = [reader(name) for name in self._names]
        self._presence = Presence(outside_the_row(inputs))
        self._windows: list[_Window] = []
        self._seen, self._every = 0, 1

    def add(self, payments: Sequence[Payment], rows: Sequence[Sequence[float]]) -> None:
        start = 0
        while start < len(payments):
            number, filled = divmod(self._seen, WINDOW)
            end = min(start + WINDOW - filled, len(payments))
            if not filled and not number % self._every and len(self._windows) == _MOST_WINDOWS:
                self._windows, self._every = self._windows[::2], 2 * self._every
            if not number % self._every:
                if not filled:
                    self._windows.append(_Window())
                self._keep(self._windows[-1], payments[start:end], rows[start:end])
            self._seen, start = self._seen + end - start, end

    def profile(self, model: Model) -> Profile | None:
        """None for a file that is too short to say what is usual."""
        windows = [it for it in self._windows if len(it.texts) == WINDOW] or self._windows
        if not windows or (size := len(windows[0].texts)) < _FEWEST_PAYMENTS:
            return None
        watched = Watched(model.inputs)
        rows = np.concatenate([self._table(window, model.inputs, watched) for window in windows])
        # A field that came or changed early in the file is usual as it was later.
        later = rows[-size * max(len(windows) // 2, _ENOUGH_WINDOWS) :]
        numbers = {name: _present(later[:, watched.places[name]]) for name in watched.numbers}
        medians = {name: three_digits(float(np.median(values))) for name, values in numbers.items() if len(values)}
        shares = _measured(list(_shares(watched, later, numbers)), watched, later, size)
        return Profile(shares, medians, *_flagged(model, watched, rows, size))

    def _keep(self, window: _Window, payments: Sequence[Payment], rows: Sequence[Sequence[float]]) -> None:
        for row in rows:
            window.rows.extend(array("d", row))
        window.texts += [[read(payment) for read in self._readers] for payment in payments]
        window.presence.append(self._presence.columns(payments))

    def _table(self, window: _Window, inputs: Inputs, watched: Watched) -> Floats:
        texts = dict(zip(self._names, zip(*window.texts, strict=True), strict=True))
        own = [list(map(it.encode, texts[it.name])) for it in inputs.fields]
        there = dict(zip(self._presence.names, np.concatenate(window.presence).T, strict=True))
        rows = np.array(window.rows).reshape(len(window.texts), -1)
        return np.column_stack([rows, *own, *(there[name] for name in watched.presence.names)])


def _present(values: Floats) -> Floats:
    return values[values > MISSING / 2]


def _shares(watched: Watched, rows: Floats, numbers: dict[str, Floats]) -> Iterator[Share]:
    for name, place in watched.places.items():
        yield Share(name, ABSENT, 0.0, 0)
        if len(numbers.get(name, ())):
            cuts = sorted(set(map(three_digits, np.quantile(numbers[name], _QUANTILES).tolist())))
            yield from [Share(name, BELOW, cuts[0], 0), *(Share(name, ABOVE, cut, 0) for cut in cuts)]
        elif name in watched.categories and rows[:, place].any():
            counts = np.bincount(rows[:, place].astype(np.intp), minlength=2)[2:]
            commonest = np.argsort(-counts, kind="stable")[: _MOST_CATEGORIES - 1] + 2
            yield from (Share(name, IS, code, 0) for code in (1.0, *map(float, commonest)))


def _measured(shares: Sequence[Share], watched: Watched, rows: Floats, size: int) -> tuple[Share, ...]:
    counting = Counting(watched, shares)
    counts, totals = np.hstack([counting.counts(window, size) for window in np.split(rows, len(rows) // size)])
    usual = counts.sum(axis=0) / np.maximum(totals.sum(axis=0), 1)
    figures = zip(shares, usual.round(5).tolist(), _spread(counts, totals, usual).tolist(), strict=True)
    return tuple(share._replace(usual=part, spread=spread) for share, part, spread in figures)


def _flagged(model: Model, watched: Watched, rows: Floats, size: int) -> tuple[tuple[float, ...], float]:
    probabilities = model.forest().probabilities(rows[:, : len(model.inputs.columns())])
    flagged, groups = model.flags(probabilities, rows[:, 0]), watched.age_groups(rows)
    counts, totals = (np.bincount(groups, weights, len(AGES) + 1) for weights in (flagged, None))
    usual = (counts + _PRIOR * flagged.mean()) / (totals + _PRIOR)
    seen, expected = (each.reshape(-1, size) for each in (flagged, usual[groups]))
    spread = _spread(seen.sum(axis=1), np.full(len(seen), float(size)), expected.mean(axis=1))
    # Trees rate the honest payments that they have learned too low, so new ones may come nearer to the rate asked for.
    usual = np.minimum(usual + max((model.training.get("reviewRate") or 0) - flagged.mean(), 0), 1)
    return tuple(usual.round(5).tolist()), float(spread)


def _spread(counts: Floats, totals: Floats, usual: Floats) -> Floats:
    """The square root of the dispersion, as in a quasi-binomial model. A row is a window."""
    squares = (distance(counts, totals, usual) ** 2 * totals).sum(axis=0)
    return np.asarray(np.sqrt(np.maximum(squares / max(len(counts) - 1, 1), 1)).round(2))
