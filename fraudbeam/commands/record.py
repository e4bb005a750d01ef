"""Write scored payments, alerts and labels to the ledger, and keep Redis up to date, until stopped.

Flags that are not listed here go to Beam.
"""

import argparse
import sys
from contextlib import closing

from fraudcore import flags
from fraudcore.errors import UsageError
from fraudcore.rules import open_watcher
from pipelines.settings import RecordJob


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--refill-redis", action="store_true", help="only put what the scored topics hold into Redis, and then exit"
    )
    flags.add_flags(parser, RecordJob)


def run(args: argparse.Namespace) -> int:
    settings = flags.load(RecordJob, args)
    if args.refill_redis:
        if args.beam_flags:
            raise UsageError(f"{args.beam_flags[0]} is not a flag of --refill-redis, which runs without Beam")
        return _refill(settings)
    from pipelines.record import JOB

    return JOB.run(settings, args.beam_flags)


def _refill(job: RecordJob) -> int:
    from fraudcore.intake.results import record_intake
    from fraudcore.jobs.refill import refill

    servers = job.servers
    intake = record_intake(job.filter, job.wire, servers.topics, job.threshold)
    watcher = open_watcher(job.rules, redis_url=servers.redis.url, threshold=job.threshold)
    if watcher is None:
        raise UsageError("--refill-redis needs a Redis and rules; set FRAUDBEAM_REDIS, and don't pass --rules none")
    with closing(watcher):
        count = refill(watcher, intake, servers.kafka, servers.topics.scored, job.mirrored)
    print(f"Redis is refilled from {count:,} payments", file=sys.stderr)
    return 0
