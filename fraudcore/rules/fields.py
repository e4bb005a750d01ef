"""A payment's fields as the text that rules group by and compare."""

from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter

from fraudcore.payments import Payment
from fraudcore.scoring.decision import DECISION_FIELDS, REPLACED
from fraudcore.secrets.identities import identity_at

ACCOUNT = "srcAccount"
CARD = "cardHash"
ALIASES = {"account": ACCOUNT, "card": CARD}
VERDICT_FIELDS = frozenset({"score", "flagged", "reasons", "alerts", "fraudProbability", "timeToScoreMillis"})

Reader = Callable[[Payment], str | None]

_ATTRIBUTES = {ACCOUNT: "src", CARD: "card"}


def field_path(written: str) -> str:
    return ALIASES.get(written, written)


def reader(path: str) -> Reader:
    """Reads a field, or a dotted path. It gives None where that is missing, a placeholder, a list or an object."""
    if path in _ATTRIBUTES:
        return attrgetter(_ATTRIBUTES[path])
    path = _of_input(path)
    return lambda payment: identity_at(payment.fields, path)


def finder(path: str) -> Callable[[Payment], object]:
    """Finds a field, or a dotted path, as it is."""
    steps = (path := _of_input(path)).split(".")
    if len(steps) == 1:
        return lambda payment: payment.fields.get(path)

    def find(payment: Payment) -> object:
        # A CSV file's column may have a dot in its name.
        if (value := payment.fields.get(path)) is not None:
            return value
        found: object = payment.fields
        for step in steps:
            found = found.get(step) if isinstance(found, dict) else None
        return found

    return find


def absent(paths: Iterable[str], payments: Sequence[Payment]) -> set[str]:
    """Those that none of the payments can have, at the cost of looking for one."""
    present = set(_ATTRIBUTES).union(*[payment.fields for payment in payments])
    return {path for path in paths if present.isdisjoint((whole := _of_input(path), whole.partition(".")[0]))}


def _of_input(path: str) -> str:
    """A rule that names `decision` means the input's field, not ours."""
    return f"{REPLACED}.{path}" if path.partition(".")[0] in DECISION_FIELDS else path
