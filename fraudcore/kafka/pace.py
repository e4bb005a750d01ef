"""How many records a member takes at once.

A member that has stalled can't commit, so batches that always took that long would be read again for ever.
"""


class Pace:
    """Times are in seconds.

    >>> pace = Pace(5000, stall=30)
    >>> pace.given(at=0)
    >>> pace.most(now=20)
    1250
    >>> pace.given(at=20)
    >>> pace.most(now=21), pace.most(now=22)
    (2500, 2500)
    """

    def __init__(self, batch_size: int, stall: float) -> None:
        self._most = self._batch_size = batch_size
        self._stall = stall
        self._given_at: float | None = None

    def given(self, at: float) -> None:
        self._given_at = at

    def most(self, now: float) -> int:
        """For the next batch, by how long the last one took."""
        given_at, self._given_at = self._given_at, None
        if given_at is not None and now - given_at > self._stall / 2:
            self._most = max(self._most // 4, 1)
        elif given_at is not None and now - given_at < self._stall / 8:
            self._most = min(self._most * 2, self._batch_size)
        return self._most
