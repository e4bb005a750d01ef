"""How many copies a request to Cassandra waits for."""

from collections.abc import Callable
from typing import Any

from cassandra import ConsistencyLevel
from cassandra.policies import RetryPolicy


def serial_level(level: int) -> int:
    """A lightweight transaction spans the same data centres as the other requests."""
    local = level in (ConsistencyLevel.LOCAL_QUORUM, ConsistencyLevel.LOCAL_ONE)
    return int(ConsistencyLevel.LOCAL_SERIAL if local else ConsistencyLevel.SERIAL)


class LoneNodePolicy(RetryPolicy):  # type: ignore[misc]
    """A lone node has no quorum of two copies or more, and there one copy is all of them.

    The level is lowered only once the node itself has said so: a service that looks like one node keeps its quorum.
    """

    def __init__(self, profile: Any, alone: Callable[[], bool]) -> None:
        self._profile = profile
        self._alone = alone
        self._lowered = False

    def on_unavailable(
        self, query: Any, consistency: int, required_replicas: int, alive_replicas: int, retry_num: int
    ) -> Any:
        if consistency == ConsistencyLevel.LOCAL_QUORUM and alive_replicas == 1 and not retry_num and self._alone():
            self._profile.consistency_level, self._lowered = ConsistencyLevel.LOCAL_ONE, True
            return self.RETRY, ConsistencyLevel.LOCAL_ONE
        return super().on_unavailable(query, consistency, required_replicas, alive_replicas, retry_num)

    def check(self) -> None:
        """Ask for a quorum again once the node has company."""
        if self._lowered and not self._alone():
            self._profile.consistency_level, self._lowered = ConsistencyLevel.LOCAL_QUORUM, False
