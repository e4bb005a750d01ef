"""The one way in which a payment is scored, whether it comes from a file, a topic or a request.

fetch     history, the lists, and each payment's keys from the memory    all the waiting
compute   score, counters, model, rules and lists, decide               see compute.py
commit    the answers
"""

import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from operator import attrgetter
from typing import Any, Protocol, TypeVar, runtime_checkable

from fraudcore.history.rows import History
from fraudcore.payments import Payment
from fraudcore.recent.batch import MOST_AT_ONCE, Batch, NoMemory
from fraudcore.recent.memory import Memory
from fraudcore.scoring.compute import Fetched, Judge, Model, Undecided, compute, independent
from fraudcore.scoring.fallback import HISTORY, LISTS, RECENT, STORES, Fallback, attempted
from fraudcore.settings import ScoreSettings

T = TypeVar("T")
_ReadHistory = Callable[[], History | None]

_WORTH_A_THREAD = 1000


class HistorySource(Protocol):
    def lookup(self, payments: Sequence[Payment]) -> History: ...


class Learner(Protocol):
    """Folds each payment into the `History` that `lookup` returned, before its account's next one is scored."""

    def is_due(self, payment: Payment) -> bool:
        """Whether `before` has anything to do."""

    def before(self, payment: Payment) -> None: ...

    def after(self, payment: Payment) -> None: ...


class Watcher(Protocol):
    """The rules in force, with their lists and the memory. The methods are called in this order for each batch."""

    @property
    def memory(self) -> Memory | None: ...

    def refresh(self) -> None: ...

    def refresh_lists(self) -> None: ...

    def note_pasts(self, payments: Sequence[Payment]) -> None: ...

    def watch(self, payments: Sequence[Payment], missing: Collection[str] = ()) -> Judge: ...


@runtime_checkable
class Predictor(Protocol):
    def prepare(self, memory: Memory) -> Model | None:
        """The model for the next batch, if any, once it has told the memory what it needs."""


class _OwnPredictor:
    """A caller's own, which has only `predict(payments)` and needs no memory."""

    def __init__(self, predictor: Any) -> None:
        self._predictor = predictor

    def read(self, payment: Payment, keys: object) -> None:
        """It reads the payments themselves."""

    def predict(self, payments: Sequence[Payment], rows: object) -> None:
        self._predictor.predict(payments)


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
        self._history, self._settings = history, settings
        self._learner, self._watcher = learner, watcher
        self._history_is_up = True
        self._predictor = predictor if isinstance(predictor, Predictor) else None
        self._own_model = _OwnPredictor(predictor) if predictor and not self._predictor else None

    def score(self, payments: Sequence[Payment], fallback: Fallback = Fallback()) -> set[str]:
        """Gives the stores that it had to do without."""
        missing: set[str] = set()
        # One read serves all the parts, which have many accounts in common.
        read_history = cache(partial(attempted, fallback, missing, HISTORY, partial(self._history.lookup, payments)))
        for start in range(0, len(payments), MOST_AT_ONCE):
            missing.update(self._score_part(payments[start : start + MOST_AT_ONCE], read_history, fallback))
        return missing

    def _score_part(self, payments: Sequence[Payment], read_history: _ReadHistory, fallback: Fallback) -> list[str]:
        """Its keys are freed when it returns, before the next part fetches its own."""
        fetched = self._fetch(payments, read_history, fallback)
        learner, undecided = self._learner if fetched.history is not None else None, Undecided()
        for visits in independent(fetched.memory.visits, learner.is_due if learner else None):
            if learner:
                learner.before(visits[0].payment)
            compute(visits, fetched, self._settings, undecided)
            if learner:
                for visit in visits:
                    learner.after(visit.payment)
                # A label with a short delay may have come due within the stretch.
                learner.before(max([visit.payment for visit in visits], key=attrgetter("time")))
        undecided.decide(fetched, self._settings.threshold)
        if isinstance(fetched.memory, Batch):
            # An answer that is not stored is still whole, and the record job gives it to the store later.
            attempted(fallback, set(), RECENT, fetched.memory.commit)
        note_time(payments)
        return fetched.missing

    def _fetch(self, payments: Sequence[Payment], read_history: _ReadHistory, fallback: Fallback) -> Fetched:
        watcher, memory, missing = self._watcher, self._watcher.memory if self._watcher else None, set[str]()
        attempt = partial(attempted, fallback, missing)
        if watcher:
            watcher.refresh()
            attempt(LISTS, watcher.refresh_lists)  # before the memory, as a `where` may read them
        # Two servers can work at once. But while history is down, each try would send the memory the batch again.
        aside = memory and not self._learner and self._history_is_up and len(payments) >= _WORTH_A_THREAD
        self._history_is_up = False
        reading, history = (_begun(read_history), None) if aside else (None, read_history())
        recalled = attempt(RECENT, partial(self._recall, memory, payments)) if memory else None
        history, (batch, model) = reading() if reading else history, recalled or (NoMemory(payments), None)
        self._history_is_up = history is not None
        if history is None:
            missing.add(HISTORY)
        rules = watcher.watch(payments, missing) if watcher else None
        # Without history, a model would take every account for a new one.
        model = None if history is None else model or self._own_model
        return Fetched(
            history, batch, rules, model, sorted(missing, key=STORES.index), fallback.decision if missing else None
        )

    def _recall(self, memory: Memory, payments: Sequence[Payment]) -> tuple[Batch, Model | None]:
        assert self._watcher is not None
        model = self._predictor.prepare(memory) if self._predictor else None
        self._watcher.note_pasts(payments)
        return memory.fetch(payments), model


def _begun(work: Callable[[], T]) -> Callable[[], T]:
    """Starts it on a thread, and gives the way to its result."""
    thread = ThreadPoolExecutor(1, HISTORY)
    result = thread.submit(work).result
    thread.shutdown(wait=False)
    return result


def note_time(payments: Sequence[Payment]) -> None:
    ready = time.time_ns() // 1000
    for payment in payments:
        # A producer's clock may run ahead of ours.
        waited = ready - payment.received * 1000
        payment.fields["timeToScoreMillis"] = waited / 1000 if waited > 0 else 0.0
