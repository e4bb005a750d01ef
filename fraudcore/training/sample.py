"""An even sample of payments, in bounded memory."""

from typing import Generic, TypeVar
from zlib import crc32

T = TypeVar("T")
_HASHES = 2**32


class Sample(Generic[T]):
    """At most `most` rows. It goes by a hash of the payment, so a repeat is not taken twice."""

    def __init__(self, most: int) -> None:
        self.rows: dict[str, T] = {}
        self.share = 1.0
        self._most = most

    def wants(self, key: str) -> bool:
        return self._takes(key) and key not in self.rows

    def add(self, key: str, row: T) -> None:
        if self.wants(key):
            self.rows[key] = row
            if len(self.rows) > self._most:
                self.share *= 0.75
                self.rows = {key: row for key, row in self.rows.items() if self._takes(key)}

    def _takes(self, key: str) -> bool:
        return crc32(key.encode()) < self.share * _HASHES
