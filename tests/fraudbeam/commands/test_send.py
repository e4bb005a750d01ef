import json
from contextlib import closing

import pytest
from kafka import KafkaConsumer, TopicPartition

from fraudbeam.cli import main
from fraudcore.wire import WireSettings, codec
from tests.support.jobs import CASES

pytestmark = pytest.mark.servers

IBAN = "DE89370400440532013000"


@pytest.fixture
def send(kafka, topics):
    names = ["--transactions-topic", topics.transactions, "--labels-topic", topics.labels]
    return lambda *arguments: main(["send", "--kafka", kafka.servers, *names, *map(str, arguments)])


def published(kafka, topic):
    """All that was there at the call, so a record that `send` did not wait for would be missed."""
    with closing(KafkaConsumer(bootstrap_servers=kafka.servers, auto_offset_reset="earliest")) as consumer:
        partitions = [TopicPartition(topic, number) for number in range(4)]
        total, found = sum(consumer.end_offsets(partitions).values()), []
        consumer.assign(partitions)
        while len(found) < total:
            found += [record for records in consumer.poll(100).values() for record in records]
    return found


def test_json_lines_go_as_they_are_even_bad_ones(send, kafka, topics, capsys):
    path = CASES / "bad-amounts.jsonl"
    assert send(path) == 0
    records = published(kafka, topics.transactions)
    assert sorted(record.value for record in records) == sorted(path.read_bytes().splitlines())
    assert [record.key for record in records].count(b"alice") == 5
    assert capsys.readouterr().err == f"7 sent to {topics.transactions}\n"


def test_rows_are_keyed_by_the_normalised_account_and_keep_their_order(send, kafka, topics, tmp_path, capsys):
    spellings = [IBAN, "de89 3704 0044 0532 0130 00"]
    rows = "".join(f"{n};14.03.2026;{spellings[n % 2]};Zoë;1.234,5\n" for n in range(6000))
    (path := tmp_path / "a.csv").write_text(f"id;time;Src Account;dstAccount;amount\nshort;7391\n{rows}", "utf-16")
    assert send(path) == 3
    records = published(kafka, topics.transactions)
    assert {record.key for record in records} == {IBAN.encode()}
    assert [json.loads(record.value)["id"] for record in records] == [str(n) for n in range(6000)]
    first = {"id": "0", "time": "2026-03-14T00:00:00Z", "srcAccount": IBAN, "dstAccount": "Zoë", "amount": 1234.5}
    first["timePrecision"] = "day"
    assert json.loads(records[0].value) == first
    assert capsys.readouterr().err.splitlines() == [
        f"{path} line 2: the header has 5 cells and this row has 2",
        f"6,000 sent to {topics.transactions}; 1 refused",
    ]


def test_a_file_is_checked_and_can_be_sorted(send, kafka, topics, capsys):
    assert send(CASES / "exports/newest-first.csv", "--sort") == 0
    assert [json.loads(record.value)["id"] for record in published(kafka, topics.transactions)] == [
        f"t{n}" for n in range(13)
    ]
    assert "Warning" not in capsys.readouterr().err
    assert (
        send(*(CASES / f"exports/{name}.csv" for name in ("newest-first", "same-id", "newest-first")), "--negate") == 0
    )
    said = capsys.readouterr().err
    assert all(
        part in said for part in ("--sort", "1 had the id of", "13 repeats dropped", "most amounts are negative")
    )


def test_another_topic_at_a_set_rate(send, kafka, topics):
    path = CASES / "two-currencies.rates.jsonl"
    assert send(path, path, "--topic", topics.rates, "--rate", 1000) == 0
    assert [record.key for record in published(kafka, topics.rates)] == [None] * 4


def test_a_missing_file_stops_it_before_anything_is_sent(send, kafka, topics, tmp_path):
    assert send(CASES / "redelivered.jsonl", tmp_path / "absent.csv") == 1
    assert published(kafka, topics.transactions) == []


def test_a_missing_topic_fails_and_says_what_to_do(send, capsys):
    assert send(CASES / "redelivered.jsonl", "--topic", "never-created") == 1
    assert "fraudbeam schema apply" in capsys.readouterr().err


def test_avro(send, kafka, topics, registry_url, tmp_path, capsys):
    (path := tmp_path / "a.jsonl").write_text('{"id":1,"srcAccount":"a","dstAccount":"b","amount":2.5}\n{"id":\n')
    assert send(path, "--transactions-format", "avro", "--registry", registry_url) == 3
    assert "line 2: not valid JSON" in capsys.readouterr().err
    (record,) = published(kafka, topics.transactions)
    fields = codec(WireSettings("avro", registry=registry_url), "payment", topics.transactions).decode(record.value)
    assert (record.key, record.value[0], fields["id"], fields["amount"]) == (b"a", 0, 1, 2.5)


@pytest.mark.parametrize("wrong", [("--topic", "two words"), ("--rate", "0")])
def test_a_wrong_flag_is_a_wrong_call(send, wrong):
    with pytest.raises(SystemExit, match="2"):
        send(CASES / "redelivered.jsonl", *wrong)
