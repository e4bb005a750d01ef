"""Scoring while the model works in another process.

    here:   | score and rules 2 | decide and write 1 | score and rules 3 | decide and write 2 |
    model:  | 1                 | 2                                      | 3

A payment needs nothing from the model's answer to an earlier one, unless it repeats that one or a rule reads the model.
Then it waits for the answer, so nothing here changes a result.
"""

from collections.abc import Callable, Sequence

from fraudcore.engine import Engine, EngineSettings
from fraudcore.history.learning import LearnAsYouGo
from fraudcore.history.rows import History
from fraudcore.history.sqlite import SqliteHistory
from fraudcore.model.aside import ModelAside
from fraudcore.model.predictor import ModelInForce
from fraudcore.payments import Payment
from fraudcore.rules.batch import RuleBatch
from fraudcore.rules.plain_batch import PlainBatch
from fraudcore.scoring.overlap import in_runs
from fraudcore.scoring.scorer import Scorer, note_time


class LaggingScorer(Scorer):
    """Scores in the place of an embedded engine that is new, temporary and has a model. Close it after."""

    def __init__(self, engine: Engine, settings: EngineSettings) -> None:
        history, model = engine.history, engine.predictor
        assert isinstance(history, SqliteHistory)
        assert isinstance(model, ModelInForce)
        learner = LearnAsYouGo(history, settings.score.threshold, settings.model.label_delay)
        self._rules, self._model = engine.rules, ModelAside(model.model, model.threshold, settings.model.label_delay)
        super().__init__(history, settings.score, learner=learner, watcher=self._rules, predictor=self._model)
        self.close = self._model.close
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
        if watch.reads_model:  # the rules were edited since the start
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
