"""The record job's rate against that of an earlier release, in pairs of runs on the same servers."""

import argparse
import re
import signal
import sys
import tempfile
import uuid
from contextlib import ExitStack, chdir, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.bench import Bench
from benchmarks.desk import scored
from benchmarks.rounds import RATE, Figures, verdict
from benchmarks.throughput import committed_count, follow
from benchmarks.workloads import Workload
from fraudcore.databases.cassandra import Cassandra
from fraudcore.entry import run_main

_CHECKOUT = Path(__file__).parent.parent
_NO_HISTORY = Workload("record", lambda: iter(()), lambda: iter(()))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.record", description=__doc__)
    parser.add_argument("--release", type=Path, required=True, help="a checkout of the release")
    parser.add_argument("--payments", type=int, default=40_000, help="in each run; 1 in 100 opens a case (40000)")
    parser.add_argument("--pairs", type=int, default=2, help="after one that warms the servers up (2)")
    parser.add_argument("--rules", default=None, help="none leaves Redis out, so that only the ledger is measured")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    with tempfile.TemporaryDirectory() as folder, ExitStack() as held:
        bench = Bench(held, Path(folder))
        checkouts = {"today": _CHECKOUT, "release": args.release.resolve()}
        for name, checkout in checkouts.items():
            _apply_schema(bench, name, checkout)
        ratios = []
        for pair in range(args.pairs + 1):
            order = sorted(checkouts, reverse=bool(pair % 2))
            runs = {name: _record(bench, name, checkouts[name], args.payments, args.rules) for name in order}
            for name, run in runs.items():
                figures = ", ".join(f"{value:,.0f} {unit}" for unit, value in run.items())
                print(f"{f'pair {pair}' if pair else 'warming up'}: {name}: {figures}", flush=True)
            ratios.append(runs["today"][RATE] / runs["release"][RATE])
        verdict("record, today / release", median(ratios[1:]), at_least=0.7)
    return 0


def _apply_schema(bench: Bench, keyspace: str, checkout: Path) -> None:
    """Each has a keyspace in its own format."""
    text = "".join(file.read_text(encoding="utf-8") for file in sorted(checkout.glob("cql/*.cql")))
    with closing(Cassandra(replace(bench.cassandra.settings, timeout=120_000))) as cassandra:
        for statement in filter(str.strip, re.sub(r"--.*", "", text.replace("fraudpoc", keyspace)).split(";")):
            cassandra.execute(statement)


def _record(bench: Bench, keyspace: str, checkout: Path, count: int, rules: str | None) -> Figures:
    topics, run_id = bench.new_topics(), uuid.uuid4().hex[:6]
    own = ("id", "srcAccount", "cardHash")
    payments = (scored(number, count) for number in range(count))
    bench.fill(topics.scored, (fields | {name: f"{run_id}-{fields[name]}" for name in own} for fields in payments))
    command = ["fraudbeam", "record", "--keyspace", keyspace, *(["--rules", rules] if rules else [])]
    # `python -m` imports from the working directory first.
    with chdir(checkout), bench.running(command, _NO_HISTORY, topics) as run:
        committed = partial(committed_count, bench, f"{run.group_prefix}-record", topics.scored)
        figures = follow(run, count, committed, committed)
    with closing(Cassandra(bench.cassandra.settings)) as cassandra:
        totals = cassandra.execute(
            f"SELECT payments FROM {keyspace}.LedgerTraffic WHERE grain = 86400000 ALLOW FILTERING"
        )
    if not totals or sum(payments for (payments,) in totals) % count:
        sys.exit("some payments are missing from the ledger")
    bench.drop(topics)
    return figures


if __name__ == "__main__":
    raise SystemExit(run_main(main))
