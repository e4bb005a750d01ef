"""Reads Avro by the schema it was written with, so that fields we don't know pass through as in JSON."""

import io
from collections.abc import Collection, Sequence
from typing import Any

import fastavro
import orjson

from fraudcore.errors import BadRecord
from fraudcore.records import Fields
from fraudcore.wire.logical import bytes_as_text
from fraudcore.wire.readable import EndlessArray, readable


class WriterSchema:
    """`texts` ends with the schema, after those it refers to. A field with an alias in `known` takes that name.

    `numbers` are the names or paths of the fields that will be read as numbers.
    """

    def __init__(
        self,
        schema_id: int | str,
        texts: Sequence[str],
        known: Collection[str],
        numbers: Collection[str] = ("amount",),
        *,
        local_is_utc: bool = True,
    ) -> None:
        self._id = schema_id
        self._numbers = {path: path.split(".") for path in numbers}
        try:
            schema = readable([orjson.loads(text) for text in texts], known, local_is_utc=local_is_utc)
            # Inside a record, a union at the top is parsed once and not for each message.
            whole = {"type": "record", "name": "whole", "fields": [{"name": "record", "type": schema}]}
            self._schema = fastavro.parse_schema(whole)
        except EndlessArray:
            raise BadRecord(f"schema {schema_id} has an array of items that take no space") from None
        except Exception:  # a malformed schema raises all kinds
            raise BadRecord(f"schema {schema_id} is not a valid Avro schema") from None

    def read(self, body: bytes) -> Fields:
        stream = io.BytesIO(body)
        try:
            whole: Any = fastavro.schemaless_reader(stream, self._schema)
            fields = orjson.loads(orjson.dumps(whole["record"], bytes_as_text))
        except Exception:  # garbage raises all kinds, and their messages may quote it
            raise BadRecord(f"not valid Avro for schema {self._id}") from None
        if stream.tell() != len(body):
            raise BadRecord(f"not valid Avro for schema {self._id}: bytes are left over")
        if type(fields) is not dict:
            raise BadRecord(f"schema {self._id} is not an Avro record")
        for path, steps in self._numbers.items():
            # A decimal's bytes may happen to spell another number: those of 123.37 are "01".
            if type(_at(whole["record"], steps)) is bytes:
                raise BadRecord(f"{path} is bytes, and schema {self._id} gives it no valid decimal type", path)
        return fields


def _at(value: Any, steps: list[str]) -> object:
    for step in steps:
        if type(value) is list and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            value = value.get(step) if type(value) is dict else None
    return value
