import shlex
import socket
import stat
import subprocess
import sys
from contextlib import closing
from dataclasses import astuple

import pytest
from redis import Redis

from fraudbeam.cli import main
from fraudbeam.stack import CassandraServer, KafkaServer, RedisServer, free_port
from fraudcore.databases.cassandra import Cassandra
from fraudcore.kafka.admin import admin_client
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.reader import TopicTail
from fraudcore.messages import Message
from fraudcore.settings import Topics
from tests.support.listening import assert_only_on_loopback


@pytest.fixture
def home(tmp_path, monkeypatch):
    folder = tmp_path / "my städt"
    monkeypatch.setenv("FRAUDBEAM_HOME", str(folder))
    for name in ("KAFKA", "CASSANDRA", "REDIS"):
        monkeypatch.setenv(f"FRAUDBEAM_{name}_PORT", "0")
    yield folder
    assert main(["stack", "down"]) == 0


def up(*arguments) -> dict[str, str]:
    """In a process of its own, which the servers must outlive, and whose pipes they must not hold open."""
    command = [sys.executable, "-m", "fraudbeam", "stack", "up", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    lines = [shlex.split(line) for line in done.stdout.splitlines()]
    assert {word for word, _ in lines} == {"export"}
    return dict(assignment.split("=", 1) for _, assignment in lines)


@pytest.mark.servers
def test_up_gives_working_servers_whose_data_outlives_a_kill(home):
    exports = up()
    servers = kafka, cassandra, redis = [kind(home / kind.name) for kind in (KafkaServer, CassandraServer, RedisServer)]

    assert set(exports) == {"FRAUDBEAM_KAFKA", "FRAUDBEAM_CASSANDRA", "FRAUDBEAM_REDIS", "FRAUDBEAM_CARD_KEY"}
    with admin_client(kafka.settings) as admin:
        assert set(astuple(Topics())) <= set(admin.list_topics())
    with closing(Publisher(kafka.settings)) as publisher:
        publisher.send([Message("transactions", None, b"kept")])
        publisher.flush()
    with Redis.from_url(exports["FRAUDBEAM_REDIS"]) as client:
        client.set("key", "kept")
    with closing(Cassandra(cassandra.settings)) as session:
        (replication,) = session.execute(
            "SELECT replication FROM system_schema.keyspaces WHERE keyspace_name='fraudpoc'"
        )
        assert replication[0]["replication_factor"] == "1"
        session.execute("INSERT INTO fraudpoc.AccountStats (account, numTransacs) VALUES ('kept', 1)")
        for server in (cassandra, kafka, redis):
            assert_only_on_loopback(server)
            server.kill()

    for server in servers:
        server.light = True
        server.start()
    pids = [server.processes[server.name].pid for server in servers]
    assert up() == exports
    assert [server.processes[server.name].pid for server in servers] == pids
    with closing(Cassandra(cassandra.settings)) as session:
        assert session.execute("SELECT account FROM fraudpoc.AccountStats") == [("kept",)]
    with closing(TopicTail(kafka.settings, "transactions")) as tail:
        assert [records.values for records in tail.catch_up()] == [[b"kept"]]
    with Redis.from_url(exports["FRAUDBEAM_REDIS"]) as client:
        assert client.get("key") == b"kept"

    assert main(["stack", "down"]) == 0
    assert not any(server.running for server in servers)


def test_the_port_and_the_card_key_are_remembered(home, monkeypatch):
    port = free_port()
    first = up("redis", f"--redis-port={port}")
    assert main(["stack", "down", "redis"]) == 0
    monkeypatch.delenv("FRAUDBEAM_REDIS_PORT")

    assert up("redis") == first
    assert first["FRAUDBEAM_REDIS"] == f"redis://127.0.0.1:{port}/0"
    assert stat.S_IMODE((home / "card-key").stat().st_mode) == 0o600


def test_a_card_key_of_ones_own_is_not_replaced(home, monkeypatch):
    monkeypatch.setenv("FRAUDBEAM_CARD_KEY", "my own key")
    assert set(up("redis")) == {"FRAUDBEAM_REDIS"}


def test_a_port_in_use_is_named(home, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["stack", "up", "redis", f"--redis-port={port}"]) == 1
    out, err = capsys.readouterr()
    assert out == ""
    assert f"127.0.0.1:{port} is in use; stop what listens there, or choose another with --redis-port" in err


def test_a_running_server_is_not_moved(home, capsys):
    up("redis")
    assert main(["stack", "up", "redis", f"--redis-port={free_port()}"]) == 1
    assert "run `fraudbeam stack down redis` first" in capsys.readouterr().err


def test_a_server_that_dies_shows_its_log(home, capsys):
    (home / "redis").mkdir(parents=True)
    (home / "redis" / "appendonly.aof").write_text("damaged\n")
    assert main(["stack", "up", "redis"]) == 1
    assert "append only file" in capsys.readouterr().err


def test_nothing_starts_without_java(home, monkeypatch, capsys):
    monkeypatch.setenv("JAVA_HOME", str(home))
    assert main(["stack", "up"]) == 1
    assert "need Java 17" in capsys.readouterr().err
    assert list(home.rglob("*.pid")) == []


def test_an_unknown_server_is_a_wrong_call(home, capsys):
    assert main(["stack", "up", "mysql"]) == 2
    assert 'there is no server "mysql"; use any of kafka' in capsys.readouterr().err
