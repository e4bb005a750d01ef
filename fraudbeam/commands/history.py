"""Print an account's history as JSON: from --db FILE, else from Cassandra."""

import argparse
import sys
from contextlib import closing

import orjson

from fraudcore import flags
from fraudcore.databases.sqlite import Database
from fraudcore.history.sqlite import SqliteHistory
from fraudcore.history.store import HistoryStore
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from fraudcore.settings import CassandraSettings, HistorySettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("account", metavar="ACCOUNT", help="an IBAN, in any spelling, or another account name")
    parser.add_argument("--db", metavar="FILE", help="a database that `replay --db` or `serve --db` made")
    flags.add_flags(parser, CassandraSettings, FilterSettings)


def run(args: argparse.Namespace) -> int:
    secrets = flags.load(FilterSettings, args)
    if args.db:
        with closing(Database(args.db, read_only=True)) as database:
            return _show(SqliteHistory(database), ContentFilter.keyed(secrets, database), args.account)
    from fraudcore.databases.cassandra import Cassandra
    from fraudcore.history.cassandra import CassandraHistory

    content_filter = ContentFilter.keyed_if_set(secrets)
    with closing(Cassandra(flags.load(CassandraSettings, args))) as cassandra:
        return _show(CassandraHistory(cassandra, HistorySettings()), content_filter, args.account)


def _show(store: HistoryStore, content_filter: ContentFilter, text: str) -> int:
    name = content_filter.stored_account(text)
    history = store.account(name)
    sys.stdout.buffer.write(orjson.dumps(history.describe(name), option=orjson.OPT_INDENT_2) + b"\n")
    if not history.accounts:
        print("No payment from this account has been learned.", file=sys.stderr)
    return 0
