"""Compares the latest payments with a model's profile.

    |--100--|--100--|--100--|--100--|--100--|      after each step of 100, the last 500 are judged

A share is named when its change is both sure and large. Sure: five standard deviations, counting chance and how it
strayed in training. Large: a medium effect by Cohen's h, an input that half of its payments have lost, or thrice the
odds of being flagged. With the first alone, heavy traffic would name every change of season.
"""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fraudcore.model import changes
from fraudcore.model.costs import Flags, Floats
from fraudcore.model.inputs import Inputs
from fraudcore.model.profile import WINDOW, Counting, Profile, Watched, distance
from fraudcore.model.warnings import FLAGGED, LIVE, ModelWarning
from fraudcore.payments import Payment
from fraudcore.times import format_time

STEP = 100
_STEPS = WINDOW // STEP
_FEWEST = 2 * STEP
_SURE = 5.0
_LARGE = 0.5
_MORE_ODDS = 3.0
_STAYS = 0.8
"""A warning lasts until its change is below this much of the limit, so that one at the limit doesn't come and go."""


class _Step(NamedTuple):
    """What the window holds after a step, with a place for each share and a last one for the payments flagged."""

    counts: Floats
    totals: Floats
    usual: Floats
    excess: Floats
    """Above 1, the change is both sure and large."""
    own_share: Floats
    """Of this step alone."""
    rows: Floats
    payments: Sequence[Payment]


class _Raised(NamedTuple):
    warning: ModelWarning
    excess: float
    cause: changes.Cause


class Watch:
    """Safe to share between threads. What it finds doesn't depend on the size of the batches."""

    def __init__(
        self, profile: Profile, inputs: Inputs, flags: Callable[[Floats, Floats], Flags], version: str, role: str = LIVE
    ) -> None:
        """`flags` says which payments the model flags, from their probabilities and amounts."""
        self._profile, self._flags, self._version, self._role = profile, flags, version, role
        self._watched = Watched(inputs)
        self._counting = Counting(self._watched, profile.shares)
        self._usual = np.array([share.usual for share in profile.shares])
        self._spreads = np.array([*(share.spread for share in profile.shares), profile.flagged_spread])
        self._inputs: list[str | None] = [*(share.input for share in profile.shares), None]
        self._waiting: list[tuple[Floats, Floats]] = []
        self._payments: list[Payment] = []
        self._earlier = np.zeros((3, _STEPS, len(self._inputs)))
        self._raised: dict[str | None, _Raised] = {}
        self._worst: dict[tuple[str, str, str], _Raised] = {}
        self._lock = threading.Lock()

    @property
    def warnings(self) -> list[ModelWarning]:
        return [raised.warning for raised in self._raised.values()]

    @property
    def ever(self) -> list[ModelWarning]:
        """Every warning since the start, at its worst."""
        return [raised.warning for raised in self._worst.copy().values()]

    def add(self, rows: Floats, probabilities: Floats, payments: Sequence[Payment]) -> None:
        with self._lock:
            self._waiting.append((rows, probabilities))
            self._payments += payments
            if whole := len(self._payments) // STEP * STEP:
                rows, probabilities = map(np.concatenate, zip(*self._waiting, strict=True))
                payments, self._payments = self._payments[:whole], self._payments[whole:]
                self._waiting = [(rows[whole:], probabilities[whole:])]
                self._judge(rows[:whole], probabilities[:whole], payments)

    def _judge(self, rows: Floats, probabilities: Floats, payments: Sequence[Payment]) -> None:
        rows = np.hstack([rows, self._watched.presence.columns(payments)])
        own = self._counted(rows, probabilities)
        steps = np.concatenate([self._earlier, own], axis=1)
        self._earlier, running = steps[:, -_STEPS:], steps.cumsum(axis=1)
        counts, totals, expected = running[:, _STEPS:] - running[:, :-_STEPS]
        usual = np.minimum(expected / np.maximum(totals, 1), 1)
        excess = self._excess(counts, totals, usual) * (totals[:, -1:] >= _FEWEST)
        if self._raised or excess.max() > 1:
            figures = zip(counts, totals, usual, excess, own[0] / np.maximum(own[1], 1), strict=True)
            for start, each in zip(range(0, len(rows), STEP), figures, strict=True):
                self._name(_Step(*each, rows[start : start + STEP], payments[start : start + STEP]))

    def _counted(self, rows: Floats, probabilities: Floats) -> Floats:
        """For each step: the counts, what they are out of, and what they would usually be."""
        counts, totals = self._counting.counts(rows, STEP)
        found = np.empty((3, len(counts), len(self._inputs)))
        found[:, :, :-1] = counts, totals, totals * self._usual
        found[0, :, -1] = self._flags(probabilities, rows[:, 0]).reshape(-1, STEP).sum(axis=1)
        found[1, :, -1] = STEP
        found[2, :, -1] = np.take(self._profile.flagged, self._watched.age_groups(rows)).reshape(-1, STEP).sum(axis=1)
        return found

    def _excess(self, counts: Floats, totals: Floats, usual: Floats) -> Floats:
        away, share = distance(counts, totals, usual), counts / np.maximum(totals, 1)
        large = np.abs(away) / _LARGE
        lost = (share - usual)[:, :-1] / np.maximum(1 - usual[:, :-1], 1e-9) * self._counting.of_all
        large[:, :-1] = np.maximum(large[:, :-1], 2 * lost)
        flagged, usually = share[:, -1], usual[:, -1]
        large[:, -1] = flagged * (1 - usually) / np.maximum(usually * (1 - flagged), 1e-9) / _MORE_ODDS
        return np.asarray(np.minimum(large, np.abs(away) * np.sqrt(totals) / (_SURE * self._spreads)))

    def _name(self, step: _Step) -> None:
        """One warning for an input: that it is lacking if so, or else its largest change."""
        named: dict[str | None, int] = {}
        beyond = np.flatnonzero(step.excess > _STAYS).tolist()
        for place in sorted(beyond, key=lambda at: (not self._is_lacking(step, at), -step.excess[at])):
            if step.excess[place] > 1 or self._inputs[place] in self._raised:
                named.setdefault(self._inputs[place], place)
        self._raised = {name: self._raise(step, place) for name, place in named.items()}
        for raised in self._raised.values():
            if raised.excess >= (worst := self._worst.get(raised.warning.subject, raised)).excess:
                warning = raised.warning._replace(since=worst.warning.since)
                self._worst[warning.subject] = raised._replace(warning=warning)

    def _is_lacking(self, step: _Step, place: int) -> bool:
        return place < len(self._usual) and self._counting.of_all[place] and self._seen(step, place) > step.usual[place]

    def _raise(self, step: _Step, place: int) -> _Raised:
        name, seen, usual = self._inputs[place], self._seen(step, place), float(step.usual[place])
        before, total = self._raised.get(name), int(step.totals[place])
        if name is None:
            cause, text = changes.Cause(FLAGGED), changes.flagged_text(seen, usual, total)
        else:
            share = self._profile.shares[place]
            # While traffic recovers, the latest payments no longer show what was wrong with the others.
            if before and abs(step.own_share[place] - usual) < abs(seen - usual) / 2:
                cause = before.cause
            else:
                values = step.rows[:, self._watched.places[name]]
                cause = changes.cause_of(share, seen, values, step.payments, self._watched, self._profile)
            text = changes.input_text(share, cause, seen, total, self._watched)
        since = before.warning.since if before else format_time(step.payments[-1].time)
        return _Raised(
            ModelWarning(self._role, self._version, cause.kind, name, text, since), step.excess[place], cause
        )

    @staticmethod
    def _seen(step: _Step, place: int) -> float:
        return float(step.counts[place] / max(step.totals[place], 1))
