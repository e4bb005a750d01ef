"""Print example rules, suggest rules from labels, publish and roll back rules, or give new counters their past."""

import argparse
import os
import sys

from fraudbeam.commands import rules_suggest as suggest
from fraudbeam.commands import rules_versions
from fraudbeam.examples import EXAMPLES, example_path
from fraudcore import flags
from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import FraudbeamError, UsageError
from fraudcore.settings import Servers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION")
    example = actions.add_parser("example", help="print rules to start from: `fraudbeam rules example cards > FILE`")
    example.add_argument("name", nargs="?", choices=list(EXAMPLES), help="without it, the examples are listed")
    summary = "write a few readable rules from labelled payments"
    suggest.add_arguments(actions.add_parser("suggest", help=summary, description=suggest.__doc__, allow_abbrev=False))
    rules_versions.add_actions(actions)
    fill = actions.add_parser("fill", help="fill the counters and windows of --rules from the ledger; safe to repeat")
    fill.add_argument("--db", metavar="FILE", help="the ledger in this SQLite file, else the one on the real servers")
    flags.add_flags(fill, EngineSettings, Servers)


def run(args: argparse.Namespace) -> int:
    if args.action in rules_versions.ACTIONS:
        return rules_versions.run(args)
    if args.action == "suggest":
        return suggest.run(args)
    if args.action == "fill":
        return _fill(args)
    if name := getattr(args, "name", None):
        print(example_path(name).read_text(encoding="utf-8"), end="")
    else:
        for name, purpose in EXAMPLES.items():
            print(f"fraudbeam rules example {name:<9}  # {purpose}")
    return 0


def _fill(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from fraudcore.currency import open_converter

    settings, servers = flags.load(EngineSettings, args), flags.load(Servers, args)
    if settings.rules.file is None or settings.rules.off:
        raise UsageError("name the rules file whose counters are to be filled, with --rules")
    if args.db and not os.path.isfile(args.db):
        raise FraudbeamError(f"{args.db}: no such database; `fraudbeam replay --db` makes one")
    if not (args.db or servers.redis.url):
        raise UsageError("counters are kept in Redis; pass --redis or set FRAUDBEAM_REDIS, or name a file with --db")
    with (
        Engine.embedded(settings, args.db, ledger=True)
        if args.db
        else Engine.connected(settings, servers, converter=open_converter(settings.currency))
    ) as engine:
        with tqdm(unit=" payments", leave=False, disable=not sys.stderr.isatty()) as bar:
            count = 0
            for count in engine.fill():
                bar.update(count - bar.n)
        engine.commit()
        unfilled = [counter for counter in engine.rules.in_force()["counters"] if counter["fillsAt"]]
    print(f"The counters are filled from {count:,} payments of the ledger.", file=sys.stderr)
    for counter in unfilled:
        print(
            f"The ledger is too short for counter {counter['name']}, which fills on {counter['fillsAt']}.",
            file=sys.stderr,
        )
    return 0
