import argparse

import pytest

from fraudcore import flags
from fraudcore.errors import UsageError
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
        ("--scored-topic", ".."),
        ("--remember-ids", "30"),
        pytest.param("--remember-ids", "9" * 400 + "d", id="beyond a float"),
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


def test_a_secret_file_of_raw_bytes_is_a_clear_error(tmp_path):
    (tmp_path / "key").write_bytes(b"\x9f\xff")
    with pytest.raises(UsageError, match="key is not UTF-8 text"):
        flags.reveal(f"file:{tmp_path / 'key'}")


def test_workers_get_absolute_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "here").touch()
    given = load("--kafka-ca-file", "here", "--kafka-password", "file:here", "--kafka-username", "here")
    kafka = flags.with_absolute_paths(given).kafka
    assert (kafka.ca_file, kafka.password, kafka.username) == (f"{tmp_path}/here", f"file:{tmp_path}/here", "here")
