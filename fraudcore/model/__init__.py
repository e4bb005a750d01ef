"""The learned score. Nothing heavy is imported, and no state is kept, until a model is named."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from fraudcore import scorer
from fraudcore.flags import duration, fraction, setting
from fraudcore.labels import Label
from fraudcore.stores.sqlite import Database


@dataclass(frozen=True)
class ModelSettings:
    """The learned model."""

    path: str | None = setting(None, "--model", "a file from `fraudbeam train`; adds fraudProbability")
    threshold: float = setting(0.5, "--model-threshold", "a higher fraudProbability is flagged (0.5)", fraction)
    label_delay: int | None = setting(
        None, "--label-delay", "on a file, reveal each row's fraud value this much later, such as 7d", duration
    )


class Predictor(scorer.Predictor, Protocol):
    """The scorer's predictor, which also takes labels. Both calls are harmless to repeat."""

    def label(self, labels: Sequence[Label]) -> None: ...

    def close(self) -> None: ...


def open_predictor(
    settings: ModelSettings,
    *,
    database: Database | None = None,
    redis_url: str | None = None,
) -> Predictor | None:
    """None if no model is named. Its state is in `database` if there is one, else in Redis."""
    if settings.path is None:
        return None
    from fraudcore.model.predictor import open_model

    return open_model(settings.path, settings, database, redis_url)
