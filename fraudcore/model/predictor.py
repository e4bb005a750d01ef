"""The model at work: a probability and its reasons for every payment."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from fraudcore.databases.sqlite import Database
from fraudcore.errors import UsageError
from fraudcore.labels import Label
from fraudcore.model.extractor import Extractor, kept_days
from fraudcore.model.features import FEATURES
from fraudcore.model.file import Model, read_model
from fraudcore.model.settings import ModelSettings
from fraudcore.model.sqlite import SqliteFeatures
from fraudcore.model.store import FeatureStore
from fraudcore.payments import Payment

_REASONS = 3
_NAMES, _TEXTS = list(FEATURES), list(FEATURES.values())


class ModelPredictor:
    def __init__(self, model: Model, store: FeatureStore, threshold: float, reveal_after: int | None = None) -> None:
        self._forest = model.forest()
        self._extractor = Extractor(store, model.label_delay, reveal_after)
        self._threshold = threshold

    def predict(self, payments: Sequence[Payment]) -> None:
        if not payments:
            return
        numbers = chain.from_iterable(self._extractor.rows(payments))
        rows = np.fromiter(numbers, np.float64, len(payments) * len(FEATURES)).reshape(len(payments), -1)
        probabilities, contributions = self._forest.explain(rows)
        top = np.argsort(-np.abs(contributions), axis=1, kind="stable")[:, :_REASONS]
        values, shares = (
            np.take_along_axis(table, top, 1).round(4).ravel().tolist() for table in (rows, contributions)
        )
        reasons = [
            {"code": "model-feature", "feature": _NAMES[n], "text": _TEXTS[n], "value": value, "contribution": share}
            for n, value, share in zip(top.ravel().tolist(), values, shares, strict=True)
        ]
        threshold, start = self._threshold, 0
        for payment, probability in zip(payments, probabilities.round(8).tolist(), strict=True):
            fields = payment.fields
            fields["fraudProbability"] = probability
            fields["reasons"] += reasons[start : start + _REASONS]
            start += _REASONS
            if probability > threshold:
                fields["flagged"] = payment.flagged = True

    def label(self, labels: Sequence[Label]) -> None:
        if labels:
            self._extractor.store.label(labels)

    def close(self) -> None:
        self._extractor.store.close()


def open_model(path: str, settings: ModelSettings, database: Database | None, redis_url: str | None) -> ModelPredictor:
    model = read_model(path)
    days = kept_days(model.label_delay)
    if database is not None:
        return ModelPredictor(model, SqliteFeatures(database, days), settings.threshold, settings.label_delay)
    if redis_url is None:
        raise UsageError("--model keeps its features in Redis; pass --redis or set FRAUDBEAM_REDIS")
    from fraudcore.model.redis import RedisFeatures

    return ModelPredictor(model, RedisFeatures(redis_url, days), settings.threshold)
