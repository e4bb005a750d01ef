"""What commands share about published rules and models: opening their store, listing them, and pinning them."""

import argparse
import atexit
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from fraudbeam.login import login_name
from fraudcore import flags
from fraudcore.databases.sqlite import Database
from fraudcore.engine import EngineSettings
from fraudcore.engine.versions import versions_in, versions_on
from fraudcore.errors import FraudbeamError, UsageError
from fraudcore.publishing import MODEL, MOST_BYTES, PUBLISHED, RULES, SHADOW, Change, Versions
from fraudcore.rules import RuleSettings
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from fraudcore.settings import CassandraSettings, KafkaSettings, Topics


def add_store_arguments(parser: argparse.ArgumentParser, *, changes: bool) -> None:
    add = parser.add_argument
    if changes:
        add("--note", metavar="TEXT", type=_readable, help="why")
        add("--by", metavar="AUTHOR", type=_readable, help="who makes the change (your login name)")
        add("--seen", metavar="VERSION", help="change nothing unless this version is still the one in force")
    add("--db", metavar="FILE", help="a SQLite file, which a running `serve --db` may have open; else the real servers")
    flags.add_flags(parser, CassandraSettings, *([KafkaSettings, Topics] if changes else []))


def author(args: argparse.Namespace) -> str:
    return args.by or login_name()


def read_upload(path: str, kind: str) -> bytes:
    """Up to one byte past the limit, which `Versions` then refuses. `-` is standard input."""
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            return file.read(MOST_BYTES[kind] + 1)
    except OSError as error:
        raise UsageError(f"{path}: it can't be read: {error.strerror}") from None


@contextmanager
def open_versions(args: argparse.Namespace, *, changes: bool) -> Iterator[Versions]:
    """In `--db`, else on the real servers. A change is committed, or told to other regions, as it is made."""
    rules, secrets = flags.load(RuleSettings, args), ContentFilter.keyed_if_set(flags.load(FilterSettings, args))
    with ExitStack() as held:
        if path := getattr(args, "db", None):
            held.enter_context(_explaining_locks(path))
            database = held.enter_context(closing(Database(path, read_only=not changes, beside=True)))
            versions = held.enter_context(closing(versions_in(database, rules, secrets)))
            versions.on_change = lambda change: database.commit()
        else:
            from fraudcore.databases.cassandra import Cassandra

            cassandra = held.enter_context(closing(Cassandra(flags.load(CassandraSettings, args))))
            versions = held.enter_context(closing(versions_on(cassandra, rules, secrets)))
            versions.on_change = lambda change: _tell_regions(args, versions, change)
        yield versions


def print_history(versions: Versions, kind: str, as_json: bool) -> None:
    """Newest first, so the first line is of the version in force."""
    for change in versions.history(kind):
        fields = change.to_fields()
        if as_json:
            print(orjson.dumps(fields).decode())
        else:
            line = f"{change.version or 'none':<12}  {fields['time'][:19]}Z  {change.action:<8}  {change.by}"
            line += f"  {change.note}" if change.note else ""
            print("".join(letter if letter.isprintable() else " " for letter in line))


def follows_store(settings: EngineSettings) -> bool:
    return PUBLISHED in (settings.rules.file, settings.model.path, settings.model.shadow)


def pinned(settings: EngineSettings, args: argparse.Namespace) -> EngineSettings:
    """For a run on a scratch database: files of the versions in force as it starts, in place of `published`."""
    if not follows_store(settings):
        return settings
    folder = TemporaryDirectory(prefix="fraudbeam-published-")
    atexit.register(folder.cleanup)

    def file_for(kind: str, given: str | None) -> str | None:
        if given != PUBLISHED:
            return given
        if not (change := versions.current(kind)) or not change.version:
            return None
        if (content := versions.content(kind, change.version)) is None:
            raise FraudbeamError(f"the store holds only part of the {kind} {change.version}; publish it again")
        Path(path := os.path.join(folder.name, f"published-{change.version}")).write_bytes(content)
        return path

    with open_versions(args, changes=False) as versions:
        rules = replace(settings.rules, file=file_for(RULES, settings.rules.file))
        path, shadow = file_for(MODEL, settings.model.path), file_for(SHADOW, settings.model.shadow_source)
    return replace(settings, rules=rules, model=replace(settings.model, path=path, shadow=shadow))


def with_rules_pinned(settings: EngineSettings, args: argparse.Namespace) -> EngineSettings:
    """For a run that uses no model."""
    return replace(settings, rules=pinned(EngineSettings(rules=settings.rules), args).rules)


def _readable(argument: str) -> str:
    """A terminal that is not set to UTF-8 gives bytes that no store takes."""
    return argument.encode(errors="replace").decode()


def _tell_regions(args: argparse.Namespace, versions: Versions, change: Change) -> None:
    from fraudcore.kafka.publisher import Publisher

    try:
        with closing(Publisher(flags.load(KafkaSettings, args))) as publisher:
            publisher.send(versions.messages(flags.load(Topics, args).lists, change))
            publisher.flush()
    except FraudbeamError as error:
        raise FraudbeamError(
            f"the change is in force here, but other regions can't be told: {error}."
            f" Once Kafka is back, `rollback {versions.version(change.kind) or 'none'}` tells them, and changes nothing"
        ) from None


@contextmanager
def _explaining_locks(path: str) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise FraudbeamError(f"{path}: {error}; if a replay is writing to it, wait for its end") from None
