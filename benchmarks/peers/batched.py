"""Peers that look a whole batch up at once, in the three tables: `quix`, with a batching sink, or a plain `loop`."""

import os
import sys
import time
from collections.abc import Iterable

import orjson
from confluent_kafka import Consumer, Producer

from benchmarks.peers.tables import scored
from fraudcore import flags
from fraudcore.databases.cassandra import Cassandra
from fraudcore.history.rows import History
from fraudcore.history.tables import HistoryTables
from fraudcore.payments import parse_payment
from fraudcore.records import Fields
from fraudcore.settings import Servers

_SERVERS = flags.load(Servers)
_GROUP = f"{os.environ['FRAUDBEAM_GROUP_PREFIX']}-score"


class BatchScorer:
    def __init__(self) -> None:
        self._tables = HistoryTables(Cassandra(_SERVERS.cassandra), _SERVERS.history.keys_per_request)
        self.producer = Producer({"bootstrap.servers": _SERVERS.kafka.servers, "linger.ms": 1})

    def score(self, records: Iterable[tuple[Fields, int]]) -> None:
        payments = [parse_payment(fields, received) for fields, received in records]
        history = History.needed_by(payments)
        self._tables.fill(history)
        for payment in payments:
            self.producer.produce(_SERVERS.topics.scored, orjson.dumps(scored(payment, history)), payment.src)
        self.producer.poll(0)


def quix() -> None:
    from quixstreams import Application
    from quixstreams.sinks import BatchingSink, SinkBatch

    class Sink(BatchingSink):
        def write(self, batch: SinkBatch) -> None:
            scorer.score((item.value, item.timestamp) for item in batch)

        def flush(self) -> None:
            super().flush()
            scorer.producer.flush()  # Quix Streams commits next

    scorer = BatchScorer()
    app = Application(
        _SERVERS.kafka.servers,
        consumer_group=_GROUP,
        auto_offset_reset="earliest",
        commit_interval=1.0,
        commit_every=10_000,
        loglevel="WARNING",
    )
    app.dataframe(app.topic(_SERVERS.topics.transactions)).sink(Sink())
    app.run()


def loop() -> None:
    """Takes whatever has arrived, up to 5,000, and commits once a second."""
    options = {"group.id": _GROUP, "auto.offset.reset": "earliest", "enable.auto.commit": False}
    scorer, consumer = BatchScorer(), Consumer({"bootstrap.servers": _SERVERS.kafka.servers, **options})
    consumer.subscribe([_SERVERS.topics.transactions])
    due, uncommitted = 0.0, False
    while True:
        if first := consumer.poll(0.1):
            polled = [message for message in (first, *consumer.consume(4999, 0)) if not message.error()]
            scorer.score((orjson.loads(message.value() or b""), message.timestamp()[1]) for message in polled)
            uncommitted = uncommitted or bool(polled)
        if uncommitted and time.monotonic() >= due:
            scorer.producer.flush()
            consumer.commit()
            due, uncommitted = time.monotonic() + 1, False


if __name__ == "__main__":
    {"quix": quix, "loop": loop}[sys.argv[1]]()
