"""Rows of history that scoring may use again for a while, in place of reading them."""

import time
from collections.abc import Callable

from fraudcore.history.rows import History

_MOST_ROWS = 200_000  # about 70 MB


class HistoryCache:
    """No row is used more than `max_age` milliseconds after its read began. Safe to share between threads.

    All rows go at once, when the oldest is too old or there are too many, so that a hit needs no upkeep.
    """

    def __init__(
        self,
        read: Callable[[History], object],
        max_age: int,
        *,
        most_rows: int = _MOST_ROWS,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._read = read
        self._seconds = max_age / 1000
        self._most_rows = most_rows
        self._clock = clock
        self._held = clock(), History()

    def fill(self, history: History) -> None:
        """Give `history` the rows that it has keys for."""
        now, (since, rows) = self._clock(), self._held
        if now - since >= self._seconds or sum(map(len, rows.tables())) > self._most_rows:
            rows = History()
            self._held = now, rows
        missing = history.without(rows)
        self._read(missing)
        rows.update(missing)
        for table, source in zip(history.tables(), rows.tables(), strict=True):
            for key in table:
                table[key] = source[key]
