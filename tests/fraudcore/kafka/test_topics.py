"""What topics are created with, and what is written to topics that someone else made."""

import uuid
from contextlib import closing
from types import SimpleNamespace

import pytest

from fraudcore.errors import FraudbeamError
from fraudcore.kafka.admin import admin_client
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.reader import TopicTail
from fraudcore.kafka.topics import check_written, new_topic_shape
from fraudcore.messages import Message, dead_letter_messages
from fraudcore.records import DeadLetter


@pytest.mark.parametrize(
    ("brokers", "usual", "asked", "copies", "in_sync"),
    [
        pytest.param(1, (1, 1), None, 1, None, id="one broker"),
        pytest.param(3, (1, 1), None, 3, "2", id="Kafka's own defaults"),
        pytest.param(6, (4, 3), None, 4, None, id="a stricter cluster"),
        pytest.param(3, (3, 2), 1, 1, "1", id="one copy, as asked"),
        pytest.param(3, (-1, None), None, 3, "2", id="a cluster that does not say"),
    ],
)
def test_copies(brokers, usual, asked, copies, in_sync):
    trial = {"replication_factor": usual[0], "configs": {"min.insync.replicas": {"value": usual[1]}}}
    admin = SimpleNamespace(
        create_topics=lambda *_, **__: {"topics": [trial]}, describe_cluster=lambda: {"brokers": range(brokers)}
    )
    shape = new_topic_shape(admin, "t", asked)
    assert (shape["replication_factor"], shape["configs"].get("min.insync.replicas")) == (copies, in_sync)


def topic_with(kafka, configs):
    name = uuid.uuid4().hex
    with admin_client(kafka) as admin:
        admin.create_topics({name: {"num_partitions": 2, "configs": configs}}, wait_for_metadata=True)
    return name


def there_and_back(kafka, messages):
    with closing(Publisher(kafka)) as publisher:
        for start in range(0, len(messages), 100):
            publisher.send(messages[start : start + 100])
        publisher.flush()
    with closing(TopicTail(kafka, messages[0].topic)) as tail:
        return [value for records in tail.catch_up() for value in records.values]


@pytest.mark.servers
def test_a_real_broker_says_its_defaults(kafka):
    with admin_client(kafka) as admin:
        assert new_topic_shape(admin, "only-a-trial", None) == {"replication_factor": 1, "configs": {}}
        assert "only-a-trial" not in admin.list_topics()


@pytest.mark.servers
def test_a_compacted_topic_takes_dead_letters(kafka):
    letters = [DeadLetter({"topic": "t", "partition": 0, "offset": offset}, "bad", 1) for offset in range(3)]
    topic = topic_with(kafka, {"cleanup.policy": "compact"})
    assert len(there_and_back(kafka, dead_letter_messages(letters, topic))) == 3


@pytest.mark.servers
def test_a_small_limit_is_refused_at_start_and_batches_shrink_to_it_in_order(kafka):
    topic, values = topic_with(kafka, {"max.message.bytes": "5000"}), [b"%0100d" % number for number in range(1000)]
    with (
        pytest.raises(FraudbeamError, match=f"topic {topic} takes messages of 5000 bytes"),
        admin_client(kafka) as admin,
    ):
        check_written(admin, [topic])
    assert there_and_back(kafka, [Message(topic, b"key", value) for value in values]) == values


@pytest.mark.servers
def test_the_largest_messages_arrive(kafka):
    topic, values = topic_with(kafka, {}), [b"%d" % number * 998_000 for number in range(6)]
    assert sorted(there_and_back(kafka, [Message(topic, value[:1], value) for value in values])) == values
