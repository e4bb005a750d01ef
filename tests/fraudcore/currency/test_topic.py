from contextlib import closing

import orjson
import pytest
from kafka import KafkaProducer

from fraudcore.currency import CurrencySettings, open_converter
from fraudcore.kafka.admin import admin_client
from fraudcore.kafka.clients import connect
from fraudcore.times import now

pytestmark = pytest.mark.servers


@pytest.fixture
def publish(kafka):
    def send(topic, value, **options):
        producer.send(topic, value if type(value) is bytes else orjson.dumps(value), **options).get(60)

    with closing(connect(KafkaProducer, kafka, enable_idempotence=False)) as producer:
        yield send


def usd(rate, time):
    return {"currency": "USD", "rate": rate, "time": time}


def test_the_topic_is_read_to_its_end_and_then_followed(kafka, topics, publish, caplog):
    publish(topics.rates, usd(1.2, 20), partition=0)
    publish(topics.rates, b"{oops", partition=0)
    publish(topics.rates, usd(1.1, 10), partition=1)
    with closing(open_converter(CurrencySettings(), kafka=kafka, topic=topics.rates)) as converter:
        assert [converter.rate_at("USD", time).rate for time in (19_999, 20_000)] == [1.1, 1.2]
        assert f"{topics.rates} partition 0 offset 1: not valid JSON" in caplog.text
        for rate in (2, 3, 4):
            publish(topics.rates, usd(rate, 30), partition=2)
            converter.refresh()
            assert converter.rate_at("USD", 30_000).rate == rate


def test_a_correction_wins_from_any_partition(kafka, topics, publish):
    started = now()
    for time, partitions in [(10, (0, 3)), (20, (3, 0))]:
        for rate, partition in enumerate(partitions, 1):
            publish(topics.rates, usd(rate, time), partition=partition, timestamp_ms=started + rate)
    with closing(open_converter(CurrencySettings(), kafka=kafka, topic=topics.rates)) as converter:
        assert [converter.rate_at("USD", time).rate for time in (10_000, 20_000)] == [2, 2]


def test_a_missing_topic_is_empty_until_it_is_made(kafka, topics, publish):
    topic = f"{topics.rates}-later"
    with closing(open_converter(CurrencySettings(), kafka=kafka, topic=topic)) as converter:
        assert converter.rate_at("USD", 10_000) is None
        with admin_client(kafka) as admin:
            admin.create_topics({topic: {"num_partitions": 1, "replication_factor": 1}}, wait_for_metadata=True)
        publish(topic, usd(1.1, 10))
        converter.refresh()
        assert converter.rate_at("USD", 10_000).rate == 1.1
