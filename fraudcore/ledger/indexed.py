"""What the ledger can be searched by, besides accounts, cards and ids."""

import re
from collections.abc import Iterator, Sequence

from fraudcore.errors import BadRecord
from fraudcore.records import Fields
from fraudcore.secrets.identities import identity, identity_at

_LAST_FOUR = re.compile(r"(?:.*(?:[*•]|[xX]{4})[ -]?)?([0-9]{4})")


def card_shown(fields: Fields) -> str | None:
    """What a person knows a payment's card by: its last four digits, or else its token.

    >>> [card_shown({"card": card}) for card in ("1111", "411111******1111", {"last4": "0005"}, "tok_A9", "NULL")]
    ['1111', '1111', '0005', 'tok_A9', None]
    """
    card = fields.get("card")
    if type(card) is not dict and "card.last4" not in fields:
        found = _LAST_FOUR.fullmatch((text := identity(card)) or "")
        return found[1] if found else text
    parts = card if type(card) is dict else {"number": card}
    values = fields.get("card.last4"), *map(parts.get, ("last4", "number", "pan", "cardNumber"))
    digits = (found[1] for value in values if (found := _LAST_FOUR.fullmatch(identity(value) or "")))
    return next(digits, None) or identity(parts.get("number"))


def last_four(fields: Fields) -> str | None:
    found = _LAST_FOUR.fullmatch(card_shown(fields) or "")
    return found and found[1]


def card_term(fields: Fields) -> str | None:
    """What `PaymentQuery.last4` finds a payment by. A token with no capital needs none, since its hash finds it."""
    if ("card" not in fields and "card.last4" not in fields) or (card := card_shown(fields)) is None:
        return None
    return card.casefold() if card != card.casefold() or _LAST_FOUR.fullmatch(card) else None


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
