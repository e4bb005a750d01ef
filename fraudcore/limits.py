"""Limits on input, well above real use. A record past one of them is refused."""

MAX_RECORD_BYTES = 256 * 1024
MAX_DEPTH = 32
MAX_KEY_LENGTH = 256  # characters in an id, an account or a card
MAX_FIELD_LENGTH = 65_536  # characters in any other text
MAX_AMOUNT = 1e15  # either sign; its square is far from overflowing a double
