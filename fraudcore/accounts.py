"""One spelling for each account, and an IBAN's country and bank."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_SEPARATORS = re.compile(r"[\s-]+")
_IBAN_SHAPE = re.compile(r"[A-Za-z]{2}[0-9]{2}[A-Za-z0-9]{11,30}")
_PLAIN_SPACES = str.maketrans("\xa0\u202f", "  ")  # spreadsheets write no-break spaces
_BANK_DIGITS = {"IR": 3}  # schwifty knows this format, but not where its bank code is


class Account(NamedTuple):
    name: str
    country: str | None = None
    bank: str | None = None
    bad_checksum: bool = False


@lru_cache(maxsize=256)  # the content filter asks about a new account just before `parse_payment` does
def parse_account(text: str) -> Account:
    """An IBAN loses its spaces and case. Any other name is only trimmed, and has no country or bank.

    >>> parse_account("de89 3704 0044 0532 0130 00")
    Account(name='DE89370400440532013000', country='DE', bank='37040044', bad_checksum=False)
    >>> parse_account(" Corner shop ").name
    'Corner shop'
    """
    compact = text if text.isalnum() else _SEPARATORS.sub("", text)
    iban = _iban(compact.upper()) if _IBAN_SHAPE.fullmatch(compact) else None
    return iban or Account(unicodedata.normalize("NFC", text.strip().translate(_PLAIN_SPACES)))


def _iban(text: str) -> Account | None:
    # Imported here, so that files with no IBAN don't wait for its registries.
    from schwifty import IBAN, exceptions

    try:
        return Account(text, text[:2], IBAN(text).bank_code or text[4 : 4 + _BANK_DIGITS.get(text[:2], 0)] or None)
    except exceptions.InvalidChecksumDigits:
        return Account(text, text[:2], None, bad_checksum=True)
    except exceptions.SchwiftyException:
        return None
