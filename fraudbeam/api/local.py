"""A scorer that stays open in your own process, with no server and no Beam."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self, TypeVar

import orjson

from fraudbeam.api.hosted import as_a_library, warn
from fraudbeam.api.tables import Table, as_input, is_path
from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import BadRecord
from fraudcore.files import FileSettings, read_records
from fraudcore.files.frames import library_of
from fraudcore.files.rows import is_missing
from fraudcore.intake.checks import Checks
from fraudcore.intake.records import Intake
from fraudcore.labels import parse_label
from fraudcore.model import warnings_of
from fraudcore.model.delay import with_own_delay
from fraudcore.payments import Payment
from fraudcore.records import Fields, Parsed, Records, Value
from fraudcore.times import now

T = TypeVar("T")


class LocalScorer:
    """Scores each payment against all earlier ones, as `fraudbeam replay` does. With `db`, history lasts.

    >>> with LocalScorer() as scorer:
    ...     for number in range(10):
    ...         _ = scorer.score({"id": number, "srcAccount": "a", "dstAccount": "b", "amount": 20})
    ...     round(scorer.score({"id": 10, "srcAccount": "a", "dstAccount": "b", "amount": 58})["score"], 2)
    0.95
    """

    def __init__(self, db: str | os.PathLike[str] | None = None, settings: EngineSettings = EngineSettings()) -> None:
        self._settings = settings = replace(settings, model=with_own_delay(settings.model, db))
        self._engine = Engine.embedded(settings, db, ledger=db is not None)

    def score(self, payment: Mapping[str, Any]) -> Fields:
        """The scored payment, as a new dict. Raises `BadRecord`."""
        return _only(self.score_many([payment]))

    def score_many(self, payments: Iterable[Mapping[str, Any]] | Table) -> Parsed[Fields]:
        """`ok` holds the scored payments, in order, and `refused` a dead letter for each of the others."""
        is_table = library_of(payments) or is_path(payments)
        parsed = self._score_table(payments) if is_table else self._engine.process(_records(payments))
        self._engine.commit()
        return Parsed([payment.fields for payment in parsed.ok], parsed.refused)

    def label(self, label: Mapping[str, Any]) -> None:
        """Takes `{"id": …, "srcAccount": …, "fraud": True}`. Raises `BadRecord`."""
        self._engine.label([_only(Intake(parse_label, self._engine.content_filter)(_records([label])))])
        self._engine.commit()

    def history(self, account: str) -> Fields:
        """What `fraudbeam history` prints."""
        name = self._engine.content_filter.stored_account(account)
        return self._engine.history.account(name).describe(name)

    def close(self) -> None:
        self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _score_table(self, table: Table) -> Parsed[Payment]:
        mapping, base = self._settings.mapping, self._settings.currency.base
        reading = FileSettings(columns=mapping.columns, timezone=mapping.timezone, preset=mapping.preset)
        with as_a_library():
            batches = read_records(as_input(table), replace(reading, only_payments=True, base_currency=base))
            parsed, checks = Parsed.joined(map(self._engine.process, batches)), Checks()
        checks.add(parsed.ok)
        warn([*checks.warnings(), *self._engine.rules.warnings(), *map(str, warnings_of(self._engine.predictor))])
        return parsed


def _only(parsed: Parsed[T]) -> T:
    if parsed.refused:
        raise BadRecord(parsed.refused[0].cause, parsed.refused[0].field)
    return parsed.ok[0]


def _records(items: Iterable[Mapping[str, Any]]) -> Records:
    return Records.numbered("input", map(_encoded, items), now())


def _encoded(item: Mapping[str, Any]) -> Value:
    """Through JSON, so that the caller's objects are left alone, and a `Decimal` or `datetime` is read as text."""
    try:
        return orjson.dumps(dict(item), default=_as_text, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError as error:
        return BadRecord(f"the record can't be written as JSON: {error}")


def _as_text(value: object) -> str | None:
    return None if is_missing(value) else str(value)
