"""Avro's logical types as JSON values. A value that doesn't fit its logical type stays as it was written."""

import base64
import math
import uuid
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from fastavro.read import LOGICAL_READERS

from fraudcore.records import Fields

_OURS = "fraudbeam"
_EPOCH = datetime(1970, 1, 1)
_LONGEST_DECIMAL = 400  # in bytes or in places; converting takes quadratic time


def annotated(plain: Fields, annotation: Fields, *, local_is_utc: bool) -> Fields:
    """`plain`, marked so that fastavro hands its values to us. Avro says to ignore an invalid annotation."""
    name = str(annotation.get("logicalType"))
    if local_is_utc:
        name = name.removeprefix("local-")
    if (plain["type"], name) not in _READERS or (name == "decimal" and not _is_decimal(annotation, plain.get("size"))):
        return plain
    return plain | {"logicalType": _OURS, "means": name, "places": annotation.get("scale", 0)}


def bytes_as_text(value: object) -> str:
    if not isinstance(value, bytes):
        raise TypeError
    try:
        # As text where it is text, so that the content filter can read it.
        return value.decode()
    except UnicodeDecodeError:
        return base64.b64encode(value).decode()


def _is_decimal(annotation: Fields, size: int | None) -> bool:
    precision, scale = annotation.get("precision"), annotation.get("scale", 0)
    if type(precision) is not int or type(scale) is not int:
        return False
    most = math.inf if size is None else math.log10(2) * (8 * size - 1)
    return 0 < precision <= most and 0 <= scale <= min(precision, _LONGEST_DECIMAL)


def _decimal(data: bytes, schema: Fields) -> object:
    if not 0 < len(data) <= _LONGEST_DECIMAL:
        return data
    unscaled = int.from_bytes(data, signed=True)
    if not schema["places"] and abs(unscaled) < 2**63:
        return unscaled
    value = Decimal(f"{unscaled}e-{schema['places']}")
    return float(value) if Decimal(repr(float(value))) == value else format(value, "f")


def _moment(micros: int, zone: str) -> str:
    precision = "microseconds" if micros % 1000 else "milliseconds"
    return (_EPOCH + timedelta(microseconds=micros)).isoformat(timespec=precision) + zone


def _time_of_day(micros: int) -> str:
    if not 0 <= micros < 86_400_000_000:
        raise ValueError
    return (_EPOCH + timedelta(microseconds=micros)).time().isoformat()


_READERS: dict[tuple[str, str], Callable[[Any, Fields], object]] = {
    ("bytes", "decimal"): _decimal,
    ("fixed", "decimal"): _decimal,
    ("string", "uuid"): lambda text, _: str(uuid.UUID(text)),
    ("int", "date"): lambda days, _: (date(1970, 1, 1) + timedelta(days)).isoformat(),
    ("int", "time-millis"): lambda millis, _: _time_of_day(millis * 1000),
    ("long", "time-micros"): lambda micros, _: _time_of_day(micros),
    ("long", "timestamp-millis"): lambda millis, _: _moment(millis * 1000, "Z"),
    ("long", "timestamp-micros"): lambda micros, _: _moment(micros, "Z"),
    ("long", "timestamp-nanos"): lambda nanos, _: nanos // 1_000_000,
    ("long", "local-timestamp-millis"): lambda millis, _: _moment(millis * 1000, ""),
    ("long", "local-timestamp-micros"): lambda micros, _: _moment(micros, ""),
    ("long", "local-timestamp-nanos"): lambda nanos, _: _moment(nanos // 1000, ""),
}


def _read(value: Any, schema: Fields, _: object = None) -> object:
    try:
        return _READERS[schema["type"], schema["means"]](value, schema)
    except (ValueError, OverflowError):
        return value


# fastavro's way to add a logical type. Those of other users in this process stay as they are.
LOGICAL_READERS.update({f"{kind}-{_OURS}": _read for kind, _ in _READERS})  # type: ignore[misc]
