"""The user's own fields that the ledger can be searched by."""

from collections.abc import Iterator, Sequence

from fraudcore.errors import BadRecord
from fraudcore.records import Fields
from fraudcore.secrets.identities import identity_at


def field_name(text: str) -> str:
    if not text.strip() or ":" in text:
        raise ValueError("name one field, or a path such as device.id, with no colon")
    if text.strip() in ("id", "srcAccount", "dstAccount", "card", "card.number", "cardHash"):
        raise ValueError("that field is always indexed; leave it out")
    return text.strip()


def indexed_values(fields: Fields, names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each of these fields that the record has, with its value as a rule would key by it.

    >>> list(indexed_values({"device": {"id": 7.0}, "ip": " ", "a.b": "x"}, ["device.id", "ip", "a.b", "email"]))
    [('device.id', '7'), ('a.b', 'x')]
    """
    return ((name, value) for name in names if (value := identity_at(fields, name)))


def searched(field: tuple[str, str], indexed: Sequence[str]) -> tuple[str, str]:
    """A query's field, with its value spelled as `indexed_values` would."""
    name, value = field
    if name not in indexed:
        others = f"search by {', '.join(indexed)}, or " if indexed else ""
        raise BadRecord(f"that field is not indexed; {others}name it with --index and run `fraudbeam index`", "field")
    return name, identity_at({name: value}, name) or ""
