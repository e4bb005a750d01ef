"""A payment's fields as the text that rules group by and compare."""

from collections.abc import Callable
from functools import partial
from hashlib import blake2b
from operator import attrgetter

from fraudcore.limits import MAX_KEY_LENGTH
from fraudcore.payments import Payment

ACCOUNT = "srcAccount"
CARD = "cardHash"
ALIASES = {"account": ACCOUNT, "card": CARD}
VERDICT_FIELDS = frozenset({"score", "flagged", "reasons", "alerts", "fraudProbability", "timeToScoreMillis"})

Reader = Callable[[Payment], str | None]

_ATTRIBUTES = {ACCOUNT: "src", CARD: "card"}


def reader(path: str) -> Reader:
    """Reads a field, or a dotted path. It gives None where that is missing, blank, a list or an object."""
    if path in _ATTRIBUTES:
        return attrgetter(_ATTRIBUTES[path])
    return partial(_read, path, path.split("."))


def _read(path: str, steps: list[str], payment: Payment) -> str | None:
    # A CSV file's column may have a dot in its name.
    value: object = payment.fields.get(path)
    if value is None and len(steps) > 1:
        value = payment.fields
        for step in steps:
            value = value.get(step) if isinstance(value, dict) else None
    return _text(value)


def _text(value: object) -> str | None:
    """The same for a JSON value and for its spelling in a CSV file.

    >>> _text(7), _text(7.0), _text(" 7"), _text(True), _text(""), _text([7])
    ('7', '7', '7', 'true', None, None)
    """
    if isinstance(value, str):
        text = value.strip()
        return blake2b(text.encode(), digest_size=16).hexdigest() if len(text) > MAX_KEY_LENGTH else text or None
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).lower() if isinstance(value, int | float) else None
