"""The model at work: a probability and its reasons for every payment."""

import logging
import os
import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from fraudcore.databases.sqlite import Database
from fraudcore.errors import UsageError
from fraudcore.labels import Label
from fraudcore.ledger.store import Ledger
from fraudcore.model.extractor import Extractor, kept_days
from fraudcore.model.file import Model, read_model
from fraudcore.model.own_fields import reader
from fraudcore.model.reasons import Reasons
from fraudcore.model.settings import ModelSettings
from fraudcore.model.sqlite import SqliteFeatures
from fraudcore.model.store import FeatureStore
from fraudcore.model.warming import Warming
from fraudcore.payments import Payment

_log = logging.getLogger(__name__)
_CHECK_SECONDS = 1.0


class ModelPredictor:
    """One model on a store. With no `threshold`, the model's own holds."""

    def __init__(
        self,
        model: Model,
        store: FeatureStore,
        threshold: float | None,
        reveal_after: int | None = None,
        ledger: Ledger | None = None,
    ) -> None:
        self.model = model
        self.threshold = model.threshold if threshold is None else threshold
        self._version, self._forest, self._reasons = model.version, model.forest(), Reasons(model.inputs)
        self._fields = [(field.encode, reader(field.name)) for field in model.inputs.fields]
        self._extractor = Extractor(store, model.label_delay, reveal_after, model.inputs)
        self.warming = Warming(ledger, self._extractor, model.inputs, aside=not isinstance(store, SqliteFeatures))

    def predict(self, payments: Sequence[Payment]) -> None:
        if not payments:
            return
        warm = self.warming.done
        rows = np.frombuffer(self._extractor.packed_rows(payments)).reshape(len(payments), -1)
        if self._fields:
            rows = np.column_stack([rows, *([encode(read(p)) for p in payments] for encode, read in self._fields)])
        probabilities, contributions = self._forest.explain(rows)
        self._reasons.add(payments, rows, contributions, warm)
        give_probabilities(payments, probabilities.round(8).tolist(), self.threshold, self._version)

    def label(self, labels: Sequence[Label]) -> None:
        self._extractor.store.label(labels)

    def erase(self, account: str) -> None:
        self._extractor.store.erase(account)

    def close(self) -> None:
        self.warming.stop()
        self._extractor.store.close()


class ModelInForce:
    """The model that a file holds now. A replaced file is taken up between batches, unless it is broken."""

    def __init__(
        self,
        path: str,
        open_store: Callable[[int], FeatureStore],
        start: Callable[[Model, FeatureStore], ModelPredictor],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._path, self._start, self._clock = path, start, clock
        self._stamp = _stamp(path)
        model = read_model(path)
        self._store = open_store(kept_days(model.label_delay))
        self._current = start(model, self._store)
        self._lock = threading.Lock()
        self._next_check = 0.0

    @property
    def model(self) -> Model:
        return self._current.model

    @property
    def threshold(self) -> float:
        return self._current.threshold

    def predict(self, payments: Sequence[Payment]) -> None:
        self.refresh()
        self._current.predict(payments)

    def label(self, labels: Sequence[Label]) -> None:
        self.refresh()
        self._current.label(labels)

    def erase(self, account: str) -> None:
        self._current.erase(account)

    def close(self) -> None:
        self._current.close()

    def refresh(self) -> None:
        if self._clock() < self._next_check:
            return
        with self._lock:
            if (stamp := _stamp(self._path)) != self._stamp:
                self._take_up()
                self._stamp = stamp
            self._current.warming.check()
            self._next_check = self._clock() + _CHECK_SECONDS

    def _take_up(self) -> None:
        old = self._current
        try:
            model = read_model(self._path)
        except UsageError as error:
            _log.warning("%s. Model %s stays in force", error, old.model.version)
            return
        if model == old.model:
            return
        self._store.mark_cold(list(old.model.inputs.key_fields().keys() - model.inputs.key_fields().keys()))
        old.warming.stop()
        self._store.kept_days = kept_days(model.label_delay)
        self._current = self._start(model, self._store)
        _log.warning("Model %s from %s is now in force", model.version, self._path)


def give_probabilities(payments: Sequence[Payment], probabilities: list[float], threshold: float, version: str) -> None:
    for payment, probability in zip(payments, probabilities, strict=True):
        fields = payment.fields
        fields["fraudProbability"], fields["modelVersion"] = probability, version
        if probability > threshold:
            fields["flagged"] = payment.flagged = True


def open_model(
    path: str, settings: ModelSettings, database: Database | None, redis_url: str | None, ledger: Ledger | None = None
) -> ModelInForce:
    def start(model: Model, store: FeatureStore) -> ModelPredictor:
        return ModelPredictor(model, store, settings.threshold, settings.label_delay if database else None, ledger)

    in_force = ModelInForce(path, lambda days: open_store(days, database, redis_url), start)
    if database:
        in_force.refresh()
    return in_force


def open_store(days: int, database: Database | None, redis_url: str | None) -> FeatureStore:
    if database is not None:
        return SqliteFeatures(database, days)
    if redis_url is None:
        raise UsageError("--model keeps its features in Redis; pass --redis or set FRAUDBEAM_REDIS")
    from fraudcore.model.redis import RedisFeatures

    return RedisFeatures(redis_url, days)


def _stamp(path: str) -> tuple[int, int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
