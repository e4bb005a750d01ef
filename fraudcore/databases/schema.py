"""The keyspace's schema: the files in `cql/`, with the user's keyspace and replication put in."""

import re
from dataclasses import dataclass
from importlib.resources import files
from typing import TYPE_CHECKING

from fraudcore.errors import FraudbeamError
from fraudcore.flags import positive, setting
from fraudcore.settings import CassandraSettings

if TYPE_CHECKING:
    from fraudcore.databases.cassandra import Cassandra

_REPLICATION = re.compile(r"(?<=replication = )\{.*?\}")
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
    return _REPLICATION.sub(_replication(str(settings.replication)), re.sub(r"\bfraudpoc\b", keyspace, text))


def apply_schema(where: CassandraSettings, settings: SchemaSettings) -> None:
    """Create what is missing. A keyspace that exists keeps its replication and its rows."""
    from fraudcore.databases.cassandra import Cassandra

    text = re.sub(r"--.*", "", schema_text(where.keyspace, settings))
    cassandra = Cassandra(where)
    try:
        for store, version in dict(_FORMAT.findall(text)).items():
            if _format(cassandra, store) > int(version):
                require_format(cassandra, store, int(version))
        for statement in filter(str.strip, text.split(";")):
            cassandra.execute(statement)
    finally:
        cassandra.close()


def require_format(cassandra: "Cassandra", store: str, version: int) -> None:
    found = _format(cassandra, store)
    where = f"keyspace {cassandra.settings.keyspace} at {cassandra.settings.servers}"
    if found < version:
        raise FraudbeamError(f"{where} lacks some {store} tables; run `fraudbeam schema apply`")
    if found > version:
        raise FraudbeamError(f"{where} has {store} format {found}; upgrade fraudbeam to use it")


def _format(cassandra: "Cassandra", store: str) -> int:
    tables = "SELECT table_name FROM system_schema.tables WHERE keyspace_name = ? AND table_name = 'meta'"
    if not cassandra.execute(cassandra.prepare(tables), [cassandra.settings.keyspace]):
        return 0
    rows = cassandra.execute(cassandra.prepare("SELECT value FROM {ks}.Meta WHERE name = ?"), [f"format.{store}"])
    return int(rows[0][0]) if rows else 0
