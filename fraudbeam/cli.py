"""The `fraudbeam` command. Only the chosen command's module is imported, so `--help` answers at once."""

import argparse
import importlib
import sys
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from types import ModuleType

from fraudcore import flags
from fraudcore.entry import run_main

_COMMANDS_BY_TASK = {
    "Try it on a file, with no server": {
        "demo": "score sample payments and show what was caught",
        "replay": "score files of payments and learn their history",
        "backtest": "measure what the settings would have caught in a labelled file",
        "report": "show fraud, declines and reviews, by month or by any field",
    },
    "Catch more": {
        "rules": "suggest, publish and roll back rules, or print an example",
        "list": "add to, show and import block lists and other lists",
        "label": "import a dispute file, or any table of labels",
        "train": "fit a model on a labelled file",
        "model": "publish a model or its shadow, compare them, promote, roll back",
    },
    "Put it in the checkout": {
        "serve": "run the HTTP score service and the console",
        "user": "add, remove and show the users of the service",
        "authorize": "authorize card transactions, line by line, from standard input",
    },
    "Look after the data": {
        "history": "print an account's history",
        "erase": "remove an account from every store",
        "index": "make a ledger's older payments searchable by new fields",
        "backup": "copy a database in use, or prepare a snapshot of the servers",
        "restore": "go on from a backup, without the accounts erased since",
    },
    "Run it on Kafka, Cassandra and Redis": {
        "stack": "start or stop those servers, or Flink, on this machine",
        "schema": "create, upgrade or print the keyspace and the topics",
        "backfill": "load past payments and labels into the stores",
        "score": "the job that scores payments from Kafka",
        "update-history": "the job that folds scored payments into history",
        "record": "the job that writes scored payments and alerts to the ledger",
        "send": "publish a file to a topic",
        "status": "show each server's health and each job's lag",
        "redrive": "resubmit dead letters once their cause is mended",
        "resume": "accept that a store has lost data, and let scoring go on",
    },
}
COMMANDS = {name: summary for commands in _COMMANDS_BY_TASK.values() for name, summary in commands.items()}
_PASS_FLAGS_TO_BEAM = {"score", "update-history", "record"}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    return run_main(lambda: _dispatch(arguments))


def _dispatch(arguments: list[str]) -> int:
    name = _overview().parse_args(arguments[:1] or ["--help"]).command
    parser = _parser(name)
    if name in _PASS_FLAGS_TO_BEAM:
        args, beam_flags = parser.parse_known_args(arguments[1:])
        args.beam_flags = beam_flags
    else:
        args = parser.parse_args(arguments[1:])
    _apply_config(name, parser, args)
    return int(_module(name).run(args))


def arguments_for(name: str, words: list[str], keywords: Mapping[str, object]) -> argparse.Namespace:
    """For a caller in Python, whose keywords stand for the command's flags."""
    parser = _parser(name)
    args = parser.parse_args(words)
    flags.apply_keywords(parser, args, keywords)
    _apply_config(name, parser, args)
    return args


def _apply_config(name: str, parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    # One file may serve all commands, so a name is a mistake only if none of them has it.
    flags.apply_config(parser, args, (_parser(other) for other in COMMANDS if other != name))


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"fraudbeam.commands.{name.replace('-', '_')}")


def _parser(name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"fraudbeam {name}", description=_module(name).__doc__, allow_abbrev=False)
    flags.add_flags(parser)
    _module(name).add_arguments(parser)
    return parser


def _overview() -> argparse.ArgumentParser:
    lines = ["Real-time fraud scoring for payments. Start with `fraudbeam demo`."]
    for task, commands in _COMMANDS_BY_TASK.items():
        lines += ["", f"{task}:", *(f"  {name:<16}{summary}" for name, summary in commands.items())]
    parser = argparse.ArgumentParser(
        prog="fraudbeam",
        usage="%(prog)s COMMAND [flags]",
        description="\n".join(lines),
        epilog="`fraudbeam COMMAND --help` lists a command's flags.\n"
        "Exit status: 0 done; 1 failed; 2 wrong call; 3 done, but some records were refused.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"fraudbeam {version('fraudbeam')}")
    parser.add_argument("command", metavar="COMMAND", choices=COMMANDS, help=argparse.SUPPRESS)
    return parser
