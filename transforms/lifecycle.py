"""What a process that runs a pipeline in itself has in common with that pipeline's steps."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from fraudcore.errors import FraudbeamError

stopping = threading.Event()
"""Once this is set, `ReadTopics` ends after its present batch, and servers that are down are given up on."""

failures: list[BaseException] = []
"""The latest error meant for the user. Beam wraps it in others on the way out."""


@contextmanager
def remembering_failure() -> Iterator[None]:
    try:
        yield
    except (FraudbeamError, OSError) as error:
        failures[:] = [error]
        raise
