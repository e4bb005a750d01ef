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

    def __init__(self, profile: Any, node_count: Callable[[], int]) -> None:
        self._profile = profile
        self._node_count = node_count

    def on_unavailable(
        self, query: Any, consistency: int, required_replicas: int, alive_replicas: int, retry_num: int
    ) -> Any:
        quorum = consistency in (ConsistencyLevel.LOCAL_QUORUM, ConsistencyLevel.QUORUM)
        if not (quorum and alive_replicas == 1 and retry_num == 0 and self._node_count() == 1):
            return self.RETHROW, None
        self._profile.consistency_level = ConsistencyLevel.LOCAL_ONE
        return self.RETRY, ConsistencyLevel.LOCAL_ONE
