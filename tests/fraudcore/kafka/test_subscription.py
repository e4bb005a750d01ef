"""A member of a group, against a real Kafka."""

import gc
import time
import uuid
import weakref
from contextlib import closing
from dataclasses import replace

import pytest

from fraudcore.errors import Unavailable
from fraudcore.kafka.admin import admin_client, group_lag
from fraudcore.kafka.pace import Pace
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.subscription import Receipt, Source, Subscription
from fraudcore.messages import Message
from tests.support.jobs import eventually

pytestmark = pytest.mark.servers


@pytest.fixture
def source(kafka, topics):
    return Source(kafka, uuid.uuid4().hex, (topics.transactions,))


def put(source, values, key=None):
    with closing(Publisher(source.kafka)) as publisher:
        publisher.send(Message(source.topics[0], key or value, value) for value in values)
        publisher.flush()


def bundle(subscription, *, finalized=True):
    receipt = Receipt()
    values = [value for records in subscription.poll(receipt, 0.05) for value in records.values]
    if subscription.seal(receipt) and finalized:
        subscription.acknowledge(receipt)
    return values


def lag(source):
    with admin_client(source.kafka) as admin:
        return group_lag(admin, source.group, source.topics).records


@pytest.mark.parametrize("missed", [pytest.param(3, id="among others"), pytest.param(39, id="the last before a lull")])
def test_only_the_records_of_a_missed_finalization_come_again(source, missed):
    sent, seen, now = [b"%d" % number for number in range(400)], [], 0.0
    put(source, sent, b"one key")
    with closing(Subscription(replace(source, batch_size=10), lambda: now)) as subscription:
        while len(seen) < 410:
            seen += (values := bundle(subscription, finalized=len(seen) != missed * 10))
            now += 0.5 if values or seen else 0
            assert now < 60
        bundle(subscription)
    assert sorted(seen) == sorted(sent + sent[missed * 10 :][:10])
    assert lag(source) == 0


def test_a_poll_that_times_out_does_not_keep_its_callers_batch(source):
    def poll_while_holding_a_batch():
        batch = set()
        assert not subscription.poll(Receipt(), 0.02)
        return weakref.ref(batch)

    put(source, [b"x"])
    with closing(Subscription(source)) as subscription:
        eventually(lambda: bundle(subscription), pause=0)
        gc.disable()
        try:
            batches = [poll_while_holding_a_batch() for _ in range(10)]
            assert [batch() for batch in batches] == [None] * 10
        finally:
            gc.enable()


def test_a_stalled_member_gives_up_its_partitions_and_later_reads_on(source):
    assert source.stall_millis + source.kafka.session_timeout <= 45_000
    source, sent = replace(source, stall_millis=3000), {b"%d" % number for number in range(40)}
    with closing(Subscription(source)) as stalled, closing(Subscription(source)) as healthy:
        put(source, sent)
        eventually(lambda: bundle(stalled, finalized=False), pause=0)
        began, seen = time.monotonic(), set()
        eventually(lambda: seen.update(bundle(healthy)) or seen == sent, "the healthy member to read all", 45, 0)
        assert time.monotonic() - began > 1, "the stalled member held no partition"
        healthy.close()
        put(source, [b"later"])
        eventually(lambda: b"later" in bundle(stalled), pause=0)


def test_batches_that_take_too_long_shrink_until_they_can_be_committed(source):
    put(source, [b"x"] * 40)
    with closing(Subscription(replace(source, batch_size=40, stall_millis=1000))) as subscription:

        def slowly():
            time.sleep(0.06 * len(bundle(subscription)))
            return not lag(source)

        eventually(slowly, seconds=90, pause=0)


def test_a_batch_is_filled_up_with_what_came_after_the_last_fetch(source, monkeypatch):
    with closing(Subscription(replace(source, batch_size=2))) as subscription, closing(Publisher(source.kafka)) as out:

        def send(*values):
            out.send(Message(source.topics[0], b"key", value) for value in values)
            out.flush()

        send(b"1", b"2", b"3")
        assert eventually(lambda: bundle(subscription), pause=0) == [b"1", b"2"]
        monkeypatch.setattr(Pace, "top_up", lambda *_: 60)
        send(b"4")
        assert eventually(lambda: bundle(subscription), pause=0) == [b"3", b"4"]


def test_the_backlog_is_in_bytes_and_comes_down_to_nothing(source):
    put(source, [b"x" * 100] * 1000)
    with closing(Subscription(replace(source, batch_size=400))) as subscription:
        backlogs = [eventually(lambda: bundle(subscription), pause=0) and subscription.backlog for _ in range(3)]
    assert backlogs == [60_000, 20_000, 0]


def test_a_missing_topic_is_named(source, caplog):
    with pytest.raises(Unavailable, match="has no topic absent"):
        bundle(Subscription(replace(source, topics=("absent",))))
    with closing(Subscription(replace(source, topics=(*source.topics, "absent")))) as among_others:
        bundle(among_others)
    assert "has no topic absent" in caplog.text


def test_a_join_for_new_partitions_that_ends_between_two_polls_is_taken_up(source, monkeypatch):
    with closing(Subscription(source)) as member:
        put(source, [b"before"])
        eventually(lambda: bundle(member))
        consumer, poll = member._consumer, member._consumer.poll

        def cut_short(*arguments):
            if member._membership.joining:
                return poll(*arguments)
            polled = poll(0)
            if member._membership.joining:
                eventually(lambda: consumer._coordinator._join_task.is_done)
            return polled

        monkeypatch.setattr(consumer, "poll", cut_short)
        count = len(consumer.assignment()) + 1
        with admin_client(source.kafka) as admin:
            admin.create_partitions({source.topics[0]: count})
        eventually(lambda: bundle(member) or len(consumer.assignment()) == count, "the new partition", seconds=30)
        put(source, [b"after"])
        assert eventually(lambda: bundle(member)) == [b"after"]
