"""Updating history in Cassandra, with no Kafka or parsing to dilute the figures.

    python -m benchmarks.updating --release DIR [--handbook FILE]

It compares one writer with a checkout of commit 4274cc5, and writers of 7 partitions with writers of 8.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import orjson

from benchmarks import workloads
from benchmarks.rounds import RATE, Figures, compare, in_rounds
from fraudbeam.stack import CassandraServer
from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import SchemaSettings, apply_schema
from fraudcore.history.rows import History
from fraudcore.history.summary import summaries_of
from fraudcore.history.tables import HistoryTables
from fraudcore.kafka.partitions import partition_of
from fraudcore.records import Fields
from fraudcore.settings import CassandraSettings, HistorySettings

_CHECKOUT = Path(__file__).parents[1]
# By the release's names, which today's code knows too. It answers each line of payments with how many it learned.
_WRITER = """
import sys, orjson
from fraudcore.payments import parse_payment
from fraudcore.settings import CassandraSettings, HistorySettings
from fraudcore.stores.cassandra import Cassandra
from fraudcore.stores.history_cassandra import CassandraHistory
store = CassandraHistory(Cassandra(CassandraSettings(*sys.argv[1:3], timeout=120_000)), HistorySettings())
size = int(sys.argv[3])
while line := sys.stdin.readline():
    payments = [parse_payment(fields, 0) for fields in orjson.loads(line)]
    print("ready", flush=True)
    sys.stdin.readline()
    print(sum(store.learn(payments[at : at + size]) for at in range(0, len(payments), size)), flush=True)
"""


class Writers:
    """One process for each partition of a keyed topic."""

    def __init__(self, held: ExitStack, source: Path, where: CassandraSettings, partitions: int, batch: int) -> None:
        command = [sys.executable, "-P", "-c", _WRITER, where.servers, where.keyspace, str(batch)]
        environment, pipe = {**os.environ, "PYTHONPATH": str(source)}, subprocess.PIPE
        self._processes = [
            held.enter_context(subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe))
            for _ in range(partitions)
        ]

    def run(self, payments: list[Fields]) -> Figures:
        shares: list[list[Fields]] = [[] for _ in self._processes]
        run = uuid.uuid4().hex[:6]
        for number, fields in enumerate(payments):
            shares[partition_of(fields["srcAccount"].encode(), len(shares))].append({**fields, "id": f"{run}-{number}"})
        self._ask([orjson.dumps(share) for share in shares])
        started = time.perf_counter()
        if sum(map(int, self._ask([b""] * len(shares)))) != len(payments):
            sys.exit("some payments were not learned")
        return {RATE: len(payments) / (time.perf_counter() - started)}

    def _ask(self, lines: list[bytes]) -> list[bytes]:
        for process, line in zip(self._processes, lines, strict=True):
            assert process.stdin
            process.stdin.write(line + b"\n")
            process.stdin.flush()
        return [process.stdout.readline() for process in self._processes if process.stdout]


def _keyspace(server: CassandraServer, name: str, history: History, *, released: bool) -> CassandraSettings:
    where = replace(server.settings, keyspace=name, timeout=120_000)
    apply_schema(where, SchemaSettings(replication="1"))
    with closing(Cassandra(where)) as cassandra:
        tables = HistoryTables(cassandra, HistorySettings.keys_per_request)
        cassandra.execute_all(tables.writes([(history, 1)], None if released else summaries_of(history)), in_flight=4)
        if released:
            cassandra.execute(cassandra.prepare("UPDATE {ks}.Meta SET value = '1' WHERE name = 'format.history'"))
    return where


def _measure(server: CassandraServer, workload: workloads.Workload, args: argparse.Namespace) -> None:
    payments = list(itertools.islice(workload.payments(), args.payments))
    paying, history = {fields["srcAccount"] for fields in payments}, History()
    for rows in workload.history():
        history.accounts.update({src: row for src, row in rows.accounts.items() if src in paying})
        for (_, kept), (_, table) in zip(history.by_kind(), rows.by_kind(), strict=True):
            kept.update({key: row for key, row in table.items() if key[0] in paying})
    today = _keyspace(server, workload.name, history, released=False)
    released = _keyspace(server, f"{workload.name}_released", history, released=True)
    for entrants, target in [
        ({"today": (_CHECKOUT, today, 1, 5000), "the release": (args.release, released, 1, 5000)}, 0.8),
        ({"7 partitions": (_CHECKOUT, today, 7, 1000), "8 partitions": (_CHECKOUT, today, 8, 1000)}, 1 / 1.5),
    ]:
        with ExitStack() as held:
            runs: dict[str, Callable[[], Figures]] = {
                name: partial(Writers(held, *each).run, payments) for name, each in entrants.items()
            }
            for warm_up in runs.values():
                warm_up()
            ours, theirs = runs
            found = in_rounds(f"Updating history: {workload.name}", runs, args.rounds)
            compare(found, ours, theirs, RATE, at_least=target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--release", type=Path, required=True, help="a checkout of commit 4274cc5")
    parser.add_argument("--handbook", type=Path, help="the handbook's payments, in place of the IBANs")
    parser.add_argument("--payments", type=int, default=15_000, help="in each run (15000)")
    parser.add_argument("--rounds", type=int, default=3, help="how often each contender runs (3)")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, CassandraServer(Path(folder)) as server:
        _measure(server, workloads.handbook(args.handbook) if args.handbook else workloads.ibans(), args)


if __name__ == "__main__":
    main()
