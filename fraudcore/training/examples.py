"""Labelled rows of features, gathered by standing in the model's place in the scorer."""

from array import array
from collections.abc import Sequence
from zlib import crc32

from fraudcore.databases.sqlite import Database
from fraudcore.labels import Label, verdict
from fraudcore.model.extractor import Extractor, kept_days
from fraudcore.model.sqlite import SqliteFeatures
from fraudcore.payments import Payment

_HASHES = 2**32


class Sample:
    """An even sample of at most `most` rows. It goes by a hash of the payment, so a repeat is not taken twice."""

    def __init__(self, most: int) -> None:
        self.rows: dict[str, array[float]] = {}
        self.share = 1.0
        self._most = most

    def add(self, key: str, row: Sequence[float]) -> None:
        if self._takes(key) and key not in self.rows:
            self.rows[key] = array("d", row)
            if len(self.rows) > self._most:
                self.share *= 0.75
                self.rows = {key: row for key, row in self.rows.items() if self._takes(key)}

    def _takes(self, key: str) -> bool:
        return crc32(key.encode()) < self.share * _HASHES


class Examples:
    """A predictor that predicts nothing. Its memory is bounded, however long the file."""

    def __init__(self, label_delay: int, most: int = 200_000) -> None:
        self.label_delay = label_delay
        self.frauds, self.honest = Sample(most), Sample(most)
        self.payments = 0
        self.first_time, self.last_time = 2**63, 0
        self._extractor: Extractor

    def attach(self, database: Database) -> "Examples":
        """For `Engine.embedded(predictor=…)`."""
        store = SqliteFeatures(database, kept_days(self.label_delay))
        self._extractor = Extractor(store, self.label_delay, reveal_after=self.label_delay)
        return self

    def predict(self, payments: Sequence[Payment]) -> None:
        for payment, row in zip(payments, self._extractor.rows(payments), strict=True):
            fraud = verdict(payment.fields.get("fraud"))
            if fraud is not None:
                (self.frauds if fraud else self.honest).add(payment.key, row)
        times = [payment.time for payment in payments]
        self.payments += len(times)
        self.first_time, self.last_time = min([self.first_time, *times]), max([self.last_time, *times])

    def label(self, labels: Sequence[Label]) -> None:
        self._extractor.store.label(labels)

    def close(self) -> None:
        self._extractor.store.close()
