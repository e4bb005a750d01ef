"""The outbox, where events wait for the receiver."""

from collections.abc import Sequence
from typing import Protocol

from fraudcore.webhooks.events import Event


class Outbox(Protocol):
    """An event leaves only through `settle` or `trim`, so a crash in between sends it again."""

    def add(self, events: Sequence[Event]) -> None: ...

    def due(self, now: int, most: int) -> list[Event]:
        """Events whose time to be tried has come. The caller settles them before it asks again."""

    def settle(self, done: Sequence[Event], again: Sequence[Event]) -> None:
        """`again` have their new `tries` and `due`."""

    def trim(self, most: int) -> int:
        """Drop the oldest events beyond `most`, and say how many went."""

    def backlog(self) -> int: ...

    def close(self) -> None: ...
