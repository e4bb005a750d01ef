import orjson
import pytest

from fraudcore.jobs.sending import Pace, Packer
from fraudcore.records import Records
from fraudcore.settings import Topics
from fraudcore.wire import WireSettings


@pytest.mark.parametrize("topic", ["labels", "exchange-rates", "scored-transactions"])
def test_avro_for_payments_leaves_other_topics_in_json(topic):
    packer = Packer.for_topic(topic, Topics(), WireSettings("avro", registry="file:never-read"))
    (message,) = packer(Records("a.csv", None, [{"srcAccount": " a "}], [2], [0])).ok
    assert message == (topic, b"a", b'{"srcAccount":" a "}')


def test_a_row_that_outgrows_the_limit_as_json_is_reported():
    (letter,) = Packer("transactions")(Records("a.csv", None, [{"note": "\x01" * 200_000}], [2], [0])).refused
    assert str(letter).startswith("a.csv line 2: the record is larger than")


def test_pace_keeps_the_rate_and_does_not_rush_after_a_stall():
    clock, waits = iter([0, 0, 0.25, 60, 60]), []
    pace = Pace(10, clock.__next__, waits.append)
    for _ in range(4):
        pace.wait(10)
    assert waits == [0.75, 1]


def test_an_encoded_date_stays_a_date():
    packed = Packer("t", orjson.dumps)(Records.numbered("a", [{"time": "2026-03-02"}, {"time": 1772409600}], 0))
    assert [orjson.loads(message.value).get("timePrecision") for message in packed.ok] == ["day", None]
