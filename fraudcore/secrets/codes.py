"""Security codes and PINs inside text: XML, form text, name/value pairs and prose."""

import re
from collections.abc import Callable
from urllib.parse import unquote_plus

from fraudcore.secrets.card_numbers import MASK
from fraudcore.secrets.field_names import Role, is_code

HIDDEN = "***"

_DIGITS = r"(\d{3,12})(?!\d)"
_TO_VALUE = r"""(?:\W|%[0-9a-f]{2}|&\w{2,4};|name|key){1,24}?(?:field|param)?_?val(?:ue)?(?:\W|%[0-9a-f]{2}){1,6}?"""
# Each is tried where a word ends, and its one group is the value, should that word turn out to be a secret's name.
_AFTER_A_NAME = (
    # cvv="846"
    r"""\]?\s?=\s?\\?["']([^"'\\]+)""",
    # card[cvv]=846&…
    r"""(?:\]|%5D|\[\d{1,3}\])?(?:=(?!>)|%3D)((?:(?!%26)[^&;,|\s<>"'\\]){1,256})""",
    # name="cvv" value="846", or <name>cvv</name><value>846</value>
    _TO_VALUE + _DIGITS,
    # <cvv>846</cvv>, or <field name="cvv">846</field>
    r"""\]?["']?(?:\s[^<>]{0,200})?(?<![/=-])>\s*(?:<!\[CDATA\[|<[\w:]{1,40}>\s*)?([^<>\]\s][^<>\]]{0,255})[<\]]""",
    # CVV: 846, or ('cvv', '846')
    r"""\]?(?:[\s:=#"'\\>]|(?<=["']),|\bis\b|&gt;|&quot;|%3[AE]|%22){1,8}""" + _DIGITS,
)
_VALUE = re.compile(rf"(?i)(?<=[a-z0-9])(?![a-z0-9])(?={'|'.join(_AFTER_A_NAME)})")
_VALUE_FIRST = re.compile(
    rf"""(?i)\bvalue\W{{1,5}}{_DIGITS}["']?[\s,]{{1,3}}["']?(?:name|key)\W{{1,5}}([\w.\[\]-]{{1,48}})"""
)
_NOT_OF_A_NAME = re.compile(r"[^\w.\[\] -]")
_CLOSING_TAG = re.compile(r"</[\w:.\[-]*$")
_LONGEST_NAME = 48


def without_codes(text: str, role: Callable[[str], Role]) -> str:
    """`role` tells what a name stands for. Card numbers are masked first.

    >>> without_codes("<cvv>846</cvv> n=846&cvv=846", lambda name: Role.SECRET if name == "cvv" else Role.OTHER)
    '<cvv>***</cvv> n=846&cvv=***'
    """
    found = [(match.span(1), match[2]) for match in _VALUE_FIRST.finditer(text)]
    for match in _VALUE.finditer(text):
        before = text[max(match.start() - _LONGEST_NAME, 0) : match.start()]
        if not _CLOSING_TAG.search(before):
            found.append((match.span(match.lastindex or 0), _NOT_OF_A_NAME.split(unquote_plus(before))[-1]))
    doubtful = (Role.CODE, Role.CODE_BY_CARD) if MASK in text else (Role.CODE,)
    parts, done = [], 0
    for (start, end), name in sorted(found):
        kind = role(name)
        if end > done and (kind is Role.SECRET or (kind in doubtful and is_code(text[start:end]))):
            parts += [text[done:start], HIDDEN]
            done = end
    return "".join(parts) + text[done:]
