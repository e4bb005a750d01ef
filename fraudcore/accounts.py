"""One spelling for each account, an IBAN's country and bank, and text that only looks like a name."""

import re
import string
import unicodedata
from functools import cache
from typing import NamedTuple

from fraudcore.limits import MAX_KEY_LENGTH

_SEPARATORS = re.compile(r"[\s-]+")
_IBAN_SHAPE = re.compile(r"[A-Za-z]{2}[0-9]{2}[A-Za-z0-9]{11,30}")
_PLAIN_SPACES = str.maketrans("\xa0\u202f", "  ")  # spreadsheets write no-break spaces
_BANK_DIGITS = {"IR": 3}  # schwifty knows this format, but not where its bank code is
_AS_NUMBERS = {ord(letter): str(int(letter, 36)) for letter in string.ascii_uppercase}
_MOST_KNOWN = 1 << 16
_FOR_NONE = ("null", "(null)", "<null>", "[null]", "none", "(none)", "n/a", "#n/a", "<na>", "undefined", "(blank)")
# Nan, Nil and Na are also names, so only the spellings that programs write count.
PLACEHOLDERS = frozenset(
    (*(spelt for word in _FOR_NONE for spelt in (word, word.upper(), word.title())), "nan", "NaN", "NAN", "NaT", "nil")
) | {"NIL", "NA", "\\N", "-", "--", "?", "#VALUE!", "#REF!"}
_DECORATED = re.compile(r"""="([^"]*)"|'([0-9][0-9 -]*)'?|([0-9]+)[.,]0+""")
_SCIENTIFIC = re.compile(r"([0-9])(?:[.,]([0-9]+))?[eE]\+([0-9]{1,2})")


class Account(NamedTuple):
    name: str
    country: str | None = None
    bank: str | None = None
    bad_checksum: bool = False


# By spelling. A plain dict, because an LRU's upkeep shows in a replay's time and its links in a job's memory.
_known: dict[str, Account] = {}


def parse_account(text: str) -> Account:
    """An IBAN loses its spaces and case. Any other name is trimmed and `undecorated`, and has no country or bank.

    >>> parse_account("de89 3704 0044 0532 0130 00")
    Account(name='DE89370400440532013000', country='DE', bank='37040044', bad_checksum=False)
    >>> parse_account(" Corner shop ").name
    'Corner shop'
    """
    account = _known.get(text)
    if account is None:
        account = _parse(text)
        if len(_known) >= _MOST_KNOWN:
            _known.clear()
        if len(text) <= MAX_KEY_LENGTH:
            _known[text] = account
    return account


def is_placeholder(text: str) -> bool:
    """Whether it is what a database, a spreadsheet or a data frame writes for "none"."""
    return text.strip() in PLACEHOLDERS


def is_rounded(text: str) -> bool:
    """Whether it is a long number of which a spreadsheet has kept only the first digits.

    >>> is_rounded("8.81626E+15"), is_rounded("4.111111111111111e+15"), is_rounded("12e45")
    (True, False, False)
    """
    return "+" in text and _SCIENTIFIC.fullmatch(undecorated(text)) is not None


def undecorated(text: str) -> str:
    """Without what spreadsheets and data frames add to a number that is a name.

    >>> [undecorated(text) for text in ('="007"', "'007", "7.0", "1.234e+03", "7.5")]
    ['007', '007', '7', '1234', '7.5']
    """
    text = text.strip()
    if found := _DECORATED.fullmatch(text):
        return found[found.lastindex or 0] or text
    if (found := _SCIENTIFIC.fullmatch(text)) and len(found[2] or "") == int(found[3]):
        return found[1] + (found[2] or "")
    return text


def _parse(text: str) -> Account:
    text = undecorated(text)
    compact = text if text.isalnum() else _SEPARATORS.sub("", text)
    # `upper` always copies, and the cache would hold both strings.
    iban = _iban(compact if compact.isupper() else compact.upper()) if _IBAN_SHAPE.fullmatch(compact) else None
    return iban or Account(unicodedata.normalize("NFC", text.translate(_PLAIN_SPACES)))


def _iban(text: str) -> Account | None:
    """By schwifty's registry. Its own check takes six times as long."""
    if (known := _format(text[:2])) is None:
        return None
    country, length, shape, bank = known
    if len(text) != length or not shape.match(rest := text[4:]):
        return None
    if 98 - int(f"{rest}{country}00".translate(_AS_NUMBERS)) % 97 != int(text[2:4]):
        return Account(text, country, None, bad_checksum=True)
    return Account(text, country, rest[bank] or None)


@cache
def _format(country: str) -> tuple[str, int, re.Pattern[str], slice] | None:
    """The country as one shared string, its IBANs' length and shape, and where their bank code is."""
    # Imported here, so that files with no IBAN don't wait for its registries.
    from schwifty import IBAN, exceptions
    from schwifty.domain import Component

    try:
        spec = IBAN(f"{country}00", allow_invalid=True).spec
    except exceptions.SchwiftyException:
        return None
    bank = spec.positions.get(Component.BANK_CODE)
    start, end = (bank.start, bank.end) if bank and bank.end else (0, _BANK_DIGITS.get(country, 0))
    return country, spec.iban_length, spec.regex, slice(start, end)
