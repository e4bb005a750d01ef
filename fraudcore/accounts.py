"""One spelling for each account, and an IBAN's country and bank."""

import re
import sys
import unicodedata
from typing import NamedTuple

from fraudcore.limits import MAX_KEY_LENGTH

_SEPARATORS = re.compile(r"[\s-]+")
_IBAN_SHAPE = re.compile(r"[A-Za-z]{2}[0-9]{2}[A-Za-z0-9]{11,30}")
_PLAIN_SPACES = str.maketrans("\xa0\u202f", "  ")  # spreadsheets write no-break spaces
_BANK_DIGITS = {"IR": 3}  # schwifty knows this format, but not where its bank code is
_MOST_KNOWN = 1 << 16


class Account(NamedTuple):
    name: str
    country: str | None = None
    bank: str | None = None
    bad_checksum: bool = False


# By spelling. A plain dict, because an LRU's upkeep shows in a replay's time and its links in a job's memory.
_known: dict[str, Account] = {}


def parse_account(text: str) -> Account:
    """An IBAN loses its spaces and case. Any other name is only trimmed, and has no country or bank.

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


def _parse(text: str) -> Account:
    compact = text if text.isalnum() else _SEPARATORS.sub("", text)
    # `upper` always copies, and the cache would hold both strings.
    iban = _iban(compact if compact.isupper() else compact.upper()) if _IBAN_SHAPE.fullmatch(compact) else None
    return iban or Account(unicodedata.normalize("NFC", text.strip().translate(_PLAIN_SPACES)))


def _iban(text: str) -> Account | None:
    # Imported here, so that files with no IBAN don't wait for its registries.
    from schwifty import IBAN, exceptions

    country = sys.intern(text[:2])
    try:
        return Account(text, country, IBAN(text).bank_code or text[4 : 4 + _BANK_DIGITS.get(country, 0)] or None)
    except exceptions.InvalidChecksumDigits:
        return Account(text, country, None, bad_checksum=True)
    except exceptions.SchwiftyException:
        return None
