"""When a run over past payments lets scoring know their own `fraud` values."""

import os
from contextlib import closing
from dataclasses import replace

from fraudcore.databases.sqlite import Database
from fraudcore.model.settings import ModelSettings
from fraudcore.publishing import MODEL, PUBLISHED
from fraudcore.publishing.contents import read_content
from fraudcore.publishing.sqlite import SqliteVersions


def with_own_delay(settings: ModelSettings, db: str | os.PathLike[str] | None = None) -> ModelSettings:
    """With no `--label-delay`, the delay that the model was trained with. It is far worse with no labels at all.

    This is never for payments as they are made, where a payer could send the value.
    """
    if settings.label_delay is not None or settings.path is None:
        return settings
    from fraudcore.model.file import parse_model, read_model

    if settings.path != PUBLISHED:
        return replace(settings, label_delay=read_model(settings.path).label_delay)
    content = _published_model(db) if db and os.path.isfile(db) else None
    return replace(settings, label_delay=parse_model(content).label_delay) if content else settings


def _published_model(db: str | os.PathLike[str]) -> bytes | None:
    with closing(Database(db, read_only=True)) as database:
        latest = (store := SqliteVersions(database)).latest(MODEL)
        return read_content(store, MODEL, latest.version) if latest else None
