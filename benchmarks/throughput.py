"""How fast each contender works off a backlog. Start-up and the first tenth are left out, for all alike."""

import itertools
import math
import sys
import time
import uuid
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path

from kafka import TopicPartition
from kafka.admin import OffsetSpec

from benchmarks import contenders
from benchmarks.bench import PARTITIONS, Bench, Run
from benchmarks.peers.tables import scored
from benchmarks.rounds import RATE, Figures, alternate, compare, in_rounds, verdict
from benchmarks.workloads import Workload
from fraudcore.history.rows import History
from fraudcore.kafka.admin import committed_offsets
from fraudcore.payments import parse_payment
from fraudcore.records import Fields

# Enough for each contender to work for several seconds.
_BATCHED, _ONE_BY_ONE = 100_000, 3000


def warm_up(bench: Bench, workload: Workload) -> None:
    """Unmeasured. The servers spend minutes of CPU on compiling their code, which the first contender would pay."""
    print("warming the servers up", file=sys.stderr, flush=True)
    _score(bench, workload, contenders.SCORE, _BATCHED)
    _score(bench, workload, contenders.BATCHED_LOOP, _BATCHED)
    _score(bench, workload, contenders.QUIX_SCORE, 2 * _ONE_BY_ONE)


def scoring(bench: Bench, workload: Workload, rounds: int) -> None:
    bench.long_list(workload, "watched", 1_000_000)
    run = partial(_score, bench, workload, count=_BATCHED)
    # Each is next to those that it is compared with, and every other round runs backwards.
    entrants = {
        "plain loop, batched": partial(run, contenders.BATCHED_LOOP),
        "fraudbeam": partial(run, contenders.SCORE),
        "Quix Streams, batched": partial(run, contenders.QUIX_BATCHED),
        "default rules": partial(run, contenders.SCORE_WITH_RULES),
        "30 rules and a list": partial(run, contenders.SCORE_WITH_30_RULES),
    }
    if bench.release:
        entrants["the release, default rules"] = partial(run, contenders.SCORE_WITH_RULES, checkout=bench.release)
        entrants["the release"] = partial(run, contenders.SCORE, checkout=bench.release)
    runs = in_rounds(f"Scoring: {workload.name}", entrants, rounds)
    compare(runs, "fraudbeam", "Quix Streams, batched", at_least=1)
    compare(runs, "fraudbeam", "plain loop, batched")
    compare(runs, "default rules", "Quix Streams, batched")
    compare(runs, "30 rules and a list", "default rules", at_least=0.8)
    if bench.release:
        compare(runs, "fraudbeam", "the release")
        compare(runs, "default rules", "the release, default rules", at_least=1)
        compare(runs, "default rules", "the release, default rules", "peak MiB", at_most=1.1)


def other_ways(bench: Bench, workload: Workload, rounds: int) -> None:
    run = partial(_score, bench, workload)
    entrants = {
        "Quix Streams, local state": partial(run, contenders.QUIX_LOCAL, _BATCHED // 2),
        "fraudbeam": partial(run, contenders.SCORE, _BATCHED),
        "fraudbeam on Flink": partial(run, contenders.SCORE_ON_FLINK, _BATCHED),
        "Quix Streams, a look-up a message": partial(run, contenders.QUIX_SCORE, _ONE_BY_ONE),
        "plain Beam": partial(run, contenders.PLAIN_BEAM, _ONE_BY_ONE),
    }
    runs = in_rounds(f"Other ways to score: {workload.name}", entrants, rounds)
    compare(runs, "fraudbeam", "Quix Streams, local state")
    for peer in ("Quix Streams, a look-up a message", "plain Beam"):
        compare(runs, "fraudbeam", peer, at_least=8)
    compare(runs, "fraudbeam on Flink", "fraudbeam", at_least=0.6)


def updating(bench: Bench, workload: Workload, rounds: int) -> None:
    entrants = {
        "fraudbeam": partial(_update, bench, workload, contenders.UPDATE_HISTORY, _BATCHED // 2),
        "Quix Streams": partial(_update, bench, workload, contenders.QUIX_UPDATE_HISTORY, _ONE_BY_ONE // 2),
    }
    found = alternate(f"Updating history: {workload.name}", entrants, rounds)
    verdict("fraudbeam / Quix Streams", found["fraudbeam"][RATE] / found["Quix Streams"][RATE], at_least=5)


def hot_account(bench: Bench, workload: Workload, rounds: int) -> None:
    entrants = {
        "scoring": partial(_score, bench, workload, contenders.SCORE, _BATCHED),
        "scoring, rules on": partial(_score, bench, workload, contenders.SCORE_WITH_RULES, _BATCHED // 2),
        "updating history": partial(_update, bench, workload, contenders.UPDATE_HISTORY, _BATCHED // 2),
    }
    alternate("One account has half of the payments", entrants, rounds)


def tenfold(bench: Bench, workload: Workload, rounds: int) -> None:
    jobs = {
        "scoring": (partial(_score, bench, workload, contenders.SCORE), 40_000),
        "updating history": (partial(_update, bench, workload, contenders.UPDATE_HISTORY), 20_000),
    }
    for name, (run, count) in jobs.items():
        entrants = {f"{size:,} payments": partial(run, size) for size in (count, 10 * count)}
        small, large = alternate(f"Ten times the input, {name}: {workload.name}", entrants, rounds).values()
        verdict("time a payment, large / small", small[RATE] / large[RATE], at_most=1.2)
        verdict("memory, large / small", large["peak MiB"] / small["peak MiB"], at_most=1.2)


def numbered(workload: Workload, count: int) -> list[Fields]:
    """With ids that no earlier run has used."""
    run = uuid.uuid4().hex[:6]
    return [{"id": f"{run}-{number}", **each} for number, each in zip(range(count), workload.payments(), strict=False)]


def check_scores(bench: Bench, workload: Workload, sent: list[Fields], results: Iterable[Fields], own: bool) -> None:
    """Against scores worked out here. With `own`, the contender learns as it goes, from no history."""
    ids = (fields["id"] for fields in sent)
    expected = dict(zip(ids, _right_scores(bench, workload, len(sent), own), strict=True))
    if {fields["id"]: fields["score"] for fields in results} != expected:
        sys.exit("a contender's scores are wrong, or some are missing")


@cache
def _right_scores(bench: Bench, workload: Workload, count: int, own: bool) -> list[float]:
    payments = [parse_payment(fields, 0) for fields in numbered(workload, count)]
    history = History.needed_by(payments)
    if not own:
        bench.tables(workload).fill(history)
    scores = []
    for payment in payments:
        scores.append(scored(payment, history)["score"])
        if own and payment.score <= 0.8:
            history.add(payment)
    return scores


def _score(bench: Bench, workload: Workload, command: list[str], count: int, checkout: Path | None = None) -> Figures:
    topics, payments = bench.new_topics(), numbered(workload, count)
    bench.fill(topics.transactions, payments)
    ends = {TopicPartition(topics.scored, number): OffsetSpec.LATEST for number in range(PARTITIONS)}

    def written() -> int:
        return sum(end.offset for end in bench.admin.list_partition_offsets(ends).values())

    with bench.running(command, workload, topics, checkout) as run:
        # A rebalance repeats some payments, so only the group's offsets show that all are done.
        committed = partial(committed_count, bench, f"{run.group_prefix}-score", topics.transactions)
        figures = follow(run, count, written, committed)
    check_scores(bench, workload, payments, bench.read(topics.scored), own=command == contenders.QUIX_LOCAL)
    bench.drop(topics)
    return figures


def _update(bench: Bench, workload: Workload, command: list[str], count: int) -> Figures:
    topics, tables = bench.new_topics(), bench.tables(workload)
    payments = [parse_payment(fields, 0) for fields in numbered(workload, count)]
    expected, stored = History.needed_by(payments), History.needed_by(payments)
    tables.fill(expected)
    bench.fill(topics.scored, (scored(payment, expected) for payment in payments))
    for payment in payments:
        if payment.score <= 0.8:
            expected.add(payment)
    with bench.running(command, workload, topics) as run:
        committed = partial(committed_count, bench, f"{run.group_prefix}-update-history", topics.scored)
        figures = follow(run, count, committed, committed)
    _right_scores.cache_clear()
    tables.fill(stored)
    for table, right in zip(stored.tables(), expected.tables(), strict=True):
        totals = zip(itertools.chain(*table.values()), itertools.chain(*right.values()), strict=True)
        if not all(itertools.starmap(math.isclose, totals)):
            sys.exit("a contender's totals are wrong")
    bench.drop(topics)
    return figures


def committed_count(bench: Bench, group: str, topic: str) -> int:
    offsets = committed_offsets(bench.admin, group)
    return sum(position.offset for partition, position in offsets.items() if partition.topic == topic)


def follow(run: Run, count: int, progress: Callable[[], int], committed: Callable[[], int]) -> Figures:
    """From the first tenth to the last progress. A repeat takes time, and is not counted."""
    marks: list[tuple[int, float, float]] = []
    peak = 0.0
    for _ in run.ticks(0.1):
        done, now = progress(), time.perf_counter()
        if done >= count / 10 and not (marks and marks[-1][0] == done):
            marks.append((done, now, run.cpu_seconds()))
            peak = max(peak, run.mebibytes())
        if done >= count and committed() >= count and progress() == done:
            break
    (first, started, cpu_before), (_, ended, cpu_after) = marks[0], marks[-1]
    if first >= count:
        sys.exit("a run was over too soon to be measured")
    measured = count - first
    return {
        RATE: measured / (ended - started),
        "CPU µs each": (cpu_after - cpu_before) / measured * 1e6,
        "peak MiB": peak,
    }
