"""The accounts and payments that are certain to have nothing stored, so that a first load need not read them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fraudcore.history.lanes import Head, checksum

_BITS = 2**26  # names that share one are only read


class Newcomers:
    """For a writer that found every table empty. Where a lane holds only its own entries, it knows all that is there.

    If its view of a head is out of date, the journal makes it start over, as after any stale read.
    """

    def __init__(self) -> None:
        self._ours: dict[str, tuple[int, str]] = {}
        """By lane, how many entries it has appended, and the last."""
        self._met = bytearray()
        self.accounts: set[str] = set()
        self.payments: set[str] = set()
        """With `accounts`, those of the journal's present attempt."""

    def start(self, lanes: Iterable[str]) -> None:
        """These were open when the tables were empty. Later ones may begin with accounts in them."""
        self._ours, self._met = dict.fromkeys(lanes, (0, "")), bytearray(_BITS // 8)

    def look_at(self, heads: Mapping[str, Head], batches: Mapping[str, Sequence[Any]]) -> None:
        self.accounts, self.payments = set(), set()
        for lane in self._ours.keys() & batches.keys():
            head, batch = heads[lane], batches[lane]
            accounts = self._meet({item.src for item in batch})
            payments = self._meet({item.key for item in batch if hasattr(item, "key")})
            if self._ours[lane] == (head.length, head.slots[-1].entry if head.slots else ""):
                self.accounts.update(accounts)
                self.payments.update(payments)

    def appended(self, entries: Mapping[str, str]) -> None:
        for lane in self._ours.keys() & entries.keys():
            self._ours[lane] = self._ours[lane][0] + 1, entries[lane]

    def _meet(self, names: Iterable[str]) -> list[str]:
        """Those that it meets for the first time."""
        met, new = self._met, []
        for name in names:
            byte, bit = divmod(checksum(name) % _BITS, 8)
            if not met[byte] >> bit & 1:
                met[byte] |= 1 << bit
                new.append(name)
        return new
