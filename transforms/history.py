"""Folding scored payments into the history tables."""

import apache_beam as beam

from fraudcore.jobs.updater import HistoryUpdater
from fraudcore.labels import Label
from fraudcore.model import ModelSettings
from fraudcore.payments import Payment
from fraudcore.settings import ScoreSettings, Servers
from transforms import metrics
from transforms.batches import Shared, for_each_batch


class UpdateHistory(beam.PTransform):
    """Takes batches of scored payments and labels, in any order and any number of times. Gives nothing."""

    def __init__(
        self, servers: Servers, threshold: float = ScoreSettings.threshold, model: ModelSettings = ModelSettings()
    ) -> None:
        super().__init__()
        self._updater = Shared(HistoryUpdater, servers, threshold, model)

    def expand(self, batches: beam.PCollection) -> beam.PCollection:
        return for_each_batch(batches, self._updater, _update).ok


def _update(updater: HistoryUpdater, batch: list[Payment | Label]) -> None:
    with metrics.store_time():
        folded = updater.update(batch)
    for name, amount in folded._asdict().items():
        metrics.count(name, amount)
