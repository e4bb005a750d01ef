"""The learned score. Nothing heavy is imported, and no state is kept, until a model is named."""

from collections.abc import Sequence
from typing import Protocol

from fraudcore.databases.sqlite import Database
from fraudcore.labels import Label
from fraudcore.model.settings import ModelSettings
from fraudcore.scoring import scorer

__all__ = ["ModelSettings", "Predictor", "open_predictor"]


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
