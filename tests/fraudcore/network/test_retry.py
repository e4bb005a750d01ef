import pytest

from fraudcore.errors import Unavailable
from fraudcore.network.retry import until_available


def test_a_server_that_is_down_is_retried_with_growing_bounded_waits():
    waits = []

    def call():
        if len(waits) < 9:
            raise Unavailable("down")
        return "answer"

    assert until_available(call, sleep=waits.append) == "answer"
    assert waits[:6] == sorted(waits[:6])
    assert waits[0] <= 0.1
    assert 4 <= waits[-1] <= 5
    waits.clear()
    with pytest.raises(Unavailable):
        until_available(call, lambda: len(waits) == 2, waits.append)
