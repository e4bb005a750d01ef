"""Kafka to Kafka, measured outside the job: from when a payment was due to be sent until its score is read."""

import threading
import time
from functools import partial
from pathlib import Path

import orjson
from confluent_kafka import Consumer, Producer, TopicPartition

from benchmarks import contenders
from benchmarks.bench import PARTITIONS, Bench, Run
from benchmarks.rounds import Figures, compare, in_rounds
from benchmarks.throughput import check_scores, numbered
from benchmarks.workloads import Workload
from fraudcore.records import Fields

_WARM_UP_SECONDS = 3
_SECONDS = 8


def run(bench: Bench, workload: Workload, rounds: int) -> None:
    measure = partial(_measure, bench, workload)
    entrants = {
        "Quix Streams, 200/s": partial(measure, contenders.QUIX_SCORE, 200),
        "fraudbeam, 200/s": partial(measure, contenders.SCORE, 200),
        "fraudbeam, 2,000/s": partial(measure, contenders.SCORE, 2000),
        "plain loop, 2,000/s": partial(measure, contenders.BATCHED_LOOP, 2000),
    }
    if bench.release:
        entrants["default rules, 200/s"] = partial(measure, contenders.SCORE_WITH_RULES, 200)
        entrants["the release, default rules"] = partial(measure, contenders.SCORE_WITH_RULES, 200, bench.release)
        entrants["the release, 200/s"] = partial(measure, contenders.SCORE, 200, bench.release)
    runs = in_rounds(f"Latency: {workload.name}", entrants, rounds)
    for unit in ("p50 ms", "p99 ms"):
        compare(runs, "fraudbeam, 200/s", "Quix Streams, 200/s", unit)
    compare(runs, "fraudbeam, 2,000/s", "plain loop, 2,000/s", "p99 ms")
    if bench.release:
        compare(runs, "fraudbeam, 200/s", "the release, 200/s", "p99 ms", at_most=1)
        compare(runs, "default rules, 200/s", "the release, default rules", "p99 ms", at_most=1)


def _measure(bench: Bench, workload: Workload, command: list[str], rate: int, checkout: Path | None = None) -> Figures:
    topics, payments = bench.new_topics(), numbered(workload, 100 + rate * (_WARM_UP_SECONDS + _SECONDS))
    producer = Producer({"bootstrap.servers": bench.kafka.address, "linger.ms": 1, "partitioner": "murmur2"})
    consumer = Consumer({"bootstrap.servers": bench.kafka.address, "group.id": "bench", "enable.auto.commit": False})
    consumer.assign([TopicPartition(topics.scored, number, 0) for number in range(PARTITIONS)])
    arrivals: list[tuple[float, bytes]] = []

    def send(part: list[Fields], dues: list[float]) -> None:
        for fields, due in zip(part, dues, strict=True):
            if (early := due - time.perf_counter()) > 0:
                time.sleep(max(early, 0.001))
            producer.produce(topics.transactions, orjson.dumps(fields), fields["srcAccount"].encode())
        producer.flush()

    def receive(job: Run, count: int) -> None:
        for _ in job.ticks(0):
            if message := consumer.poll(0.1):
                arrivals.append((time.perf_counter(), message.value() or b""))
            # A rebalance repeats some payments, so the count alone does not show that all have come.
            elif len(arrivals) >= count and len({orjson.loads(value)["id"] for _, value in arrivals}) >= count:
                return

    with bench.running(command, workload, topics, checkout) as job:
        send(payments[:100], [0.0] * 100)
        receive(job, 100)
        time.sleep(2)  # for a second worker to join the group
        started = time.perf_counter()
        dues = [started + number / rate for number in range(len(payments) - 100)]
        sender = threading.Thread(target=send, args=(payments[100:], dues))
        sender.start()
        receive(job, len(payments))
        sender.join()
    consumer.close()
    results = [(arrived, orjson.loads(value)) for arrived, value in arrivals]
    check_scores(bench, workload, payments, (fields for _, fields in results), own=False)
    bench.drop(topics)
    arrived_at = {fields["id"]: arrived for arrived, fields in reversed(results)}
    timed = list(zip(payments[100:], dues, strict=True))[rate * _WARM_UP_SECONDS :]
    millis = sorted((arrived_at[fields["id"]] - due) * 1000 for fields, due in timed)
    return {f"p{share} ms": millis[len(millis) * share // 100] for share in (50, 99)}
