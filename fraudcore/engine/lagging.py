"""Scoring while the model works in another process.

    here:   | score and rules 2 | decide and write 1 | score and rules 3 | decide and write 2 |
    model:  | 1                 | 2                                      | 3

A payment needs nothing from the model's answer to an earlier one, unless it repeats that one or a rule reads the model.
Then it waits for the answer, so nothing here changes a result.
"""

from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

from fraudcore.history.rows import History
from fraudcore.payments import Payment
from fraudcore.rules.batch import RuleBatch
from fraudcore.rules.plain_batch import PlainBatch
from fraudcore.rules.watcher import RuleWatcher
from fraudcore.scoring.overlap import in_runs
from fraudcore.scoring.scorer import HistorySource, Learner, Predictor, Scorer, note_time
from fraudcore.settings import ScoreSettings


@runtime_checkable
class PredictorAside(Predictor, Protocol):
    def begin(self, payments: Sequence[Payment]) -> Callable[[], None]:
        """Starts `predict`, and gives what ends it."""


class LaggingScorer(Scorer):
    """For stores in this process."""

    def __init__(
        self,
        history: HistorySource,
        settings: ScoreSettings,
        learner: Learner,
        rules: RuleWatcher,
        model: PredictorAside,
    ) -> None:
        super().__init__(history, settings, learner=learner, watcher=rules, predictor=model)
        self._rules, self._model = rules, model
        self._open: tuple[Sequence[Payment], RuleBatch | PlainBatch, Callable[[], None]] | None = None

    def begin(self, payments: Sequence[Payment]) -> None:
        """Ends the scoring of the batch before, and starts that of this one. The last call has no payments."""
        for _ in in_runs(payments, self._history.lookup, self._watch, self._begin_run, remote=False):
            pass
        if not payments:
            self._end()

    def _watch(self, payments: Sequence[Payment]) -> RuleBatch | PlainBatch:
        if self._open and not {each.key for each in self._open[0]}.isdisjoint([each.key for each in payments]):
            self._end()
        return self._rules.watch(payments)

    def _begin_run(self, payments: Sequence[Payment], history: History, watch: RuleBatch | PlainBatch | None) -> None:
        assert watch is not None
        if watch.reads_model:
            self._end()
            self._score_run(payments, history, watch)
            note_time(payments)
            return
        answer = self._model.begin(self._score_with_rules(payments, history, watch))
        watch.save_windows()
        self._end()
        self._open = payments, watch, answer

    def _end(self) -> None:
        if self._open:
            (payments, watch, answer), self._open = self._open, None
            answer()
            self._decide(payments, watch)
            note_time(payments)
