"""The user's own fields that the ledger can be searched by."""

from collections.abc import Iterator, Sequence

from fraudcore.accounts import is_placeholder, is_rounded
from fraudcore.errors import BadRecord
from fraudcore.records import Fields


def field_name(text: str) -> str:
    if not text.strip() or ":" in text:
        raise ValueError("name one field, or a path such as device.id, with no colon")
    return text.strip()


def indexed_values(fields: Fields, names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each of these fields that the record has, with its value as text. `NULL` and the like link nothing.

    >>> list(indexed_values({"device": {"id": 7.0}, "ip": " ", "a.b": "x"}, ["device.id", "ip", "a.b", "email"]))
    [('device.id', '7'), ('a.b', 'x')]
    """
    for name in names:
        value = fields.get(name)
        if value is None and "." in name:
            value = fields
            for step in name.split("."):
                value = value.get(step) if isinstance(value, dict) else None
        if type(value) is float and value.is_integer():
            value = int(value)
        text = str(value).strip() if isinstance(value, str | int | float) else ""
        if text and not is_placeholder(text) and not is_rounded(text):
            yield name, text.lower() if type(value) is bool else text


def require_indexed(name: str, indexed: Sequence[str]) -> None:
    if name not in indexed:
        others = f"search by {', '.join(indexed)}, or " if indexed else ""
        raise BadRecord(f"that field is not indexed; {others}name it with --index and run `fraudbeam index`", "field")
