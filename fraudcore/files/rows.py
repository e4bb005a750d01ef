"""A row of typed values as a JSON record: from Parquet, a data frame or a Beam pipeline."""

import dataclasses
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import orjson

from fraudcore.errors import BadRecord
from fraudcore.files.lines import too_large
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.records import Value

_OPTIONS = orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY


def as_json(row: Any) -> Value:
    """Takes a mapping, a named tuple or a dataclass. Null, NaN and NaT are missing fields, as an empty cell is.

    >>> as_json({"id": Decimal(7), "amount": Decimal("1.50"), "card": None, "rate": float("nan")})
    b'{"id":7,"amount":1.5}'
    """
    if type(row) is not dict and (row := _named(given := row)) is None:
        return BadRecord(f"the record is of type {type(given).__name__}; it must be a dict, or a row with named fields")
    try:
        present = {name: cell for name, cell in row.items() if cell is not None and cell == cell}
    except (TypeError, ValueError, ArithmeticError):
        present = {name: cell for name, cell in row.items() if not is_missing(cell)}
    try:
        data = orjson.dumps(present, _plain, _OPTIONS)
    except orjson.JSONEncodeError as error:
        return BadRecord(f"the row can't be written as JSON: {error}")
    return data if len(data) <= MAX_RECORD_BYTES else too_large()


def _named(value: Any) -> dict[Any, Any] | None:
    if isinstance(value, Mapping):
        return dict(value)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return dict(value._asdict()) if hasattr(value, "_asdict") else None


def is_missing(cell: Any) -> bool:
    try:
        return cell is None or bool(cell != cell)
    except ValueError:  # an array
        return False
    except (TypeError, ArithmeticError):  # pandas' NA, or a signalling NaN
        return True


def _plain(value: Any) -> object:
    if is_missing(value):
        return None
    if isinstance(value, Decimal):
        # Databases export ids and card numbers as decimals, whose digits a float would lose.
        whole = value.is_finite() and value == value.to_integral_value()
        return float(value) if not whole else int(value) if abs(value) < 2**63 else str(int(value))
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.hex()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "to_utc_datetime"):  # Beam's Timestamp
        return value.to_utc_datetime(has_tz=True)
    if (named := _named(value)) is not None:
        return named
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, tuple) else str(value)
