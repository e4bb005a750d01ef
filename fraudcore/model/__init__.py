"""The learned score. Nothing heavy is imported until a model is named."""

from contextlib import closing
from typing import TYPE_CHECKING, Protocol

from fraudcore.databases.sqlite import Database
from fraudcore.errors import UsageError
from fraudcore.ledger.store import Ledger
from fraudcore.model.settings import ModelSettings
from fraudcore.model.warnings import ModelWarning
from fraudcore.publishing import Versions
from fraudcore.records import Fields
from fraudcore.rules import RuleSettings, open_recent
from fraudcore.scoring import scorer

if TYPE_CHECKING:
    from fraudcore.model.in_force import ModelInForce
    from fraudcore.rules.conditions.names import Context

__all__ = [
    "ModelSettings",
    "ModelWarning",
    "Predictor",
    "erase_state",
    "in_force_fields",
    "live_content",
    "open_predictor",
    "summary_warnings",
    "warnings_of",
]


class Predictor(scorer.Predictor, Protocol):
    def close(self) -> None: ...


def open_predictor(
    settings: ModelSettings,
    *,
    database: Database | None = None,
    redis_url: str | None = None,
    ledger: Ledger | None = None,
    context: "Context | None" = None,
    versions: Versions | None = None,
) -> "ModelInForce | None":
    """None if no model is named. It reads the scorer's memory, which one of the two stores must hold.

    What is published comes from `versions`. Without those, it only checks the settings.
    """
    if not settings.names_any:
        return None
    from fraudcore.model.in_force import ModelInForce
    from fraudcore.rules.conditions.names import Context

    in_force = ModelInForce(settings, versions, ledger, context or Context())
    if database is None and redis_url is None:
        flag = "--model" if settings.path else "--shadow-model"
        raise UsageError(f"{flag} keeps its features in Redis; pass --redis or set FRAUDBEAM_REDIS")
    return in_force


def in_force_fields(predictor: Predictor | None) -> Fields:
    """An engine's model, its shadow, and every worker's warnings. With SQLite, call it in the store's turn."""
    if not (models := _in_force(predictor)):
        return {"model": None, "shadow": None, "warnings": []}
    models.refresh()
    return models.to_fields()


def warnings_of(predictor: Predictor | None, *, own: bool = False) -> list[ModelWarning]:
    """Of every worker on the store, or only of this one. It waits for no store."""
    return (models.own_warnings() if own else models.warnings()) if (models := _in_force(predictor)) else []


def summary_warnings(predictor: Predictor | None) -> list[str]:
    """For the end of a run: also those that have cleared."""
    if not (models := _in_force(predictor)):
        return []
    standing = {warning.subject for warning in models.own_warnings()}
    return [
        f"{it}" + (f" (from {it.since}{'' if it.subject in standing else ', since cleared'})" if it.since else "")
        for it in models.own_warnings(ever=True)
    ]


def live_content(predictor: Predictor | None) -> bytes | None:
    """The file of the model that decides. With SQLite, call it in the store's turn."""
    from fraudcore.model.file import encode_model

    if models := _in_force(predictor):
        models.refresh()
    return encode_model(model) if models and (model := models.model) else None


def _in_force(predictor: Predictor | None) -> "ModelInForce | None":
    if predictor is None:
        return None
    from fraudcore.model.in_force import ModelInForce

    return predictor if isinstance(predictor, ModelInForce) else None


def erase_state(account: str, *, database: Database | None = None, redis_url: str | None = None) -> None:
    """Remove an account from the memory, which rules share with the model."""
    if store := open_recent(RuleSettings(), database=database, redis_url=redis_url):
        with closing(store):
            store.erase(account)
