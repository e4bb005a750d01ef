from types import SimpleNamespace

import pytest
from kafka import TopicPartition

from fraudcore.errors import Unavailable
from fraudcore.kafka.reader import poll_to_end

PARTITION = TopicPartition("topic", 0)


class Consumer:
    """Its partition ends at offset 3. Each "x" in `polls` brings one record, and any other poll brings none."""

    def __init__(self, polls):
        self._polls, self._offset = iter(polls), 0

    def end_offsets(self, partitions, timeout):
        return {PARTITION: 3}

    def position(self, partition, timeout):
        return self._offset

    def poll(self, timeout):
        if next(self._polls, ".") != "x":
            return {}
        self._offset += 1
        return {PARTITION: [SimpleNamespace(value=b"{}", offset=self._offset - 1, timestamp=1, headers=[])]}


def offsets(polls):
    return [records.positions for (records,) in poll_to_end(Consumer(polls), [PARTITION], 200, "stalled")]


@pytest.mark.parametrize(
    "polls", [pytest.param("xxxxx", id="later records are left"), pytest.param("..x..x..x", id="silences don't add up")]
)
def test_it_reads_to_the_end_that_it_found(polls):
    assert offsets(polls) == [[0], [1], [2]]


def test_a_long_silence_is_an_error():
    with pytest.raises(Unavailable, match="stalled"):
        offsets("x...xx")
