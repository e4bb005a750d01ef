"""The scoring step that the jobs, the replay and the service share."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol

from fraudcore.history.rows import History
from fraudcore.history.totals import Totals
from fraudcore.payments import Payment
from fraudcore.scoring.decision import decide
from fraudcore.scoring.overlap import Parts, begun, in_runs
from fraudcore.scoring.score import assess
from fraudcore.settings import ScoreSettings

Lookup = Callable[[Sequence[Payment]], History]


class HistorySource(Protocol):
    def lookup(self, payments: Sequence[Payment]) -> History: ...


class Learner(Protocol):
    """Folds each payment into the `History` that `lookup` returned, before the next one is scored."""

    def before(self, payment: Payment) -> None: ...

    def after(self, payment: Payment) -> None: ...


class Watch(Protocol):
    """One batch's view of the rules, the lists and the recent store. Each method is called for each payment in turn."""

    @property
    def payments(self) -> Sequence[Payment]:
        """The front of the batch that this covers: usually all of it. The rest is watched after `save`."""

    @property
    def reads_model(self) -> bool:
        """Whether a rule needs `fraudProbability`."""

    def recall(self, payment: Payment) -> bool:
        """If this very payment has been scored before, give it that verdict and say so."""

    def card_totals(self, payment: Payment) -> Totals | None:
        """The card's recent accepted, unflagged payments, without this one."""

    def settle(self, payment: Payment) -> None:
        """Give a payment that now has its score its alerts, and the decision of rules and lists."""

    def save(self) -> None:
        """Store the batch's verdicts and open alerts."""


class Watcher(Protocol):
    def watch(self, payments: Sequence[Payment]) -> Watch: ...


class Predictor(Protocol):
    def predict(self, payments: Sequence[Payment]) -> None:
        """Add `fraudProbability` and its reasons to payments that have their score, and set `flagged` if it is high."""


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
        for _ in self._runs(payments, self._history.lookup):
            pass
        note_time(payments)

    def in_parts(self, payments: Sequence[Payment], *, ahead: bool = False) -> Parts:
        """For a caller that has work to do on the results, which then overlaps the recent store's.

        With `ahead`, history is read from now on, and the first part is empty: taking it starts the recent store.
        """
        lookup = begun(self._history.lookup, payments) if ahead else self._history.lookup
        return Parts(partial(self._timed_runs, lookup=lookup, pause=ahead), payments)

    def _timed_runs(self, payments: Sequence[Payment], lookup: Lookup, pause: bool) -> Iterator[Sequence[Payment]]:
        for run in self._runs(payments, lookup, pause):
            note_time(run)
            yield run

    def _runs(self, payments: Sequence[Payment], lookup: Lookup, pause: bool = False) -> Iterator[Sequence[Payment]]:
        watch = self._watcher.watch if self._watcher else None
        # A learner's stores are in this process, so there is nothing to wait for.
        return in_runs(payments, lookup, watch, self._score_run, remote=not self._learner, pause=pause)

    def _score_run(self, payments: Sequence[Payment], history: History, watch: Watch | None) -> None:
        """Score, rules and lists, model, decide. The model moves ahead of the rules if one of them reads it."""
        if self._predictor and watch and watch.reads_model:
            for group in _unrelated(payments, by_account=self._learner is not None):
                self._predict([payment for payment in group if self._score(payment, history, watch)])
                for payment in group:
                    if self._learner:
                        self._learner.before(payment)  # again, for what those ahead of it in the group made due
                    self._apply_rules(payment, watch)
        else:
            self._predict(self._score_with_rules(payments, history, watch))
        self._decide(payments, watch)

    def _score_with_rules(self, payments: Sequence[Payment], history: History, watch: Watch | None) -> list[Payment]:
        """Gives those that are no repeats."""
        for payment in payments:
            self._score(payment, history, watch)
            self._apply_rules(payment, watch)
        return [payment for payment in payments if not payment.repeat]

    def _decide(self, payments: Sequence[Payment], watch: Watch | None) -> None:
        for payment in payments:
            if not payment.repeat:
                decide(payment, self._settings.threshold)
        if watch:
            watch.save()

    def _score(self, payment: Payment, history: History, watch: Watch | None) -> bool:
        """False for a repeat, which has its whole answer now."""
        if self._learner:
            self._learner.before(payment)
        payment.fields.pop("shadowAlerts", None)  # left by a try that a store cut short
        if watch and watch.recall(payment):
            return False
        assess(payment, history, watch.card_totals(payment) if watch and payment.card else None, self._settings)
        payment.decision = payment.fields["decision"] = "approve"
        payment.fields["decidedBy"] = []
        payment.flagged = False  # until `decide`, only the model sets it
        return True

    def _apply_rules(self, payment: Payment, watch: Watch | None) -> None:
        """Only rules and lists decline, so after them it is known whether the payment joins history."""
        if watch:
            watch.settle(payment)
        if self._learner:
            self._learner.after(payment)

    def _predict(self, payments: Sequence[Payment]) -> None:
        if self._predictor:
            self._predictor.predict(payments)


def _unrelated(payments: Sequence[Payment], *, by_account: bool) -> Iterator[Sequence[Payment]]:
    """Stretches in which no payment's score depends on another's decision, so that the model can take each at once."""
    start = 0
    seen: set[str | None] = set()
    for turn, payment in enumerate(payments):
        own = payment.src if by_account else payment.key
        if own in seen or (payment.card and payment.card in seen):
            yield payments[start:turn]
            start, seen = turn, set()
        seen.update((own, payment.card))
    yield payments[start:]


def note_time(payments: Sequence[Payment]) -> None:
    ready = time.time_ns() // 1000
    for payment in payments:
        # A producer's clock may run ahead of ours.
        waited = ready - payment.received * 1000
        payment.fields["timeToScoreMillis"] = waited / 1000 if waited > 0 else 0.0
