"""Short names for any text, which don't give the text away."""

from hashlib import blake2b

KEY_BYTES = 16


def digest(text: str) -> str:
    """A partition key for any text: short, ASCII, and evenly spread."""
    return blake2b(text.encode(), digest_size=KEY_BYTES).hexdigest()
