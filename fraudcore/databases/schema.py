"""The keyspace's schema: the files in `cql/`, with the user's keyspace and replication put in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

from fraudcore.databases.keyspaces import journal_keyspace
from fraudcore.errors import FraudbeamError
from fraudcore.flags import positive, setting
from fraudcore.settings import CassandraSettings

if TYPE_CHECKING:
    from fraudcore.databases.cassandra import Cassandra

_REPLICATION = re.compile(r"(?<=replication = )\{.*?\}")
_KEYSPACES = re.compile(r"\bfraudpoc(_journal)?\b")
_CREATE_KEYSPACE = re.compile(r"CREATE KEYSPACE IF NOT EXISTS (\w+)")
_ADD_COLUMN = re.compile(r"ALTER TABLE (\w+)\.(\w+) ADD IF NOT EXISTS (\w+)")
ONLY_IF_USED = frozenset(["published"])
"""Stores that a worker does without until it uses them, and whose first tables disturb no earlier release."""
_FORMAT = re.compile(r"VALUES \('format\.(\w+)', '(\d+)'\)")


def _replication(text: str) -> str:
    """The CQL map for `3` or `dc1:3,dc2:2`."""
    if text.isdecimal():
        return f"{{'class': 'SimpleStrategy', 'replication_factor': {positive(text)}}}"
    centres = [re.fullmatch(r"\s*([\w.-]+):(\d+)\s*", part) for part in text.split(",")]
    if not all(centres):
        raise ValueError("use a number of copies, or copies per data centre as in dc1:3,dc2:3")
    return "{'class': 'NetworkTopologyStrategy', " + ", ".join(f"'{m[1]}': {m[2]}" for m in centres if m) + "}"


@dataclass(frozen=True)
class SchemaSettings:
    """A new keyspace and new topics."""

    replication: str = setting(
        "2",
        "--replication",
        "copies in Cassandra (2), or per data centre as in dc1:3,dc2:3",
        lambda text: _replication(text) and text,
    )
    partitions: int = setting(4, "--partitions", "partitions in each topic (4)", positive)
    topic_replication: int | None = setting(None, "--topic-replication", "copies in Kafka (up to 3)", positive)


def schema_text(keyspace: str, settings: SchemaSettings) -> str:
    sources = sorted((file for file in files("fraudcore.cql").iterdir() if file.name.endswith(".cql")), key=str)
    text = "\n".join(source.read_text(encoding="utf-8") for source in sources)
    text = _KEYSPACES.sub(lambda found: journal_keyspace(keyspace) if found[1] else keyspace, text)
    # The files' own replication is the one that must work on a lone node.
    if str(settings.replication) == SchemaSettings.replication:
        return text
    return _REPLICATION.sub(_replication(str(settings.replication)), text)


@cache
def formats() -> dict[str, int]:
    """The version of each store's format in this release."""
    return {store: int(version) for store, version in _FORMAT.findall(schema_text("any", SchemaSettings()))}


def outdated_formats(cassandra: "Cassandra") -> list[str]:
    """The stores whose format `apply_schema` would change under the workers of an earlier release."""
    stored = {store: stored_format(cassandra, store) for store in formats()}
    return older_formats(stored) if any(stored.values()) else []


def older_formats(stored: Mapping[str, int]) -> list[str]:
    return [it for it, version in formats().items() if stored[it] < version and (stored[it] or it not in ONLY_IF_USED)]


def apply_schema(where: CassandraSettings, settings: SchemaSettings) -> None:
    """Create what is missing. A keyspace that exists keeps its replication and its rows."""
    from fraudcore.databases.cassandra import Cassandra

    text = re.sub(r"--.*", "", schema_text(where.keyspace, settings))
    cassandra = Cassandra(where)
    try:
        for store, version in formats().items():
            if stored_format(cassandra, store) > version:
                require_format(cassandra, store, version)
        for statement in filter(str.strip, text.split(";")):
            if portable := _for_this_cluster(cassandra, statement):
                cassandra.execute(portable)
    finally:
        cassandra.close()


def _for_this_cluster(cassandra: "Cassandra", statement: str) -> str | None:
    keyspace = cassandra.settings.keyspace
    if created := _CREATE_KEYSPACE.search(statement):
        # Some services, and a role that may not create keyspaces, refuse the statement even where the keyspace exists.
        if replication_of(cassandra, created[1]):
            return None
        if created[1] != keyspace:
            copies = _replication("1") if cassandra.alone else str(replication_of(cassandra, keyspace))
            return _REPLICATION.sub(copies, statement)
    if added := _ADD_COLUMN.search(statement):  # only Cassandra 4.1 and later know that condition
        columns = "SELECT column_name FROM system_schema.columns WHERE keyspace_name = ? AND table_name = ?"
        present = (added[3].lower(),) in cassandra.execute(cassandra.prepare(columns), [added[1], added[2].lower()])
        return None if present else statement.replace(" IF NOT EXISTS", "")
    return statement


def replication_of(cassandra: "Cassandra", keyspace: str) -> dict[str, str]:
    """Empty if there is no such keyspace."""
    select = cassandra.prepare("SELECT replication FROM system_schema.keyspaces WHERE keyspace_name = ?")
    return {
        name: value for (replication,) in cassandra.execute(select, [keyspace]) for name, value in replication.items()
    }


def require_format(cassandra: "Cassandra", store: str, version: int) -> None:
    found = stored_format(cassandra, store)
    where = f"keyspace {cassandra.settings.keyspace} at {cassandra.settings.servers}"
    if found < version:
        raise FraudbeamError(f"{where} lacks some {store} tables; run `fraudbeam schema apply`")
    if found > version:
        raise FraudbeamError(f"{where} has {store} format {found}; upgrade fraudbeam to use it")


def stored_format(cassandra: "Cassandra", store: str) -> int:
    tables = "SELECT table_name FROM system_schema.tables WHERE keyspace_name = ? AND table_name = 'meta'"
    if not cassandra.execute(cassandra.prepare(tables), [cassandra.settings.keyspace]):
        return 0
    rows = cassandra.execute(cassandra.prepare("SELECT value FROM {ks}.Meta WHERE name = ?"), [f"format.{store}"])
    return int(rows[0][0]) if rows else 0
