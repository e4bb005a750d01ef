"""Short ways to write JSON Schema."""

from typing import Any

from fraudcore.scoring.decision import DECISIONS

Schema = dict[str, Any]


def of(kinds: str, description: str = "", **more: Any) -> Schema:
    schema = {"type": kinds.split() if " " in kinds else kinds, **more}
    return {**schema, "description": description} if description else schema


def object_of(required: str, **properties: Schema) -> Schema:
    return {"type": "object", "required": required.split(), "properties": properties}


def named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def list_of(name: str) -> Schema:
    return of("array", items=named(name))


def page_of(name: str, **more: Schema) -> Schema:
    next_page = of("string null", "The `cursor` of the next page. Only null ends the list: a page may be short.")
    return object_of("items next", items=list_of(name), next=next_page, **more)


TEXT, MAYBE, NUMBER, COUNT = of("string"), of("string null"), of("number"), of("integer")
BY = of("string null", "The caller's name, which the service sets.", readOnly=True)
DECISION = of("string", enum=list(DECISIONS))
TEXTS = of("array", items=TEXT)
