"""A payment's fields as the text that rules group by and compare."""

from collections.abc import Callable
from hashlib import blake2b
from operator import attrgetter

from fraudcore.limits import MAX_KEY_LENGTH
from fraudcore.payments import Payment
from fraudcore.scoring.decision import DECISION_FIELDS, REPLACED

ACCOUNT = "srcAccount"
CARD = "cardHash"
ALIASES = {"account": ACCOUNT, "card": CARD}
VERDICT_FIELDS = frozenset({"score", "flagged", "reasons", "alerts", "fraudProbability", "timeToScoreMillis"})

Reader = Callable[[Payment], str | None]

_ATTRIBUTES = {ACCOUNT: "src", CARD: "card"}


def field_path(written: str) -> str:
    return ALIASES.get(written, written)


def reader(path: str) -> Reader:
    """Reads a field, or a dotted path. It gives None where that is missing, blank, a list or an object."""
    if path in _ATTRIBUTES:
        return attrgetter(_ATTRIBUTES[path])
    find = finder(path)
    return lambda payment: key_of(find(payment))


def finder(path: str) -> Callable[[Payment], object]:
    """Finds a field, or a dotted path, as it is."""
    steps = path.split(".")
    if steps[0] in DECISION_FIELDS:
        steps.insert(0, REPLACED)  # a rule means the input's field, not ours
    elif len(steps) == 1:
        return lambda payment: payment.fields.get(path)

    def find(payment: Payment) -> object:
        # A CSV file's column may have a dot in its name.
        if "." in path and (value := payment.fields.get(path)) is not None:
            return value
        found: object = payment.fields
        for step in steps:
            found = found.get(step) if isinstance(found, dict) else None
        return found

    return find


def key_of(value: object) -> str | None:
    """The same for a JSON value and for its spelling in a CSV file.

    >>> key_of(7), key_of(7.0), key_of(" 7"), key_of(True), key_of(""), key_of([7])
    ('7', '7', '7', 'true', None, None)
    """
    if isinstance(value, str):
        text = value.strip()
        return blake2b(text.encode(), digest_size=16).hexdigest() if len(text) > MAX_KEY_LENGTH else text or None
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).lower() if isinstance(value, int | float) else None
