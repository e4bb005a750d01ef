"""Scoring payments in your own process, with no server and no Beam."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeVar

import orjson

from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import BadRecord
from fraudcore.intake.records import Intake
from fraudcore.labels import parse_label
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
        self._engine = Engine.embedded(settings, db, ledger=db is not None)

    def score(self, payment: Mapping[str, Any]) -> Fields:
        """The scored payment, as a new dict. Raises `BadRecord`."""
        return _only(self.score_many([payment]))

    def score_many(self, payments: Iterable[Mapping[str, Any]]) -> Parsed[Fields]:
        """`ok` holds the scored payments, in order, and `refused` a dead letter for each of the others."""
        parsed = self._engine.process(_records(payments))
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


def _only(parsed: Parsed[T]) -> T:
    if parsed.refused:
        raise BadRecord(parsed.refused[0].cause, parsed.refused[0].field)
    return parsed.ok[0]


def _records(items: Iterable[Mapping[str, Any]]) -> Records:
    return Records.numbered("input", map(_encoded, items), now())


def _encoded(item: Mapping[str, Any]) -> Value:
    """Through JSON, so that the caller's objects are left alone, and a `Decimal` or `datetime` is read as text."""
    try:
        return orjson.dumps(dict(item), default=str, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError as error:
        return BadRecord(f"the record can't be written as JSON: {error}")
