import argparse

import pytest

from fraudcore import flags
from fraudcore.errors import Unavailable, UsageError
from fraudcore.retry import until_available
from fraudcore.settings import Servers


def load(*arguments):
    parser = argparse.ArgumentParser()
    flags.add_flags(parser, Servers)
    return flags.load(Servers, parser.parse_args(arguments))


def test_a_flag_beats_the_environment_which_beats_the_default(monkeypatch):
    monkeypatch.setenv("FRAUDBEAM_KAFKA", "a:1")
    monkeypatch.setenv("FRAUDBEAM_KEYSPACE", "from_env")
    servers = load("--kafka", "b:2,c:3", "--kafka-tls")
    assert (servers.kafka.servers, servers.kafka.tls) == ("b:2,c:3", True)
    assert (servers.cassandra.keyspace, servers.topics.scored) == ("from_env", "scored-transactions")


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("--kafka", "kafka://a:1"),
        ("--cassandra", "a:port"),
        ("--keyspace", "x; DROP KEYSPACE y"),
        ("--scored-topic", "a b"),
        ("--remember-ids", "30"),
        ("--cassandra-consistency", "most"),
        ("--history-lanes", "0"),
    ],
)
def test_a_wrong_value_is_named(flag, value):
    with pytest.raises(UsageError, match=f'{flag} "{value}": .*(use|has only)'):
        load(flag, value)


def test_secrets_are_not_in_the_repr():
    servers = load("--kafka-password", "hush1", "--cassandra-password", "hush2", "--redis", "redis://:hush3@a")
    assert "hush" not in repr(servers)


def test_a_secret_can_be_a_file(tmp_path):
    (tmp_path / "secret").write_text("hush\n")
    assert flags.reveal(f"file:{tmp_path / 'secret'}") == "hush"
    with pytest.raises(UsageError, match="absent"):
        flags.reveal(f"file:{tmp_path / 'absent'}")


def test_workers_get_absolute_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "here").touch()
    given = load("--kafka-ca-file", "here", "--kafka-password", "file:here", "--kafka-username", "here")
    kafka = flags.with_absolute_paths(given).kafka
    assert (kafka.ca_file, kafka.password, kafka.username) == (f"{tmp_path}/here", f"file:{tmp_path}/here", "here")


def test_a_server_that_is_down_is_retried_with_growing_bounded_waits():
    waits = []

    def call():
        if len(waits) < 9:
            raise Unavailable("down")
        return "answer"

    assert until_available(call, sleep=waits.append) == "answer"
    assert waits[:6] == sorted(waits[:6])
    assert waits[0] <= 0.1
    assert 4 <= waits[-1] <= 5
    waits.clear()
    with pytest.raises(Unavailable):
        until_available(call, lambda: len(waits) == 2, waits.append)
