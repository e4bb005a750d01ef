"""The user's local stack: a folder for each server under `FRAUDBEAM_HOME`, and the settings that reach them."""

import dataclasses
import logging
import os
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from fraudbeam.stack import (
    CassandraServer,
    FlinkServer,
    KafkaServer,
    RedisClusterServer,
    RedisServer,
    RegistryServer,
    Server,
)
from fraudbeam.stack.jars import locked
from fraudbeam.stack.server import start_together
from fraudcore.databases.schema import SchemaSettings, apply_schema
from fraudcore.flags import port, setting
from fraudcore.settings import Topics

SERVERS: dict[str, type[Server]] = {
    kind.name: kind
    for kind in (KafkaServer, CassandraServer, RedisServer, RedisClusterServer, RegistryServer, FlinkServer)
}
DEFAULT_SERVERS = ("kafka", "cassandra", "redis")

_log = logging.getLogger(__name__)
_CARD_KEY = "FRAUDBEAM_CARD_KEY"


@dataclass(frozen=True)
class StackSettings:
    """The local stack."""

    home: str | None = setting(None, "--home", "its data and logs (~/.local/share/fraudbeam)")


@dataclass(frozen=True)
class Ports:
    """Ports, which are remembered once given; 0 is any free one."""

    kafka: int | None = setting(None, "--kafka-port", "Kafka's (9092)", port)
    cassandra: int | None = setting(None, "--cassandra-port", "Cassandra's (9042)", port)
    redis: int | None = setting(None, "--redis-port", "Redis's (6379)", port)
    registry: int | None = setting(None, "--registry-port", "the schema registry's (8085)", port)
    flink: int | None = setting(None, "--flink-port", "the Beam job server's (8099)", port)
    flink_ui: int | None = setting(None, "--flink-ui-port", "Flink's web interface's (8081)", port)
    flink_workers: int | None = setting(None, "--flink-workers-port", "the Python worker pool's (50000)", port)


class LocalStack:
    def __init__(self, settings: StackSettings) -> None:
        data = os.environ.get("XDG_DATA_HOME") or "~/.local/share"
        self.home = Path(settings.home or Path(data, "fraudbeam")).expanduser().resolve()

    def up(self, names: Collection[str], ports: Ports, keyspace: str, topics: Topics) -> dict[str, str]:
        """Start those of `names` that are not running, apply the schema, and give the exports of all that run."""
        with locked(self.home):
            servers = self._servers()
            chosen = [server for server in servers if server.name in names]
            for server in chosen:
                for role in server.usual_ports:
                    server.choose_port(role, getattr(ports, f"{server.name}_{role}".removesuffix("_main")))
            if absent := [server.name for server in chosen if not server.running]:
                _log.info("starting %s in %s", ", ".join(absent), self.home)
            start_together(chosen)
            for server in chosen:
                _apply_schema(server, keyspace, topics)
                _log.info("%s is ready at %s", server.name, server.address)
            exports = {name: value for server in servers if server.running for name, value in server.exports().items()}
            return exports | self._card_key()

    def down(self, names: Collection[str]) -> None:
        """Stop them, and keep their data."""
        if not self.home.exists():
            return
        with locked(self.home):
            for server in reversed(self._servers()):  # Flink's jobs need the others until they end
                if server.name in names and any(process.pid for process in server.processes.values()):
                    server.stop()
                    _log.info("stopped %s", server.name)

    def _servers(self) -> list[Server]:
        return [kind(self.home / name) for name, kind in SERVERS.items()]

    def _card_key(self) -> dict[str, str]:
        path = self.home / "card-key"
        path.touch(mode=0o600)
        if not (key := path.read_text().strip()):
            key = secrets.token_hex(32)
            path.write_text(f"{key}\n")
        # A key of the user's own stays: with another, every card would look new.
        return {_CARD_KEY: key} if (os.environ.get(_CARD_KEY) or key) == key else {}


def _apply_schema(server: Server, keyspace: str, topics: Topics) -> None:
    one_copy = SchemaSettings(replication="1")
    if isinstance(server, CassandraServer):
        apply_schema(dataclasses.replace(server.settings, keyspace=keyspace, timeout=60_000), one_copy)
    elif isinstance(server, RedisClusterServer):
        server.form()
    elif isinstance(server, KafkaServer):
        from fraudcore.kafka.admin import create_topics

        create_topics(server.settings, topics, one_copy.partitions)
