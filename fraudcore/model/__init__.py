"""The learned score. Nothing heavy is imported, and no state is kept, until a model is named."""

from collections.abc import Sequence
from contextlib import closing
from typing import Protocol

from fraudcore.databases.sqlite import Database
from fraudcore.labels import Label
from fraudcore.ledger.store import Ledger
from fraudcore.model.settings import ModelSettings
from fraudcore.scoring import scorer
from fraudcore.settings import DAY_MILLIS

__all__ = ["ModelSettings", "Predictor", "erase_state", "open_predictor"]

_LONG_DELAY = 90 * DAY_MILLIS


class Predictor(scorer.Predictor, Protocol):
    """The scorer's predictor, which also takes labels. Every call is harmless to repeat."""

    def label(self, labels: Sequence[Label]) -> None: ...

    def erase(self, account: str) -> None: ...

    def close(self) -> None: ...


def open_predictor(
    settings: ModelSettings,
    *,
    database: Database | None = None,
    redis_url: str | None = None,
    ledger: Ledger | None = None,
) -> Predictor | None:
    """None if no model is named. Its state is in `database` if there is one, else in Redis. It warms from `ledger`."""
    if settings.path is None:
        return None
    from fraudcore.model.predictor import open_model

    return open_model(settings.path, settings, database, redis_url, ledger)


def erase_state(account: str, *, database: Database | None = None, redis_url: str | None = None) -> None:
    """Remove what any model has kept of an account. Where a model is open on `database`, call its own `erase`."""
    if redis_url is None if database is None else database.get("format.features") is None:
        return
    from fraudcore.model.extractor import kept_days
    from fraudcore.model.predictor import open_store

    # No model says how long others' state must last, so what is written again gets the time of a long delay.
    with closing(open_store(kept_days(_LONG_DELAY), database, redis_url)) as store:
        store.erase(account)
