"""Most records hold nothing to hide, and their outline proves it far faster than a walk through them would.

In an outline, punctuation is dropped, a digit is 0, a letter of PIN, CVV or CVC is x, most others are a, and {
stands for whatever needs a closer look: nesting, markup, forms, quotes within text, and anything but printable ASCII.

>>> b"cvv 846, or code: 846".translate(OUTLINE, GAPS)
b'xxx000oaxoaa:000'
"""

import re

from fraudcore.secrets.card_numbers import SHORTEST_IN_CARD_FIELD

GAPS = b" -._#'/,;|+*~!?@$^`()"
_CLASSES = {
    b"0": b"0123456789",
    b"x": b"pincvPINCV",
    b"o": b"oO",
    b":": b":",
    b'"': b'"',
    b"{": b"{[\\<=%&" + bytes([*range(32), *range(127, 256)]),
}
OUTLINE = bytes(next((ord(mark) for mark, of in _CLASSES.items() if byte in of), ord("a")) for byte in range(256))

_LONG_NUMBER = "0" * SHORTEST_IN_CARD_FIELD
# A colon before a digit, unless it is JSON's own or a clock's.
_COLON = re.compile(r':0(?<!":0)(?:(?<!00:0)|000:)')
_MOST = 4096
_LONGEST = 1024


class Suspects(dict[bytes, bool]):
    """Whether an outline needs a closer look. The answers are kept, since one source's records have few outlines."""

    def __init__(self, *, whole_record: bool) -> None:
        self._whole_record = whole_record

    def __missing__(self, outline: bytes) -> bool:
        text = outline.decode()
        marked = text.find("{", 1) > 0 if self._whole_record else "{" in text or '"' in text
        suspect = marked or _LONG_NUMBER in text or "xxx0" in text or "xoaa0" in text or bool(_COLON.search(text))
        if len(self) >= _MOST:
            self.clear()
        if len(text) <= _LONGEST:
            self[outline] = suspect
        return suspect
