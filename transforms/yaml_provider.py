"""`ScoreFraud` for Beam YAML, whose steps need a schema.

providers:
  - type: python
    config: {}
    transforms:
      ScoreFraud: transforms.yaml_provider.ScoreFraud
"""

import typing
from typing import Any

import apache_beam as beam
import orjson
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.typehints.schemas import named_fields_from_element_type

from fraudcore import flags
from fraudcore.engine import EngineSettings
from fraudcore.errors import BadRecord, UsageError
from fraudcore.ledger.store import LedgerSettings
from fraudcore.records import DeadLetter, Fields
from fraudcore.settings import Servers
from transforms import fraud

_PAYMENT: dict[str, Any] = {"id": str, "time": str, "srcAccount": str, "dstAccount": str, "amount": float}
_ANSWER: dict[str, Any] = {"score": float, "fraudProbability": float, "flagged": bool, "decision": str}
_ERROR = RowTypeConstraint.from_fields([("element", str), ("msg", str), ("stack", str)])


class ScoreFraud(beam.PTransform):
    """Scores each row as a payment, in the SQLite file `db` or on the servers. Other settings are flags' names.

    A row comes out with its simple columns, the answer, and the whole scored payment as JSON in `payment`.
    A refused one goes to the output that `error_handling` names. Without that, it fails the pipeline.
    """

    def __init__(
        self, db: str | None = None, shards: int = 1, error_handling: dict[str, Any] | None = None, **config: Any
    ) -> None:
        super().__init__()
        args = fraud.from_keywords(config, EngineSettings, LedgerSettings, Servers)
        if not db and not flags.lookup("--cassandra", args)[1]:
            raise UsageError("ScoreFraud needs a place for history: set db to a file, or cassandra to its nodes")
        if set(error_handling or ["output"]) != {"output"}:
            raise UsageError("ScoreFraud's error_handling takes output, and nothing else")
        servers = None if db else flags.load(Servers, args)
        settings, ledger = flags.load(EngineSettings, args), flags.load(LedgerSettings, args)
        self._score = fraud.ScoreFraud(settings, servers, db=db, shards=shards, ledger=ledger)
        self._errors = error_handling and error_handling["output"]

    def expand(self, rows: beam.PCollection) -> Any:
        types = _columns(rows.element_type)
        schema = [*((name, typing.Optional[kind]) for name, kind in types.items()), ("payment", str)]  # noqa: UP045
        scored = rows | self._score
        ok = scored.ok | "AsRows" >> beam.Map(_row, types).with_output_types(RowTypeConstraint.from_fields(schema))
        if not self._errors:
            scored.refused | "Fail" >> beam.Map(_fail)
            return ok
        return {"good": ok, self._errors: scored.refused | "AsErrors" >> beam.Map(_error).with_output_types(_ERROR)}


def _columns(element_type: Any) -> dict[str, Any]:
    """An id keeps its type, so that the answer can be joined to other rows."""
    try:
        given = {name: _simple(kind) for name, kind in named_fields_from_element_type(element_type)}
    except (TypeError, ValueError):
        given = {}
    own = {name: kind for name, kind in given.items() if kind and name != "payment"}
    masked = {"card": str} if "card" in own else {}
    return _PAYMENT | own | {name: kind for name, kind in _PAYMENT.items() if name != "id"} | masked | _ANSWER


def _simple(hint: Any) -> type | None:
    """The plain type behind such hints as `Optional[numpy.int64]`."""
    kinds = [kind for kind in typing.get_args(hint) if kind is not type(None)]
    hint = kinds[0] if len(kinds) == 1 and type(None) in typing.get_args(hint) else hint
    name = getattr(hint, "__name__", "").rstrip("0123456789_")
    return {"str": str, "int": int, "float": float, "bool": bool}.get(name)


def _row(fields: Fields, types: dict[str, Any]) -> beam.Row:
    cells = {name: _cell(fields.get(name), kind) for name, kind in types.items()}
    return beam.Row(**cells, payment=orjson.dumps(fields).decode())


def _cell(value: Any, kind: type) -> Any:
    """A value that the mapping or the filter has given another type is only in `payment`, unless it converts."""
    if value is None or type(value) is kind:
        return value
    if kind is str:
        return orjson.dumps(value).decode()
    return kind(value) if isinstance(value, int | float) and (kind is float or kind(value) == value) else None


def _error(letter: DeadLetter) -> beam.Row:
    """The columns of Beam YAML's own errors. The element is JSON, without its secrets."""
    return beam.Row(element=orjson.dumps(letter.record).decode(), msg=letter.cause, stack="")


def _fail(letter: DeadLetter) -> None:
    raise BadRecord(f"{letter}; to go on without such rows, give ScoreFraud error_handling")
