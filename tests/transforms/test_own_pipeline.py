"""The transforms in a pipeline of the user's own, on Beam's embedded runner."""

from contextlib import closing

import apache_beam as beam
import orjson
import pytest
from apache_beam.testing.util import assert_that, equal_to

from fraudcore.engine import EngineSettings
from fraudcore.kafka.reader import TopicTail
from fraudcore.records import Records
from fraudcore.secrets.content_filter import FilterSettings
from fraudcore.settings import Servers
from pipelines.options import beam_options
from tests.support.cases import lines_of
from tests.support.jobs import CARD_KEY
from tests.support.totals import stored_tables
from transforms.history import UpdateHistory
from transforms.kafka import WriteDeadLetters
from transforms.parse import ParsePayments, ParseScored
from transforms.score import ScorePayments, WriteScored

pytestmark = pytest.mark.servers

SETTINGS = EngineSettings(filter=FilterSettings(card_key=CARD_KEY))


def poll(lines):
    return beam.Create([[Records("mine", 0, lines, list(range(len(lines))), [1] * len(lines))]])


def counters(pipeline):
    result = pipeline.run()
    metrics = result.metrics().query(beam.metrics.MetricsFilter().with_namespace("fraudbeam"))
    return {each.key.metric.name: each.result for each in metrics["counters"] + metrics["distributions"]}


def written(kafka, topic):
    with closing(TopicTail(kafka, topic)) as tail:
        return [orjson.loads(value) for records in tail.catch_up() for value in records.values]


def test_learn_then_score(kafka, topics, fresh_keyspace):
    servers = Servers(kafka, topics, fresh_keyspace)
    lines = lines_of("constant-then-spike")

    learning = beam.Pipeline(options=beam_options())
    scored = [orjson.dumps(orjson.loads(line) | {"score": 0}) for line in lines[:15]]
    (learning | poll([*scored, scored[0]]) | ParseScored(topics)).ok | UpdateHistory(servers)
    figures = counters(learning)
    assert (figures["learned"], figures["duplicates"], figures["store_time_millis"].count) == (15, 1, 1)
    assert stored_tables(fresh_keyspace)["account", "alice"][2] == 15

    scoring = beam.Pipeline(options=beam_options())
    parsed = scoring | poll([*lines[15:], b"{"]) | ParsePayments(SETTINGS, servers)
    results = parsed.ok | ScorePayments(SETTINGS, servers)
    results | WriteScored(servers)
    (parsed.refused,) | WriteDeadLetters(kafka, topics.dead_letters)
    verdicts = results | beam.Reshuffle() | beam.FlatMap(lambda batch: [(p.fields["id"], p.flagged) for p in batch])
    assert_that(verdicts, equal_to([(16, False), (17, True), (18, False)]))
    figures = counters(scoring)
    assert [figures["scored"], figures["flagged"], figures["refused"], figures["latency_millis"].count] == [3, 1, 1, 3]
    assert [payment["id"] for payment in written(kafka, topics.scored)] == [16, 17, 18]
    assert [(letter["topic"], letter["offset"]) for letter in written(kafka, topics.dead_letters)] == [("mine", 3)]


def test_held_batches_come_out_whole_in_order_and_at_their_own_times(kafka, topics, fresh_keyspace):
    servers, sizes = Servers(kafka, topics, fresh_keyspace), [3, 3, 1, 3]

    def polls(_):
        for time, size in enumerate(sizes):
            lines = [orjson.dumps({"id": f"{time}.{n}", "srcAccount": "alice", "amount": 1}) for n in range(size)]
            yield beam.window.TimestampedValue([Records("mine", 0, lines, list(range(size)), [1] * size)], time)

    pipeline = beam.Pipeline(options=beam_options())
    parsed = pipeline | beam.Impulse() | beam.FlatMap(polls) | ParsePayments(SETTINGS, servers)
    results = parsed.ok | ScorePayments(SETTINGS, servers, backlog_size=3)
    results | WriteScored(servers)
    timed = results | beam.Map(lambda batch, time=beam.DoFn.TimestampParam: (int(time), len(batch)))
    assert_that(timed, equal_to(list(enumerate(sizes))))
    assert counters(pipeline)["scored"] == sum(sizes)
    ids = [f"{time}.{n}" for time, size in enumerate(sizes) for n in range(size)]
    assert [payment["id"] for payment in written(kafka, topics.scored)] == ids
