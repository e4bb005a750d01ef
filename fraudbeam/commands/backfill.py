"""Load past payments and labels into history, the recent store and the model's state. No alert is published."""

import argparse
import sys
from contextlib import closing
from dataclasses import replace

from fraudbeam.labelled_beside import LabelFiles, read_beside, with_label_delay
from fraudbeam.labelled_file import read_file
from fraudbeam.published import pinned
from fraudcore import flags
from fraudcore.engine import EngineSettings
from fraudcore.entry import SOME_REFUSED
from fraudcore.files import FileSettings
from fraudcore.records import Records
from fraudcore.settings import CassandraSettings, HistorySettings, RedisSettings, Servers
from fraudcore.times import now


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="FILE", nargs="+", help="payments or labels, in any order; - is standard input"
    )
    flags.add_flags(parser, FileSettings, LabelFiles, EngineSettings, CassandraSettings, RedisSettings, HistorySettings)


def run(args: argparse.Namespace) -> int:
    from fraudcore.jobs.backfill import Backfill

    settings, servers = with_label_delay(pinned(flags.load(EngineSettings, args), args)), flags.load(Servers, args)
    warnings: list[str] = []
    beside = read_beside(args, warnings)
    with closing(Backfill(settings, servers)) as backfill:
        for records in read_file(args, "backfill", warnings, beside):
            backfill.add(records)
        # The records carried each verdict and its date, but not its source.
        if beside and (firm := [replace(it, time=it.time or now()).to_fields() for it in beside.labels if it.firm]):
            backfill.add(Records.numbered("--labels", firm, now()))
        loaded = backfill.finish()

    recent = bool(servers.redis.url) and not settings.rules.off
    stores = ["history", *["the recent store"] * recent, *["the model's state"] * bool(settings.model.path)]
    labels = f" and {loaded.labels:,} labels" if loaded.labels else ""
    lines = [f"Loaded {loaded.payments:,} payments{labels} into {', '.join(stores)}; {loaded.learned:,} were learned."]
    if loaded.checks.repeats:
        lines.append(f"{loaded.checks.repeats:,} repeated payments were dropped.")
    if loaded.waiting:
        lines.append(f"{loaded.waiting:,} risky payments of the last days stay withheld, as their labels were not due.")
    if not servers.redis.url:
        warnings.append("With no --redis, the rules' windows and the cards' amounts stay empty.")
    if loaded.refused:
        warnings.append(f"{loaded.refused:,} records were refused and left out. The first: {loaded.first_refused}")
    lines += [f"Warning: {warning}" for warning in [*warnings, *loaded.checks.warnings()]]
    print(*lines, sep="\n", file=sys.stderr)
    return SOME_REFUSED if loaded.refused or (beside and beside.disputes.unmatched) else 0
