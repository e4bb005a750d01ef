"""Resubmit dead letters once their cause is mended.

With no FILE, each letter on the dead-letters topic goes back, once, to the topic that it came from. With a file
written by `replay --dead-letters`, the payments go to standard output, to be piped into `fraudbeam replay -`.
"""

import argparse
import sys
from contextlib import nullcontext

import orjson

from fraudcore import flags
from fraudcore.entry import SOME_REFUSED
from fraudcore.jobs.redrive.letters import Tally, records_in_file
from fraudcore.settings import KafkaSettings, Topics
from fraudcore.wire import WireSettings
from pipelines.settings import Groups


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a file of dead letters, or - for standard input")
    parser.add_argument("--cause", default="", metavar="TEXT", help="only letters whose cause holds this text")
    parser.add_argument("--dry-run", action="store_true", help="list the letters, and resubmit none")
    flags.add_flags(parser, KafkaSettings, Topics, WireSettings, Groups)


def run(args: argparse.Namespace) -> int:
    tally = Tally(lambda line: print(line, file=sys.stderr))
    if args.file is None:
        _from_topic(args, tally)
    else:
        _from_file(args, tally)
    parts = [f"{tally.resubmitted} {'to resubmit' if args.dry_run else 'resubmitted'}"]
    if tally.passed_over:
        parts.append(f"{tally.passed_over} left for later, with another cause")
    if tally.unusable:
        parts.append(f"{tally.unusable} can't be resubmitted")
    print("; ".join(parts), file=sys.stderr)
    return SOME_REFUSED if tally.unusable else 0


def _from_topic(args: argparse.Namespace, tally: Tally) -> None:
    from fraudcore.jobs.redrive.topic import Redrive

    kafka, topics, wire = flags.load(KafkaSettings, args), flags.load(Topics, args), flags.load(WireSettings, args)
    group = flags.load(Groups, args).of("redrive")
    Redrive(kafka, topics, wire, args.cause, tally, print if args.dry_run else None, group).run()


def _from_file(args: argparse.Namespace, tally: Tally) -> None:
    piped = args.file == "-"
    with nullcontext(sys.stdin.buffer) if piped else open(args.file, "rb") as lines:
        for letter, record in records_in_file(lines, "standard input" if piped else args.file, args.cause, tally):
            if args.dry_run:
                print(letter)
            else:
                sys.stdout.buffer.write(orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE))
    sys.stdout.flush()
