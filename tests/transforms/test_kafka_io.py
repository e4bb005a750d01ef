"""The source and the sink on Beam's embedded runner, against a real Kafka."""

import threading
import uuid
from contextlib import closing
from functools import partial

import apache_beam as beam
import pytest
from kafka import KafkaProducer, TopicPartition

from fraudcore.errors import BadRecord, FraudbeamError, Unavailable
from fraudcore.kafka.admin import admin_client, group_lag
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.reader import TopicTail
from fraudcore.kafka.subscription import Receipt, Source, Subscription
from fraudcore.messages import Message
from fraudcore.network.retry import until_available
from pipelines.embedded import run_embedded
from pipelines.options import beam_options
from tests.support.jobs import eventually
from transforms.kafka import ReadTopics, WriteMessages
from transforms.lifecycle import stopping

pytestmark = pytest.mark.servers


@pytest.fixture
def source(kafka, topics):
    return Source(kafka, uuid.uuid4().hex, (topics.transactions,))


@pytest.fixture
def producer(kafka):
    with KafkaProducer(bootstrap_servers=kafka.servers) as client:
        yield client


def put(producer, source, *values, key=None):
    for value in values:
        producer.send(source.topics[0], value, key, partition=0)
    producer.flush()


def lag(source):
    with admin_client(source.kafka) as admin:
        return group_lag(admin, source.group, source.topics).records


def copied(topic, polled):
    return [
        Message(topic, b"key", str(value).encode() if isinstance(value, BadRecord) else value)
        for records in polled
        for value in records.values
    ]


def copy(source, topic, to_messages=copied):
    """Runs a pipeline until the group has committed everything. Gives all that `topic` then holds."""

    def stop_when_done():
        try:
            eventually(lambda: stopping.is_set() or not lag(source))
        finally:
            stopping.set()

    pipeline, watcher = beam.Pipeline(options=beam_options()), threading.Thread(target=stop_when_done)
    pipeline | ReadTopics(source) | WriteMessages(source.kafka, partial(to_messages, topic))
    watcher.start()
    try:
        run_embedded(pipeline)
    finally:
        stopping.set()
        watcher.join()
        stopping.clear()
    with closing(TopicTail(source.kafka, topic)) as tail:
        return [value for records in tail.catch_up() for value in records.values]


def test_it_starts_at_the_beginning_and_then_at_the_committed_offsets(source, topics, producer):
    put(producer, source, b"1", b"2")
    assert copy(source, topics.scored) == [b"1", b"2"]
    put(producer, source, b"3")
    assert copy(source, topics.scored) == [b"1", b"2", b"3"]


def test_nothing_is_committed_unless_the_output_is_acknowledged(source, topics, producer):
    put(producer, source, b"1")
    with admin_client(source.kafka) as admin:
        small = {"num_partitions": 1, "replication_factor": 1, "configs": {"max.message.bytes": "10"}}
        admin.create_topics({source.group: small}, wait_for_metadata=True)
    with pytest.raises(FraudbeamError, match="refused a request"):
        copy(source, source.group)
    assert lag(source) == 1
    assert copy(source, topics.scored) == [b"1"]


def test_a_transactional_topic_gives_only_what_was_committed(source, topics):
    with KafkaProducer(bootstrap_servers=source.kafka.servers, transactional_id=source.group) as producer:
        producer.init_transactions()
        for value in (b"kept", b"aborted", b"kept too", b"aborted last"):
            producer.begin_transaction()
            put(producer, source, value)
            producer.abort_transaction() if b"aborted" in value else producer.commit_transaction()
    assert copy(source, topics.scored) == [b"kept", b"kept too"]


def test_a_compacted_topic_has_gaps_and_tombstones(kafka, topics, producer):
    name = uuid.uuid4().hex
    source = Source(kafka, name, (name,))
    configs = {"cleanup.policy": "compact", "segment.ms": "1", "min.cleanable.dirty.ratio": "0"}
    with admin_client(kafka) as admin:
        admin.create_topics({name: {"num_partitions": 1, "configs": configs}}, wait_for_metadata=True)
    put(producer, source, b"first", key=b"a")
    put(producer, source, b"old", b"new", key=b"b")
    put(producer, source, None, key=b"c")

    def compacted():
        put(producer, source, b"filler", key=b"filler")  # only closed segments are cleaned
        with closing(TopicTail(kafka, name)) as tail:
            return all(b"old" not in records.values for records in tail.catch_up())

    eventually(compacted, pause=1)
    kept = [value for value in copy(source, topics.scored) if value != b"filler"]
    assert kept == [b"first", b"new", b"the record has no value"]


def test_records_that_retention_removed_are_reported(source, topics, producer, caplog):
    put(producer, source, b"0")
    copy(source, topics.alerts)
    put(producer, source, b"1", b"2", b"3")
    with admin_client(source.kafka) as admin:
        admin.delete_records({TopicPartition(source.topics[0], 0): 3})
    report = "offsets 1 to 2 were removed before they were read; those records are LOST"
    assert copy(source, topics.scored) == [report.encode(), b"3"]
    assert [record.levelname for record in caplog.records if report in record.message] == ["ERROR"]


def take(subscription):
    receipt = Receipt()
    polled = eventually(lambda: subscription.poll(receipt, 0.2), pause=0)
    subscription.seal(receipt)
    return receipt, polled[0].values


def test_a_commit_waits_for_every_earlier_bundle_and_a_dropped_one_is_read_again(source, producer):
    now, receipts = 0.0, []
    with closing(Subscription(source, lambda: now)) as subscription:
        for value in (b"1", b"2", b"3"):
            put(producer, source, value)
            receipts.append(take(subscription)[0])
        subscription.acknowledge(receipts[0])
        subscription.acknowledge(receipts[2])
        now = 1000.0
        assert take(subscription)[1] == [b"2", b"3"]
    assert lag(source) == 2


def test_a_rebalance_does_not_commit_past_an_open_bundle(source, producer):
    with closing(Subscription(source)) as subscription:
        put(producer, source, b"1")
        take(subscription)
        with admin_client(source.kafka) as admin:
            admin.create_partitions({source.topics[0]: 5})
        eventually(lambda: not subscription.poll(Receipt(), 0.2) and len(subscription._consumer.assignment()) == 5)
        put(producer, source, b"2")
        subscription.acknowledge(take(subscription)[0])
    assert lag(source) == 2


def test_every_compression_is_read(source, topics):
    codecs = ["gzip", "snappy", "lz4", "zstd"]
    for codec in codecs:
        with KafkaProducer(bootstrap_servers=source.kafka.servers, compression_type=codec) as producer:
            put(producer, source, codec.encode() * 100)
    assert copy(source, topics.scored) == [codec.encode() * 100 for codec in codecs]


def test_a_publisher_keeps_what_it_could_not_send(kafka):
    name = uuid.uuid4().hex
    with closing(Publisher(kafka, timeout=2)) as publisher:
        publisher.send([Message(name, b"key", b"value")])
        with pytest.raises(Unavailable):
            publisher.flush()
        with admin_client(kafka) as admin:
            admin.create_topics([name], wait_for_metadata=True)
        until_available(publisher.flush)
    with closing(TopicTail(kafka, name)) as tail:
        assert {value for records in tail.catch_up() for value in records.values} == {b"value"}
