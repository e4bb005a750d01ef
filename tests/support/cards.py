"""Made-up card numbers."""

import re

from hypothesis import strategies as st

CASE_SECRETS = re.compile(rb'4111[ -]?1111|"(?:7391|846)"|(?<![\w.])7391(?![\w.])|(?i:"(?:pin|cvv)")')
"""Those of secrets.jsonl, but not within a longer figure or a hash, where any digits may turn up."""


def with_check_digit(digits: str) -> str:
    doubled = (sum(divmod(int(digit) * (2 - place % 2), 10)) for place, digit in enumerate(reversed(digits)))
    return digits + str(-sum(doubled) % 10)


card_numbers = st.integers(4 * 10**14, 7 * 10**14 - 1).map(lambda number: with_check_digit(str(number)))
