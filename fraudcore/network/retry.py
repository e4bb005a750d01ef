"""Back-off for servers that are down."""

import logging
import random
import time
from collections.abc import Callable
from typing import TypeVar

from fraudcore.errors import Unavailable

T = TypeVar("T")

_log = logging.getLogger(__name__)
_FIRST_WAIT = 0.1
_LONGEST_WAIT = 5.0


def until_available(
    call: Callable[[], T], give_up: Callable[[], bool] = lambda: False, sleep: Callable[[float], None] = time.sleep
) -> T:
    """Repeat an idempotent `call` until it stops raising `Unavailable`, or until `give_up()`."""
    wait = _FIRST_WAIT
    while True:
        try:
            return call()
        except Unavailable as error:
            if give_up():
                raise
            _log.warning("%s; trying again in %.1f s", error, wait)
            sleep(wait * random.uniform(0.8, 1.0))
            wait = min(wait * 2, _LONGEST_WAIT)
