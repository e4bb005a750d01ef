"""Runs fraudbeam and its peers in turn on real Kafka, Cassandra and Redis, and checks what each produced."""

import argparse
import signal
import tempfile
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

from benchmarks import replay, throughput, workloads
from benchmarks.bench import Bench
from fraudcore.entry import run_main
from fraudcore.errors import MissingExtra, UsageError

_PARTS = ("replay", "score", "latency", "other-ways", "update-history", "hot-account", "tenfold")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(_PARTS)} (all of them)")
    parser.add_argument("--handbook", type=Path, required=True, help="the handbook's payments, as a gzipped CSV file")
    parser.add_argument("--rounds", type=int, default=3, help="how often each contender runs (3)")
    parser.add_argument("--folder", type=Path, help="keep the servers' data here, so that history is loaded once")
    parser.add_argument("--model", type=Path, help="the model for `replay --model`; one is trained if none is given")
    parser.add_argument("--release", type=Path, help="a checkout of the last release, to compare with")
    parser.add_argument("--workload", choices=["handbook", "ibans"], help="only this one (both)")
    args = parser.parse_args()
    parts = set(args.parts or _PARTS)
    if unknown := parts - {*_PARTS}:
        raise UsageError(f"there is no part {unknown.pop()}; use {', '.join(_PARTS)}")
    if parts != {"replay"} and not find_spec("quixstreams"):
        raise MissingExtra.named("bench", "The comparison with the peers")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    with ExitStack() as held:
        folder = args.folder or Path(held.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(exist_ok=True)
        # First, since Linux starts a child's peak memory at its parent's, and the workloads take a gigabyte.
        if "replay" in parts:
            replay.run(args.handbook, folder, args.rounds, args.model, args.release)
        if parts != {"replay"}:
            with ExitStack() as servers:
                _streaming(Bench(servers, folder, args.release), parts, args)
    return 0


def _streaming(bench: Bench, parts: set[str], args: argparse.Namespace) -> None:
    from benchmarks import latency

    ibans, rounds = workloads.ibans(), args.rounds
    chosen = [each for each in (workloads.handbook(args.handbook), ibans) if args.workload in (None, each.name)]
    throughput.warm_up(bench, chosen[-1])
    for part, run in {
        "score": throughput.scoring,
        "latency": latency.run,
        "update-history": throughput.updating,
    }.items():
        for workload in chosen if part in parts else ():
            run(bench, workload, rounds)
    if "other-ways" in parts:
        throughput.other_ways(bench, ibans, rounds)
    if "hot-account" in parts:
        throughput.hot_account(bench, workloads.ibans(hot_share=0.5), rounds)
    if "tenfold" in parts:
        throughput.tenfold(bench, ibans, rounds)


if __name__ == "__main__":
    raise SystemExit(run_main(main))
