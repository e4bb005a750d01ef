"""From a file's column names and keys to the names of fields."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache

PAYMENT = ("id", "srcAccount", "dstAccount", "amount")
_LABEL = ("id", "srcAccount", "fraud")
_RATE = ("currency", "rate")
_OPTIONAL = ("time", "labelTime", "card", "dstCountry", "status")
_SCORED = ("score", "timeToScoreMillis", "srcCountry", "srcBank", "dstBank", "reasons", "alerts", "flagged")
_SCORED_SOMETIMES = ("cardHash", "amountBase", "fraudProbability")
_NOT_LETTERS = re.compile(r"[\W_]+")


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A name without its case and spacing.

    >>> fold("Src Account"), fold("src_account")
    ('srcaccount', 'srcaccount')
    """
    return _NOT_LETTERS.sub("", unicodedata.normalize("NFKC", name).casefold()) or name


_FIELDS = {fold(name): name for name in (*PAYMENT, *_LABEL, *_RATE, *_OPTIONAL, *_SCORED, *_SCORED_SOMETIMES)}


def is_field(name: str | None) -> bool:
    return name in _FIELDS.values()


def own_name(name: str) -> str:
    """Our spelling, if it is one of our fields."""
    return _FIELDS.get(fold(name), name)


def field_names(headers: Sequence[str], columns: Sequence[tuple[str, str]]) -> list[str | None]:
    """The name for each header, or None where `--column` gave that name to another.

    >>> field_names(["ID", "Betrag", "amount", "Note"], [("amount", "betrag")])
    ['id', 'amount', None, 'Note']
    """
    chosen = {}
    for field, wanted in columns:
        like = [header for header in headers if fold(header) == fold(wanted)]
        if like:
            chosen[wanted if wanted in like else like[0]] = _FIELDS.get(fold(field), field)
    names: list[str | None] = []
    for header in headers:
        usual = _FIELDS.get(fold(header), header)
        names.append(chosen.get(header) or (None if usual in chosen.values() else usual))
    return names


def missing(names: Collection[str | None]) -> list[str]:
    """What a payment needs beyond `names`. Nothing if they are enough for a label or a rate."""
    if "dstAccount" not in names and any(all(name in names for name in kind) for kind in (_LABEL, _RATE)):
        return []
    return [name for name in PAYMENT if name not in names]
