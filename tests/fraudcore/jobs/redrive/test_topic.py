import dataclasses
from contextlib import closing

import orjson
import pytest

from fraudcore.errors import FraudbeamError, Unavailable
from fraudcore.jobs.redrive.letters import Tally
from fraudcore.jobs.redrive.topic import Redrive
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.reader import TopicTail
from fraudcore.messages import Message, encode_dead_letter
from fraudcore.records import DeadLetter
from fraudcore.wire import WireSettings

pytestmark = pytest.mark.servers


def letter(topic, number, cause="no rate for CHF"):
    record = {"id": number, "srcAccount": "alice"}
    return encode_dead_letter(
        DeadLetter({"topic": topic, "partition": 0, "offset": number}, cause, 10**12, None, record)
    )


def bury(kafka, topics, values):
    with closing(Publisher(kafka)) as publisher:
        publisher.send(Message(topics.dead_letters, b"one partition", value) for value in values)
        publisher.flush()


def redrive(kafka, topics, cause="", preview=None, report=pytest.fail):
    tally = Tally(report)
    Redrive(kafka, topics, WireSettings(), cause, tally, preview).run()
    return tally.resubmitted, tally.passed_over, tally.unusable


def read(kafka, topic):
    with closing(TopicTail(kafka, topic)) as tail:
        return [orjson.loads(value) for records in tail.catch_up() for value in records.values]


def test_each_letter_goes_back_once_and_a_filter_loses_none(kafka, topics):
    bury(kafka, topics, [letter(topics.transactions, n, f"no rate for {('CHF', 'JPY')[n % 2]}") for n in range(1201)])
    listed = []
    assert redrive(kafka, topics, "jpy", listed.append) == (600, 601, 0)
    assert (len(listed), read(kafka, topics.transactions)) == (600, [])
    assert redrive(kafka, topics, "jpy") == (600, 601, 0)
    assert redrive(kafka, topics, "jpy") == (0, 601, 0)
    assert redrive(kafka, topics) == (601, 0, 0)
    assert redrive(kafka, topics) == (0, 0, 0)
    assert [payment["id"] for payment in read(kafka, topics.transactions)] == [*range(1, 1201, 2), *range(0, 1201, 2)]


def test_records_keep_their_topic_and_time_and_the_rest_are_reported_once(kafka, topics):
    unparsed = DeadLetter({"topic": topics.transactions, "partition": 2, "offset": 9}, "not valid JSON", 0)
    bury(kafka, topics, [letter(topics.scored, 1), letter(topics.labels, 2), encode_dead_letter(unparsed), b"[]"])
    reports, then = [], "2001-09-09T01:46:40.000Z"
    assert redrive(kafka, topics, report=reports.append) == (2, 0, 2)
    assert read(kafka, topics.scored) == [{"id": 1, "srcAccount": "alice", "time": then}]
    assert read(kafka, topics.labels) == [{"id": 2, "srcAccount": "alice", "labelTime": then}]
    assert reports[0].startswith(f"{topics.transactions} partition 2 offset 9: not valid JSON")
    assert "offset 3: this is not a dead letter" in reports[1]
    assert redrive(kafka, topics) == (0, 0, 0)


def test_a_letter_with_no_content_is_resent_from_its_place(kafka, topics):
    originals = [b'{"id":1,"srcAccount":"4111111111111111"}', b'{"id":2}', b'{"id":']
    with closing(Publisher(kafka)) as publisher:
        publisher.send(Message(topics.transactions, b"key", value) for value in originals)
        publisher.flush()
    with closing(TopicTail(kafka, topics.transactions)) as tail:
        sent = [(records.place(at), time) for records in tail.catch_up() for at, time in enumerate(records.times)]
        sent[1] = sent[1][0], 5  # about a record of an earlier topic of this name
        bury(kafka, topics, [encode_dead_letter(DeadLetter(place, "no key", time)) for place, time in sent])
        reports = []
        assert redrive(kafka, topics, report=reports.append) == (1, 0, 2)
        [again] = tail.catch_up()
    assert (again.values, again.partition) == (originals[:1], sent[0][0]["partition"])
    assert ["no longer in its topic" in reports[0], "no setting can mend it" in reports[1]] == [True, True]


def test_letters_that_arrive_meanwhile_wait_for_the_next_run(kafka, topics):
    bury(kafka, topics, [b"[]"])
    assert redrive(kafka, topics, report=lambda _: bury(kafka, topics, [letter(topics.transactions, 1)])) == (0, 0, 1)
    assert redrive(kafka, topics) == (1, 0, 0)


def test_nothing_is_committed_before_it_is_acknowledged(kafka, topics, monkeypatch):
    def fail(_):
        raise Unavailable("no acknowledgement")

    bury(kafka, topics, [letter(topics.transactions, 1)])
    with monkeypatch.context() as patch:
        patch.setattr(Publisher, "flush", fail)
        with pytest.raises(Unavailable):
            redrive(kafka, topics)
    assert redrive(kafka, topics) == (1, 0, 0)


def test_a_missing_topic_is_named(kafka, topics):
    with pytest.raises(FraudbeamError, match="has no topic nowhere"):
        redrive(kafka, dataclasses.replace(topics, dead_letters="nowhere"))
