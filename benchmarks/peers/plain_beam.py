"""Beam with a payment an element. It borrows our source and sink, because Beam's own need a Java runner."""

import os
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import orjson

from benchmarks.peers.tables import Tables
from fraudcore import flags
from fraudcore.kafka.subscription import Source
from fraudcore.messages import Message
from fraudcore.settings import KafkaSettings, Topics
from pipelines.embedded import run_embedded
from pipelines.options import beam_options
from transforms.kafka import ReadTopics, WriteMessages


class Score(beam.DoFn):
    def setup(self) -> None:
        self._tables = Tables()

    def process(self, record: Any) -> Iterator[Any]:
        value, time = record
        yield self._tables.score(orjson.loads(value), time)


def main() -> None:
    kafka, topics = flags.load(KafkaSettings), flags.load(Topics)
    source = Source(kafka, f"{os.environ['FRAUDBEAM_GROUP_PREFIX']}-score", (topics.transactions,), batch_size=500)
    pipeline = beam.Pipeline(options=beam_options())
    (
        pipeline
        | ReadTopics(source)
        | beam.FlatMap(lambda poll: (pair for part in poll for pair in zip(part.values, part.times, strict=True)))
        | beam.ParDo(Score())
        | WriteMessages(kafka, lambda paid: [Message(topics.scored, paid["srcAccount"].encode(), orjson.dumps(paid))])
    )
    run_embedded(pipeline)


if __name__ == "__main__":
    main()
