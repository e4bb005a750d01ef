"""`fraudbeam backfill` beside the update-history job, each on the same payments and an empty keyspace."""

import argparse
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import orjson

from benchmarks import contenders, workloads
from benchmarks.bench import Bench
from benchmarks.rounds import RATE, Figures, alternate, verdict
from benchmarks.throughput import committed_count, follow
from benchmarks.workloads import Workload
from fraudcore.records import Fields


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.backfill", description=__doc__)
    parser.add_argument("--handbook", type=Path, help="use the handbook's payments, not the generated IBANs")
    parser.add_argument("--model", type=Path, help="also run `backfill` with this model")
    parser.add_argument("--payments", type=int, default=50_000, help="(50,000)")
    parser.add_argument("--rounds", type=int, default=3, help="how often each runs (3)")
    args = parser.parse_args()
    workload = workloads.handbook(args.handbook) if args.handbook else workloads.ibans()
    payments = [{"id": number, **fields} for number, fields in enumerate(islice(workload.payments(), args.payments))]
    with ExitStack() as held:
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        (file := folder / "payments.jsonl").write_bytes(b"\n".join(map(orjson.dumps, payments)))
        bench, command = Bench(held, folder), ["fraudbeam", "backfill", str(file)]
        commands = {"backfill": command}
        if args.model:
            commands["backfill --model"] = [*command, "--model", str(args.model)]
        runs = {name: partial(_backfill, bench, workload, words, len(payments)) for name, words in commands.items()}
        runs["backfill"]()  # Cassandra is slow until it has compiled its code
        found = alternate(
            "Loading", {"update-history": partial(_update, bench, workload, payments), **runs}, args.rounds
        )
    for name in commands:
        verdict(f"{name} / update-history", found[name][RATE] / found["update-history"][RATE], at_least=1)


def _empty(workload: Workload) -> Workload:
    return replace(workload, name=f"empty_{uuid.uuid4().hex[:8]}", history=lambda: iter(()))


def _update(bench: Bench, workload: Workload, payments: list[Fields]) -> Figures:
    """Without its start-up."""
    topics = bench.new_topics()
    bench.fill(topics.scored, ({**fields, "score": 0} for fields in payments))
    with bench.running(contenders.UPDATE_HISTORY, _empty(workload), topics) as run:
        committed = partial(committed_count, bench, f"{run.group_prefix}-update-history", topics.scored)
        return {RATE: follow(run, len(payments), committed, committed)[RATE]}


def _backfill(bench: Bench, workload: Workload, command: list[str], count: int) -> Figures:
    """The whole command."""
    with bench.running(command, _empty(workload), bench.new_topics()) as run:
        started = time.perf_counter()
        if run.process.wait():
            sys.exit("backfill failed")
        return {RATE: count / (time.perf_counter() - started)}


if __name__ == "__main__":
    main()
