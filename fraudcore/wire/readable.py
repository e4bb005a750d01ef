"""Rewrites a writer's schema into one that holds only what reading needs, and that is safe to read by.

Registries accept more than fastavro does, such as a default of the wrong type. And fastavro's reader has no limit on
depth, so a recursive type gets one definition for each depth, down to one that nothing can be read by.
"""

from collections.abc import Collection, Sequence
from typing import Any

from fraudcore.limits import MAX_DEPTH
from fraudcore.records import Fields
from fraudcore.wire.logical import annotated

_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_INNER = {"array": "items", "map": "values"}


class EndlessArray(Exception):
    """An array's items take no space, so a few bytes could claim billions of them."""


def readable(schemas: Sequence[Any], known: Collection[str], *, local_is_utc: bool) -> Any:
    """`schemas` ends with the schema, after those it refers to. A field with an alias in `known` takes that name."""
    rewriter = _Rewriter(known, local_is_utc)
    for schema in schemas:
        rewriter.collect(schema, "")
    return rewriter.rewrite(schemas[-1], "", 0, {})


class _Rewriter:
    def __init__(self, known: Collection[str], local_is_utc: bool) -> None:
        self._known = known
        self._local_is_utc = local_is_utc
        self._defined: dict[str, Fields] = {}
        self._records: dict[tuple[str, int], str] = {}
        self._empty = {"null"}
        self._count = 0

    def collect(self, schema: Any, namespace: str) -> None:
        if type(schema) is list:
            for branch in schema:
                self.collect(branch, namespace)
        elif type(schema) is dict:
            if schema["type"] in ("record", "error", "enum", "fixed"):
                name = _full_name(schema["name"], schema.get("namespace", namespace))
                self._defined[name], namespace = schema, name.rpartition(".")[0]
            for part in (schema["type"], schema.get("items"), schema.get("values")):
                self.collect(part, namespace)
            for field in schema.get("fields", ()):
                self.collect(field["type"], namespace)

    def rewrite(self, schema: Any, namespace: str, depth: int, around: Fields) -> Any:
        """`around` is the field that has this type. A logical type is often put there by mistake."""
        if type(schema) is list:
            return [self.rewrite(branch, namespace, depth, around) for branch in schema]
        if type(schema) is str:
            if schema in _PRIMITIVES:
                marked = annotated({"type": schema}, around, local_is_utc=self._local_is_utc)
                return marked if len(marked) > 1 else schema
            name = _full_name(schema, namespace)
            return self._named(name if name in self._defined else schema, depth, around)
        kind = schema["type"]
        if kind in ("record", "error", "enum", "fixed"):
            return self._named(_full_name(schema["name"], schema.get("namespace", namespace)), depth, around)
        if kind in ("array", "map"):
            inner = self.rewrite(schema[_INNER[kind]], namespace, depth + 1, {})
            if kind == "array" and self._is_empty(inner):
                raise EndlessArray
            return {"type": kind, _INNER[kind]: inner}
        return self.rewrite(kind, namespace, depth, schema if "logicalType" in schema else around)

    def _named(self, name: str, depth: int, around: Fields) -> Any:
        schema = self._defined[name]
        if (name, depth) in self._records:
            return self._records[name, depth]
        self._count += 1
        label = f"t{self._count}"
        if schema["type"] == "enum":
            return {"type": "enum", "name": label, "symbols": schema["symbols"]}
        if schema["type"] == "fixed":
            size = int(schema["size"])
            if not size:
                self._empty.add(label)
            annotation = schema if "logicalType" in schema else around
            return annotated({"type": "fixed", "name": label, "size": size}, annotation, local_is_utc=False)
        if depth > MAX_DEPTH:
            return {"type": "enum", "name": label, "symbols": []}
        self._records[name, depth] = label
        names = self._field_names(schema["fields"], self._known if depth == 0 else ())
        types = [self.rewrite(field["type"], name.rpartition(".")[0], depth + 1, field) for field in schema["fields"]]
        if all(map(self._is_empty, types)):
            self._empty.add(label)
        fields = [{"name": each, "type": kind} for each, kind in zip(names, types, strict=True)]
        return {"type": "record", "name": label, "fields": fields}

    @staticmethod
    def _field_names(fields: list[Fields], known: Collection[str]) -> list[str]:
        names = [field["name"] for field in fields]
        for index, field in enumerate(fields):
            for alias in field.get("aliases") or ():
                if alias in known and alias not in names and names[index] not in known:
                    names[index] = alias
        return names

    def _is_empty(self, rewritten: Any) -> bool:
        return type(rewritten) is not list and (
            (rewritten if type(rewritten) is str else rewritten.get("name")) in self._empty
        )


def _full_name(name: str, namespace: str | None) -> str:
    return f"{namespace}.{name}" if namespace and "." not in name else name.removeprefix(".")
