"""How many records a member takes at once, and how long it waits to fill a batch up. Times are in seconds."""

_LONGEST_TOP_UP = 0.005


class Pace:
    """Goes by how long the last batch kept the member busy.

    >>> pace = Pace(5000, stall=30)
    >>> pace.given(at=0)
    >>> pace.most(now=20), pace.top_up(waited=0.001)
    (1250, 0.005)
    >>> pace.given(at=20)
    >>> pace.most(now=21), pace.top_up(waited=0.5), pace.most(now=22)
    (2500, 0, 2500)
    """

    def __init__(self, batch_size: int, stall: float) -> None:
        self._most = self._batch_size = batch_size
        self._stall = stall
        self._given_at: float | None = None
        self._busy = 0.0

    def given(self, at: float) -> None:
        self._given_at = at

    def most(self, now: float) -> int:
        """A member that has stalled can't commit, so batches that always took that long would be read for ever."""
        given_at, self._given_at = self._given_at, None
        self._busy = 0 if given_at is None else now - given_at
        if self._busy > self._stall / 2:
            self._most = max(self._most // 4, 1)
        elif 0 < self._busy < self._stall / 8:
            self._most = min(self._most * 2, self._batch_size)
        return self._most

    def top_up(self, waited: float) -> float:
        """How long to wait for more, after a poll that took `waited` and brought less than a full batch.

        kafka-python fetches ahead only once, as it hands records out. So a poll that returns at once brings what was
        there before the last batch, and all that has come since would wait through one more batch.
        """
        return min(self._busy / 4, _LONGEST_TOP_UP) if waited < self._busy / 4 else 0
