"""Reads Avro by the schema it was written with, so that fields we don't know pass through as in JSON."""

import base64
import io
from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import fastavro
import orjson
from fastavro import _read_py

from fraudcore.errors import BadRecord
from fraudcore.records import Fields


class WriterSchema:
    """`texts` ends with the schema, after those it refers to. A field with an alias in `known` takes that name."""

    def __init__(self, schema_id: int, texts: Sequence[str], known: Collection[str]) -> None:
        self._id = schema_id
        named: dict[str, Any] = {}
        try:
            for text in texts:
                self._schema: Any = fastavro.parse_schema(orjson.loads(text), named)
        except Exception:  # fastavro has no one type for a malformed schema
            raise BadRecord(f"schema {schema_id} is not a valid Avro schema") from None
        if any(
            type(part) is dict and part["type"] == "array" and _empty(part["items"], named)
            for part in _parts(self._schema, named)
        ):
            # A few bytes could claim billions of them.
            raise BadRecord(f"schema {schema_id} has an array of items that take no space")
        # The compiled reader has no limit on depth, and would crash the process on a deep enough record.
        recursive = any(name in _parts(schema, named) for name, schema in named.items())
        self._read: Any = _read_py.schemaless_reader if recursive else fastavro.schemaless_reader
        fields = self._schema.get("fields", []) if type(self._schema) is dict else []
        taken = {field["name"] for field in fields}
        self._renamed = {
            field["name"]: alias
            for field in fields
            for alias in field.get("aliases", ())
            if alias in known and alias not in taken and field["name"] not in known
        }
        self._nanos = [field["name"] for field in fields if any(map(_in_nanos, _branches(field["type"])))]

    def read(self, body: bytes) -> Fields:
        stream = io.BytesIO(body)
        try:
            record = self._read(stream, self._schema)
            fields = orjson.loads(orjson.dumps(record, _plain, orjson.OPT_PASSTHROUGH_DATETIME))
        except Exception:  # garbage raises all kinds, and their messages may quote it
            raise BadRecord(f"not valid Avro for schema {self._id}") from None
        if stream.tell() != len(body):
            raise BadRecord(f"not valid Avro for schema {self._id}: bytes are left over")
        if type(fields) is not dict:
            raise BadRecord(f"schema {self._id} is not an Avro record")
        for name in self._nanos:
            if type(fields[name]) is int:
                fields[name] //= 1_000_000
        for name, alias in self._renamed.items():
            fields[alias] = fields.pop(name)
        return fields


def _plain(value: object) -> object:
    """A JSON value for an Avro one that has none."""
    if isinstance(value, datetime):
        # fastavro gives UTC, or no zone, which we take as UTC.
        precision = "microseconds" if value.microsecond % 1000 else "milliseconds"
        return value.replace(tzinfo=None).isoformat(timespec=precision) + "Z"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Decimal):
        text = format(value, "f")
        if "." not in text and abs(value) < 2**63:
            return int(value)
        return float(value) if Decimal(repr(float(value))) == value else text
    if isinstance(value, bytes):
        try:
            # As text where it is text, so that the content filter can read it.
            return value.decode()
        except UnicodeDecodeError:
            return base64.b64encode(value).decode()
    raise TypeError


def _parts(schema: Any, named: Fields) -> Iterator[Any]:
    """Every type and type name within `schema`, following each name once."""
    pending, followed = [schema], set()
    while pending:
        part = pending.pop()
        if type(part) is list:
            pending += part
            continue
        yield part
        if type(part) is dict:
            pending += [field["type"] for field in part.get("fields", ())]
            pending += [part[inner] for inner in ("items", "values") if inner in part]
        elif part in named and part not in followed:
            followed.add(part)
            pending.append(named[part])


def _empty(schema: Any, named: Fields, within: tuple[str, ...] = ()) -> bool:
    if type(schema) is str:
        return schema == "null" or (
            schema in named and schema not in within and _empty(named[schema], named, (*within, schema))
        )
    if type(schema) is dict and schema["type"] == "record":
        return all(_empty(field["type"], named, within) for field in schema["fields"])
    return type(schema) is dict and (schema["type"] == "null" or schema.get("size") == 0)


def _branches(schema: Any) -> list[Any]:
    return schema if type(schema) is list else [schema]


def _in_nanos(schema: Any) -> bool:
    """fastavro leaves these as numbers."""
    return type(schema) is dict and schema.get("logicalType") in ("timestamp-nanos", "local-timestamp-nanos")
