"""Write scored payments, alerts and labels to the ledger, open cases, and keep Redis up to date, until stopped.

Flags that are not listed here go to Beam.
"""

import argparse
import sys
from contextlib import ExitStack, closing

from fraudcore import flags
from fraudcore.errors import FraudbeamError, UsageError
from fraudcore.rules import open_rules
from fraudcore.rules.in_force import RulesInForce
from fraudcore.secrets.content_filter import ContentFilter
from pipelines.lean import import_beam_for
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
    import_beam_for(settings.run, args.beam_flags)
    from pipelines.record import JOB

    return JOB.run(settings, args.beam_flags)


def _refill(job: RecordJob) -> int:
    from fraudcore.databases.cassandra import Cassandra
    from fraudcore.engine.feeding import Feeder
    from fraudcore.engine.versions import versions_on
    from fraudcore.intake.results import record_intake, without_erased
    from fraudcore.jobs.backup.servers import refilling
    from fraudcore.jobs.refill import refill
    from fraudcore.ledger.cassandra.erased import CassandraErased
    from fraudcore.lists import Lists
    from fraudcore.lists.cassandra import CassandraLists

    servers, lists, versions, clean = job.servers, None, None, ContentFilter.keyed_if_set(job.filter)
    intake = record_intake(job.filter, job.wire, servers.topics, job.threshold)
    if job.rules.off or not servers.redis.url:
        raise UsageError("--refill-redis needs a Redis and rules; set FRAUDBEAM_REDIS, and don't pass --rules none")
    with ExitStack() as held:
        try:
            cassandra = held.enter_context(closing(Cassandra(servers.cassandra)))
            lists = held.enter_context(closing(Lists(CassandraLists(cassandra), clean)))
            versions = held.enter_context(closing(versions_on(cassandra, job.rules, clean)))
            intake = without_erased(intake, CassandraErased(cassandra))
        except FraudbeamError as error:
            print(
                f"{error}. So rules see no lists, erased accounts have to be erased again, "
                "and workers trust this Redis only after `fraudbeam resume`.",
                file=sys.stderr,
            )
        else:
            held.enter_context(refilling(servers))
        url, source = servers.redis.url, RulesInForce(job.rules, versions)
        watcher = open_rules(
            job.rules, redis_url=url, threshold=job.threshold, lists=lists, timezone=job.timezone, source=source
        )
        count = refill(
            held.enter_context(closing(Feeder(watcher))), intake, servers.kafka, servers.topics.scored, job.mirrored
        )
    print(f"Redis is refilled from {count:,} payments", file=sys.stderr)
    return 0
