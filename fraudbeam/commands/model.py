"""Publish a model or a shadow of it, compare the two, promote the shadow, or roll back."""

import argparse
import sys
from contextlib import ExitStack, closing

import orjson

from fraudbeam.labelled_file import argument
from fraudbeam.published import add_store_arguments, author, open_versions, print_history, read_upload
from fraudcore import flags
from fraudcore.backtest.feed import end_of, start_of
from fraudcore.backtest.shadow import Comparison
from fraudcore.databases.sqlite import Database
from fraudcore.errors import Mistake, UsageError
from fraudcore.ledger.sqlite import SqliteLedger
from fraudcore.ledger.store import Ledger, LedgerSettings
from fraudcore.model.file import parse_model
from fraudcore.model.promotion import promote
from fraudcore.publishing import MODEL, SHADOW, Change, Versions
from fraudcore.records import Fields
from fraudcore.rules import RuleSettings, open_recent
from fraudcore.settings import CassandraSettings, RedisSettings
from fraudcore.times import now

_ACTIONS = {
    "publish": "put a model file in force for every job and service that has --model published",
    "history": "list each publication and rollback, newest first",
    "rollback": "go back to the version before, to the one that is named, or to none",
    "compare": "show where the shadow and the live model disagree, and which is better",
    "promote": "make the published shadow the live model",
}
_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    for name, summary in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add = action.add_argument
        if name == "publish":
            add("file", metavar="FILE", help="a file from `fraudbeam train`; - is standard input")
        if name == "rollback":
            add("version", metavar="VERSION", nargs="?")
        if name in ("publish", "history", "rollback"):
            add("--shadow", action="store_true", help="the shadow model, which decides nothing")
        if name in ("history", "compare"):
            add("--json", action="store_true", help="print JSON")
        add_store_arguments(action, changes=name not in ("history", "compare"))
        if name == "compare":
            add("--from", dest="start", metavar="DATE", type=argument(start_of), help="the first day (the shadow's)")
            add("--to", dest="end", metavar="DATE", type=argument(end_of), help="the last day, in UTC")
            settled = "a payment this old with no label counts as honest (the shadow's own delay)"
            add("--label-delay", metavar="TIME", type=argument(flags.duration), help=settled)
            flags.add_flags(action, RedisSettings)


def run(args: argparse.Namespace) -> int:
    if args.action == "compare":
        figures = _compared(args)
        print(orjson.dumps(figures).decode() if args.json else _text(figures))
        return 0
    kind = SHADOW if getattr(args, "shadow", False) else MODEL
    content = read_upload(args.file, kind) if args.action == "publish" else None
    with open_versions(args, changes=args.action != "history") as versions:
        if args.action == "history":
            print_history(versions, kind, args.json)
            if not versions.current(kind):
                print(f"No {kind} has been published.", file=sys.stderr)
            return 0
        before = versions.version(kind)
        try:
            version = _change(versions, kind, content, args).version
        except Mistake as mistake:
            raise UsageError(f"{getattr(args, 'file', 'that version')}: {mistake}") from None
        print(version or "none")
        outcome = "as it was already" if version == before else f"in place of {before or 'none'}"
        print(f"The {kind} is now {version or 'none'}, {outcome}.", file=sys.stderr)
    if content and not parse_model(content).profile:
        print("warning: it has no profile, so its inputs are not watched; train it again for that", file=sys.stderr)
    return 0


def _change(versions: Versions, kind: str, content: bytes | None, args: argparse.Namespace) -> Change:
    by, seen = author(args), "" if args.seen == "none" else args.seen
    if args.action == "promote":
        return promote(versions, by, now(), args.note, seen)
    if args.action == "publish":
        return versions.publish(kind, content, by, now(), note=args.note, seen=seen)
    return versions.rollback(kind, args.version, by, now(), note=args.note, seen=seen)


def _compared(args: argparse.Namespace) -> Fields:
    if None not in (args.start, args.end) and args.end < args.start:
        raise UsageError("--to is before --from")
    with ExitStack() as held:
        ledger: Ledger
        if args.db:
            database = held.enter_context(closing(Database(args.db, read_only=True)))
            ledger, store = SqliteLedger(database), open_recent(RuleSettings(), database=database)
        else:
            from fraudcore.databases.cassandra import Cassandra
            from fraudcore.ledger.cassandra import CassandraLedger

            cassandra = held.enter_context(closing(Cassandra(flags.load(CassandraSettings, args))))
            ledger = CassandraLedger(cassandra, LedgerSettings())
            if store := open_recent(RuleSettings(), redis_url=flags.load(RedisSettings, args).url):
                held.callback(store.close)
        comparison = Comparison(store, args.start, None if args.end is None else args.end + 1, args.label_delay)
        for _ in comparison.gather(ledger):
            pass
    return comparison.figures()


def _text(figures: Fields) -> str:
    lines = list(figures["text"])
    if widest := figures["disagreements"][:_SHOWN]:
        lines += ["", "The widest disagreements:", "   live  shadow  label   payment"]
    for it in widest:
        label = {True: "fraud", False: "honest", None: "-"}[it["fraud"]]
        payment = f"id {it['id']}: {it['amount']} from {it['srcAccount']} at {it['time']}"
        lines.append(f"  {it['live']:5.3f}   {it['shadow']:5.3f}  {label:<6}  {payment}")
    return "\n".join("".join(letter if letter.isprintable() else " " for letter in line) for line in lines)
