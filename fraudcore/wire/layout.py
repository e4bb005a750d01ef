"""Fits free-form records into our Avro schemas, and takes them out again.

Each record of ours ends in a map. It takes every field that the schema lacks, or has with another type.
"""

from collections.abc import Callable
from typing import Any

import orjson

from fraudcore.errors import BadRecord
from fraudcore.payments import key_text, number_in
from fraudcore.records import Fields
from fraudcore.times import parse_time

_LONG = range(-(2**63), 2**63)
_BRANCHES = {type(None): "null", bool: "boolean", int: "long", float: "double", str: "string"}
_PYTHON_TYPES = {branch: kind for kind, branch in _BRANCHES.items()}


class _Misfit(Exception):
    """A value is not of its field's type."""


class Layout:
    def __init__(self, schema: Fields) -> None:
        *fields, rest = schema["fields"]
        self.names = frozenset(field["name"] for field in fields)
        self._rest: str = rest["name"]
        self._required = {field["name"]: field["type"] for field in fields if "default" not in field}
        # Text that was once required can't become null, or readers of the earlier schema would fail on it.
        self._empty_for_none = [field["name"] for field in fields if field.get("default") == ""]
        self._nested: dict[str, Layout] = {}
        self._records: dict[str, Layout] = {}
        self._fits = {field["name"]: self._fitter(field["name"], field["type"]) for field in fields}

    def pack(self, fields: Fields) -> Fields:
        rest: Fields = {}
        record: Fields = {self._rest: rest}
        for name, value in fields.items():
            if (fit := self._fits.get(name)) is None:
                rest[name] = _boxed(value)
            elif value is not None:
                try:
                    record[name] = fit(value)
                except _Misfit:
                    rest[name] = _boxed(value)
        for name, kind in self._required.items():
            if name not in record:
                record[name] = number_in(fields, name) if kind == "double" else key_text(fields.get(name), name)
        for name in self._empty_for_none:
            if name in rest:
                record[name] = key_text(fields[name], name)
        return record

    def unpack(self, record: Fields) -> Fields:
        """Also takes records of other writers' schemas, whose own fields stay as they are."""
        fields = {name: value for name, value in record.items() if value is not None or name not in self.names}
        for name, layout in self._nested.items():
            if type(items := fields.get(name)) is list:
                fields[name] = [layout.unpack(item) if type(item) is dict else item for item in items]
        if type(fields.get(self._rest)) is dict:
            for name in self._empty_for_none:
                if fields.get(name) == "":
                    del fields[name]
            fields.update({name: _unboxed(value) for name, value in fields.pop(self._rest).items()})
        return fields

    def _fitter(self, name: str, kind: Any) -> Callable[[Any], Any]:
        if type(kind) is list:
            return self._fitter(name, kind[1]) if kind[0] == "null" else _id
        if type(kind) is str and kind in self._records:
            self._nested[name] = self._records[kind]
            return self._nested[name]._pack_item
        if type(kind) is str:
            return _double if kind == "double" else lambda value: _of_type(value, _PYTHON_TYPES[kind])
        if kind["type"] == "array":
            fit = self._fitter(name, kind["items"])
            return lambda items: [fit(item) for item in _of_type(items, list)]
        if kind["type"] == "record":
            self._records[kind["name"]] = Layout(kind)
            return self._fitter(name, kind["name"])
        return _time

    def _pack_item(self, value: object) -> Fields:
        try:
            return self.pack(_of_type(value, dict))
        except BadRecord:
            raise _Misfit from None


def _of_type(value: object, kind: type) -> Any:
    if type(value) is not kind:
        raise _Misfit
    return value


def _id(value: object) -> object:
    return value if type(value) is int and value in _LONG else _of_type(value, str)


def _double(value: object) -> object:
    return float(value) if type(value) is int and abs(value) <= 2**53 else _of_type(value, float)


def _time(value: object) -> object:
    return _of_type(parse_time(value), int)


def _boxed(value: object) -> tuple[str, object]:
    """With its branch of the union named, which saves fastavro trying each in turn."""
    branch = _BRANCHES.get(type(value))
    if branch and (branch != "long" or value in _LONG):
        return branch, value
    return "fraudbeam.Json", {"json": orjson.dumps(value).decode()}


def _unboxed(value: Any) -> Any:
    if type(value) is not dict or value.keys() != {"json"}:
        return value
    try:
        return orjson.loads(value["json"])
    except orjson.JSONDecodeError:
        raise BadRecord("a pass-through field is not valid JSON") from None
