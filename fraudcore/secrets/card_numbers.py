"""Finding full card numbers in text, and telling them from other long numbers."""

import re
import unicodedata
from collections.abc import Callable

from fraudcore.accounts import parse_account

MASK = "****"
SHORTEST_IN_CARD_FIELD = 12

# The card networks' leading digits and lengths. No epoch time before 2039 fits, in any unit, nor does 20260302100000.
_ISSUED = re.compile(r"[456]\d{12,18}|3\d{13,18}|2[2-7]\d{14,17}|(?:1800|2131)\d{11}|[89]\d{15}")
_GAP = r"[\s._\u2010-\u2015-]"
# Slashes, colons and the like are in dates and lists too, so they count only between a card's groups, and all alike.
_SEPARATED = r"\d{4}(?P<gap>%[0-9A-Fa-f]{2}|&nbsp;|\W{1,3})\d{4,6}(?P=gap)\d{4,5}(?:(?P=gap)\d{1,4}(?!\d)){0,2}"
# Unbroken, or in groups as printed on a card. Digits after a decimal point are a fraction.
_CANDIDATE = re.compile(
    rf"(?=\d{{4}})(?:(?<!\d)|(?<=%\d\d))"
    rf"(?:(?<!\d\.)\d{{13,19}}|\d{{4}}(?:{_GAP}{{1,3}}\d{{1,6}}(?!\d)){{2,4}}|{_SEPARATED})(?!\d)"
)
_ALL_SEPARATED = re.compile(_SEPARATED)
_DIGITS = re.compile(r"%[0-9A-Fa-f]{2}|(\d+)")
_GAPS = re.compile(_GAP)
_IBAN_START = re.compile(r"(?<![A-Za-z0-9])[A-Za-z]{2}[0-9]{2}")
_WORD_END = re.compile(r"[A-Za-z0-9](?![A-Za-z0-9])")
_LONGEST_IBAN = 42  # with its spaces
_SHORTEST_DIGEST = 24
_DIGEST = re.compile(rf"[0-9a-fA-F]{{{_SHORTEST_DIGEST},}}")
_DOUBLED = str.maketrans("0123456789", "0246813579")


def digits_of(text: str) -> str | None:
    """The digits of text that has nothing else but spaces, dashes and the like.

    >>> digits_of("4111-1111 11"), digits_of("card-1")
    ('4111111111', None)
    """
    compact = text if text.isdecimal() else _GAPS.sub("", text)
    if not compact.isdecimal():
        if not (groups := _ALL_SEPARATED.fullmatch(text)):
            return None
        compact = text.replace(groups["gap"], "")
    return compact if compact.isascii() else "".join(str(unicodedata.decimal(digit)) for digit in compact)


def is_card_number(digits: str) -> bool:
    """Whether a network could have issued it, and its Luhn check digit is right.

    >>> is_card_number("4111111111111111"), is_card_number("4111111111111112")
    (True, False)
    """
    if not _ISSUED.fullmatch(digits):
        return False
    weighted = digits[-1::-2] + digits[-2::-2].translate(_DOUBLED)
    return (sum(weighted.encode()) - len(weighted) * ord("0")) % 10 == 0


def last_four(digits: str) -> str:
    return MASK + digits[-4:]


def replace_card_numbers(text: str, replacement: Callable[[str], str] = last_four) -> str:
    """Text with no card number left in it.

    >>> replace_card_numbers("paid with 4111 1111 1111 1111 12/28")
    'paid with ****1111 12/28'
    """
    position = 0
    while match := _CANDIDATE.search(text, position):
        start = match.start()
        position = start + 1
        if (found := _number_at(match)) is None:
            continue
        digits, end = found
        if iban_end := _end_of_iban(text, start):
            position = iban_end
        elif not _in_digest(text, start, end):
            text = text[:start] + replacement(digits) + text[end:]
            # The change may undo a digest just before it, and its four digits may start a number with the next ones.
            position = max(start - 2 * _SHORTEST_DIGEST, 0)
    return text


def _number_at(match: re.Match[str]) -> tuple[str, int] | None:
    """The card number that a candidate starts with, and its end. An expiry date may follow it."""
    digits, found = "", None
    for group in _DIGITS.finditer(match[0]):
        if not group[1]:
            continue
        digits += digits_of(group[1]) or ""
        # Nearly all cards have 16 digits, so a longer number that also checks is the less likely reading.
        if (found is None or len(digits) <= 16) and is_card_number(digits):
            found = digits, match.start() + group.end()
    return found


def _end_of_iban(text: str, inside: int) -> int | None:
    for head in _IBAN_START.finditer(text, max(inside - _LONGEST_IBAN, 0), inside + 2):
        for tail in _WORD_END.finditer(text, inside, head.start() + _LONGEST_IBAN + 1):
            if parse_account(text[head.start() : tail.end()]).country:
                return tail.end()
    return None


def _in_digest(text: str, start: int, end: int) -> bool:
    """Hashes in hexadecimal, ours among them, hold long runs of digits by chance."""
    nearby = _DIGEST.finditer(text, max(start - _SHORTEST_DIGEST, 0), end + _SHORTEST_DIGEST)
    return any(digest.start() <= start and end <= digest.end() for digest in nearby)
