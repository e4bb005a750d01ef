"""A scored message says which content filter it has passed, so that a later job with the same filter need not run it.

The seal is a checksum of the value and of the filter's settings. A message that has none, was changed on its way, or
passed a filter with other settings is filtered again. A seal guards against mistakes only: a producer that means to
get a secret past the filter can simply encode it.
"""

from crc32c import crc32c

HEADER = "filtered"
"""The Kafka header that holds it."""


def seal_of(value: bytes, filter_id: int) -> bytes:
    """
    >>> seal_of(b"{}", 1) == seal_of(b"{}", 1), seal_of(b"{}", 1) == seal_of(b"{}", 2)
    (True, False)
    """
    return b"%08x" % crc32c(value, filter_id)
