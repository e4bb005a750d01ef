"""The scoring step that the jobs, the replay and the service share."""

import time
from collections.abc import Iterator, Sequence
from typing import Protocol

from fraudcore.history.rows import History
from fraudcore.history.totals import Totals
from fraudcore.payments import Payment
from fraudcore.scoring.overlap import Parts, in_runs
from fraudcore.scoring.score import assess
from fraudcore.settings import ScoreSettings


class HistorySource(Protocol):
    def lookup(self, payments: Sequence[Payment]) -> History: ...


class Learner(Protocol):
    """Folds each payment into the `History` that `lookup` returned, before the next one is scored."""

    def before(self, payment: Payment) -> None: ...

    def after(self, payment: Payment) -> None: ...


class Watch(Protocol):
    """One batch's view of the recent store. Its methods are called for each payment in turn."""

    @property
    def payments(self) -> Sequence[Payment]:
        """The front of the batch that this covers: usually all of it. The rest is watched after `save`."""

    def recall(self, payment: Payment) -> bool:
        """If this very payment has been scored before, give it that verdict and say so."""

    def card_totals(self, payment: Payment) -> Totals | None:
        """The card's recent accepted, unflagged payments, without this one."""

    def settle(self, payment: Payment) -> None:
        """Attach alerts to a payment that now has its score."""

    def save(self) -> None:
        """Store the batch's verdicts and open alerts."""


class Watcher(Protocol):
    def watch(self, payments: Sequence[Payment]) -> Watch: ...


class Predictor(Protocol):
    def predict(self, payments: Sequence[Payment]) -> None:
        """Add `fraudProbability` and its reasons to payments that have their score."""


class Scorer:
    """Scores batches in place. If a store raises `Unavailable`, the same batch can be passed again."""

    def __init__(
        self,
        history: HistorySource,
        settings: ScoreSettings,
        *,
        learner: Learner | None = None,
        watcher: Watcher | None = None,
        predictor: Predictor | None = None,
    ) -> None:
        self._history = history
        self._settings = settings
        self._learner = learner
        self._watcher = watcher
        self._predictor = predictor

    def score(self, payments: Sequence[Payment]) -> None:
        for _ in self._runs(payments):
            pass
        _note_time(payments)

    def in_parts(self, payments: Sequence[Payment]) -> Parts:
        """For a caller that has work to do on the results, which then overlaps the recent store's."""
        return Parts(self._timed_runs, payments)

    def _timed_runs(self, payments: Sequence[Payment]) -> Iterator[Sequence[Payment]]:
        for run in self._runs(payments):
            _note_time(run)
            yield run

    def _runs(self, payments: Sequence[Payment]) -> Iterator[Sequence[Payment]]:
        watch = self._watcher.watch if self._watcher else None
        # A learner's stores are in this process, so there is nothing to wait for.
        return in_runs(payments, self._history.lookup, watch, self._score_run, remote=not self._learner)

    def _score_run(self, payments: Sequence[Payment], history: History, watch: Watch | None) -> None:
        settings, learner = self._settings, self._learner
        assessed = []
        for payment in payments:
            if learner:
                learner.before(payment)
            if not (watch and watch.recall(payment)):
                assess(payment, history, watch.card_totals(payment) if watch and payment.card else None, settings)
                assessed.append(payment)
            if watch:
                watch.settle(payment)
            if learner:
                learner.after(payment)
        if self._predictor:
            self._predictor.predict(assessed)
        if watch:
            watch.save()


def _note_time(payments: Sequence[Payment]) -> None:
    ready = time.time_ns() // 1000
    for payment in payments:
        # A producer's clock may run ahead of ours.
        waited = ready - payment.received * 1000
        payment.fields["timeToScoreMillis"] = waited / 1000 if waited > 0 else 0.0
