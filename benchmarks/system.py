"""All three jobs at once, as a team runs them: with cards, the default rules and a model.

A run lasts from the first payment sent until both later jobs have committed the last. The jobs are up before it.
"""

import argparse
import itertools
import re
import signal
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from statistics import median

import psutil

from benchmarks import workloads
from benchmarks.bench import PARTITIONS, Bench, Run
from benchmarks.rounds import RATE, Figures, alternate, compare, in_rounds, verdict
from benchmarks.throughput import committed_count, numbered
from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.keyspaces import journal_keyspace
from fraudcore.entry import run_main
from fraudcore.history.rows import History
from fraudcore.history.summary import summaries_of
from fraudcore.history.tables import HistoryTables
from fraudcore.kafka.admin import create_topics
from fraudcore.records import Fields
from fraudcore.settings import HistorySettings, ScoreSettings, Topics

_CHECKOUT = Path(__file__).parents[1]
_JOBS = ("score", "update-history", "record")
_FIRST = 200  # payments that show that all three jobs are up
_WARM_UP = 60_000  # until then, Cassandra spends much of its time on compiling its code


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.system", description=__doc__)
    parser.add_argument("--handbook", type=Path, required=True, help="the handbook's payments, as a gzipped CSV file")
    parser.add_argument("--model", type=Path, required=True, help="a model trained on them")
    parser.add_argument("--release", type=Path, help="a checkout of the last release, to compare with")
    parser.add_argument("--release-model", type=Path, help="the model that the release trains on them (--model)")
    parser.add_argument("--payments", type=int, default=50_000, help="in each run (50000)")
    parser.add_argument("--rounds", type=int, default=3, help="after one that warms the servers up (3)")
    parser.add_argument("--tenfold", action="store_true", help="end with one run of ten times the payments")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    workload = workloads.handbook(args.handbook)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as held:
        system = System(Bench(held, Path(folder)), workload)
        versions = {"today": partial(system.run, _CHECKOUT, args.model)}
        if args.release:
            versions["the release"] = partial(system.run, args.release.resolve(), args.release_model or args.model)
        in_rounds("Warming up", {name: partial(run, _WARM_UP) for name, run in versions.items()}, 1)
        entrants = {name: partial(run, args.payments) for name, run in versions.items()}
        runs = in_rounds("The whole system", entrants, args.rounds)
        if args.release:
            compare(runs, "today", "the release", at_least=1.5)
            for job in _JOBS:
                compare(runs, "today", "the release", f"{job} MiB", at_most=1.1)
        if args.tenfold:
            tenfold = alternate("Ten times the payments", {"today": partial(versions["today"], 10 * args.payments)}, 1)
            for unit in (f"{job} MiB" for job in _JOBS):
                usual = median(run[unit] for run in runs["today"])
                verdict(f"{unit}, ten times the payments / once", tenfold["today"][unit] / usual, at_most=1.2)
    return 0


class System:
    """Each run has new topics, an empty Redis, and a new keyspace with the workload's history."""

    def __init__(self, bench: Bench, workload: workloads.Workload) -> None:
        self._bench, self._workload = bench, workload
        (self._history,) = workload.history()

    def run(self, checkout: Path, model: Path, count: int) -> Figures:
        bench, name = self._bench, f"run_{uuid.uuid4().hex[:8]}"
        topics = Topics(**{field: f"{topic}-{name}" for field, topic in asdict(Topics()).items()})
        create_topics(bench.kafka.settings, topics, PARTITIONS)
        payments = [each | {"card": _card(each["srcAccount"])} for each in numbered(self._workload, _FIRST + count)]
        settings = replace(bench.cassandra.settings, keyspace=name, timeout=120_000)
        with closing(Cassandra(settings)) as cassandra:
            self._load(cassandra, checkout)
            environment = bench.environment(name, topics)
            with ExitStack() as held:
                jobs = {
                    job: held.enter_context(bench.started(_command(job, model), topics, environment, checkout))
                    for job in _JOBS
                }
                self._work_off(jobs, payments[:_FIRST], _FIRST)
                before, started = self._spent(jobs, cassandra), time.perf_counter()
                peaks = self._work_off(jobs, payments[_FIRST:], len(payments))
                seconds, after = time.perf_counter() - started, self._spent(jobs, cassandra)
            _check(cassandra, self._history, len(payments), list(bench.read(topics.scored)))
            for keyspace in (name, journal_keyspace(name)):
                cassandra.execute(f"DROP KEYSPACE {keyspace}")
        bench.admin.delete_topics(list(asdict(topics).values()))
        return {RATE: count / seconds} | {unit: (after[unit] - before[unit]) / count for unit in after} | peaks

    def _load(self, cassandra: Cassandra, checkout: Path) -> None:
        """In the checkout's own format."""
        text = "".join(file.read_text(encoding="utf-8") for file in sorted(checkout.glob("cql/*.cql")))
        text = re.sub(r"--.*", "", text.replace("fraudpoc", cassandra.settings.keyspace))
        for statement in filter(str.strip, text.split(";")):
            cassandra.execute(statement)
        tables = HistoryTables(cassandra, HistorySettings.keys_per_request)
        cassandra.execute_all(tables.writes([(self._history, 1)], summaries_of(self._history)), in_flight=4)

    def _work_off(self, jobs: dict[str, Run], payments: list[Fields], total: int) -> Figures:
        """Gives each job's peak memory."""
        topics, prefix, peaks = jobs["score"].topics, jobs["score"].group_prefix, dict.fromkeys(jobs, 0.0)
        self._bench.fill(topics.transactions, payments)
        for tick, _ in enumerate(zip(*(job.ticks(0.1) for job in jobs.values()), strict=True)):
            if tick % 3 == 0:  # looking costs CPU, which the jobs would lack
                peaks = {name: max(peaks[name], job.mebibytes()) for name, job in jobs.items()}
            if all(committed_count(self._bench, f"{prefix}-{job}", topics.scored) >= total for job in _JOBS[:0:-1]):
                break
        return {f"{job} MiB": peak for job, peak in peaks.items()}

    def _spent(self, jobs: dict[str, Run], cassandra: Cassandra) -> Figures:
        seconds = {name: job.cpu_seconds() for name, job in jobs.items()}
        for server in (self._bench.cassandra, self._bench.redis, self._bench.kafka):
            seconds[server.name] = sum(psutil.Process(server.processes[server.name].pid).cpu_times()[:2])
        spent = {f"{name} µs": each * 1e6 for name, each in (seconds | {"all": sum(seconds.values())}).items()}
        for unit, view in {"partitions read": "read", "written": "write"}.items():
            rows = cassandra.execute(f"SELECT keyspace_name, count FROM system_views.local_{view}_latency")
            spent[unit] = sum(count for keyspace, count in rows if keyspace.startswith(cassandra.settings.keyspace))
        return spent


def _command(job: str, model: Path) -> list[str]:
    return ["fraudbeam", job, *(["--model", str(model.resolve())] if job != "record" else [])]


def _card(account: str) -> str:
    """A number that passes Luhn's check."""
    digits = f"4{int(account[1:]):014}"
    doubled = (sum(divmod(int(digit) * (2 - place % 2), 10)) for place, digit in enumerate(digits))
    return f"{digits}{-sum(doubled) % 10}"


def _check(cassandra: Cassandra, before: History, count: int, scored: list[Fields]) -> None:
    def total(column: str, source: str) -> int:
        rows = cassandra.execute(f"SELECT {column} FROM {cassandra.settings.keyspace}.{source} ALLOW FILTERING")
        return sum(itertools.chain(*rows))

    if len({each["id"] for each in scored}) != count or len(scored) != count:
        sys.exit(f"{len(scored):,} payments were scored, of {count:,}")
    if not all("fraudProbability" in each and "cardHash" in each for each in scored):
        sys.exit("some payments lack their model's answer or their card")
    spent = (each for each in scored if each["amount"] > 0 and each["decision"] != "decline")
    usual = sum(each["score"] <= ScoreSettings.threshold for each in spent)
    if total("numTransacs", "AccountStats") != usual + sum(totals[2] for totals in before.accounts.values()):
        sys.exit("history's totals are wrong")
    if total("payments", "LedgerTraffic WHERE grain = 86400000") != count:
        sys.exit("the ledger's totals are wrong")


if __name__ == "__main__":
    raise SystemExit(run_main(main))
