"""Where `train` and `backtest` get payments and their labels: from a file, or from a ledger."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

from tqdm import tqdm

from fraudbeam.labelled_beside import LabelFiles, read_beside
from fraudbeam.labelled_file import read_file
from fraudcore import flags
from fraudcore.backtest.ledger import LedgerReader
from fraudcore.backtest.protocol import WEEK
from fraudcore.databases.sqlite import Database
from fraudcore.engine import EngineSettings
from fraudcore.entry import collect_rarely
from fraudcore.errors import UsageError
from fraudcore.files import FILES_HELP
from fraudcore.flags.config import Config
from fraudcore.ledger.sqlite.scan import scan_file
from fraudcore.ledger.store import LedgerSettings, Recorded
from fraudcore.publishing import PUBLISHED
from fraudcore.records import Records
from fraudcore.secrets.card_key import own_key
from fraudcore.settings import CassandraSettings
from fraudcore.times import now


@dataclass(frozen=True)
class Source:
    name: str
    batches: Iterator[Records]
    settings: EngineSettings
    """With a ledger file's own base currency and card key."""
    inputs: list[str | None]
    warnings: Callable[[], list[str]]
    """Whole only when the batches have been read."""
    unlabelled_honest: bool

    def honest_before(self, label_delay: int | None) -> int | None:
        """For `Feed`: a payment up to this time that has no label by now is honest."""
        return now() - (WEEK if label_delay is None else label_delay) if self.unlabelled_honest else None


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", nargs="?", help=FILES_HELP)
    add("--db", metavar="FILE", help="read the ledger and the labels of this SQLite file, in place of FILE")
    add("--from-ledger", action="store_true", help="read the ledger and the labels in Cassandra, in place of FILE")
    add(
        "--unlabelled",
        choices=["honest", "ignore"],
        help="a payment with no label after the label delay (honest for a ledger or with --labels, else ignore)",
    )
    flags.add_flags(parser, LabelFiles, CassandraSettings)


def open_source(args: argparse.Namespace, task: str, settings: EngineSettings) -> Source:
    # A settings file that all commands share may name the service's database.
    shared = (args.file or args.from_ledger) and Config(args).texts("--db") == [args.db]
    # Beside a FILE, it may also say where the published versions are.
    asked = [settings.rules.file, settings.model.path, *(getattr(args, "rule_files", None) or ())]
    db = None if shared or (args.file and PUBLISHED in [*asked, *(getattr(args, "models", None) or ())]) else args.db
    if [bool(args.file), bool(db), args.from_ledger].count(True) != 1:
        raise UsageError(f"{task} reads one of FILE, --db FILE and --from-ledger; give exactly one")
    labels = flags.load(LabelFiles, args).paths
    if args.file:
        warnings: list[str] = []
        batches = read_file(args, task, warnings, read_beside(args, warnings))
        # A dispute file names only the frauds.
        honest = args.unlabelled == "honest" or (bool(labels) and args.unlabelled is None)
        return Source(args.file, batches, settings, [args.file, *labels], lambda: warnings, honest)
    if labels:
        raise UsageError("--labels goes beside a FILE; for a ledger, run `fraudbeam label import` first")
    if db:
        name, scan, settings = db, _scan_file(db), _as_stored(db, settings)
    else:
        where = flags.load(CassandraSettings, args)
        name, scan = f"the ledger in {where.keyspace}", _scan_cassandra(where)
    reader = LedgerReader(name)
    batches = _with_progress(reader.records(scan), task)
    return Source(name, batches, settings, [db], reader.warnings, args.unlabelled != "ignore")


def _as_stored(path: str, settings: EngineSettings) -> EngineSettings:
    with closing(Database(path, read_only=True)) as database:
        base, key = database.get("base-currency") or settings.currency.base, own_key(database)
    # The key makes a card number in a --list match the ledger's hashes.
    secrets = replace(settings.filter, card_key=key or settings.filter.card_key)
    return replace(settings, currency=replace(settings.currency, base=base), filter=secrets)


def _scan_file(path: str) -> Iterator[list[Recorded]]:
    with closing(Database(path, read_only=True)) as database:
        yield from scan_file(database)


def _scan_cassandra(where: CassandraSettings) -> Iterator[list[Recorded]]:
    from fraudcore.databases.cassandra import Cassandra
    from fraudcore.ledger.cassandra import CassandraLedger

    with closing(Cassandra(where)) as cassandra:
        yield from CassandraLedger(cassandra, LedgerSettings()).scan()


def _with_progress(batches: Iterator[Records], task: str) -> Iterator[Records]:
    collect_rarely()
    with tqdm(unit=" payments", unit_scale=True, leave=False, desc=task, disable=not sys.stderr.isatty()) as bar:
        for records in batches:
            yield records
            bar.update(len(records.values))
