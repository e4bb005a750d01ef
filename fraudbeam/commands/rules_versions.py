"""`fraudbeam rules publish`, `history`, `show` and `rollback`."""

import argparse
import sys
from typing import Any

from fraudbeam.published import add_store_arguments, author, open_versions, print_history, read_upload
from fraudcore import flags
from fraudcore.errors import Mistake, UsageError
from fraudcore.publishing import RULES, NoSuchVersion, Versions
from fraudcore.rules import RuleSettings
from fraudcore.rules.expiry import expiry_warnings
from fraudcore.rules.in_force import read_rules
from fraudcore.times import now

ACTIONS = {
    "publish": "put a rules file in force for every job and service that has --rules published",
    "history": "list each publication and rollback, newest first",
    "show": "print the text of the rules in force, or of any rulesVersion",
    "rollback": "go back to the version before, or to the one that is named",
}


def add_actions(actions: Any) -> None:
    for name, summary in ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == "publish":
            action.add_argument("file", metavar="FILE", help="a TOML file of rules; - is standard input")
        elif name == "history":
            action.add_argument("--json", action="store_true", help="print JSON Lines")
        else:
            action.add_argument("version", metavar="VERSION", nargs="?")
        add_store_arguments(action, changes=name in ("publish", "rollback"))
        if name in ("publish", "rollback"):
            flag = "--recent-count"
            action.add_argument(flag, dest=flag, metavar="N", help="the workers' own, which limits a session (100)")


def run(args: argparse.Namespace) -> int:
    text = read_upload(args.file, RULES) if args.action == "publish" else None
    with open_versions(args, changes=args.action in ("publish", "rollback")) as versions:
        if args.action == "history":
            print_history(versions, RULES, args.json)
            if not versions.current(RULES):
                print("No rules have been published, so the built-in ones are in force.", file=sys.stderr)
        elif args.action == "show":
            sys.stdout.buffer.write(_text(versions, args.version))
        else:
            _change(versions, text, args)
    return 0


def _text(versions: Versions, version: str | None) -> bytes:
    if (text := versions.content(RULES, version)) is None:
        raise NoSuchVersion(f"the store has no rules of version {version}; `fraudbeam rules history` lists them")
    return text


def _change(versions: Versions, text: bytes | None, args: argparse.Namespace) -> None:
    before, by = versions.version(RULES), author(args)
    try:
        if text is None:
            change = versions.rollback(RULES, args.version, by, now(), note=args.note, seen=args.seen)
        else:
            change = versions.publish(RULES, text, by, now(), note=args.note, seen=args.seen)
    except Mistake as mistake:
        place = "that version" if text is None else args.file
        raise UsageError(f"{place}{f' line {mistake.line}' if mistake.line else ''}: {mistake}") from None
    print(change.version)
    outcome = "were in force already" if change.version == before else f"are in force, in place of {before}"
    print(f"The rules {change.version} {outcome}.", file=sys.stderr)
    for warning in expiry_warnings(read_rules(_text(versions, change.version), flags.load(RuleSettings, args)), now()):
        print(f"warning: {warning}", file=sys.stderr)
