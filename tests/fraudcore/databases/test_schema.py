import dataclasses
import subprocess
import sys
import uuid
from contextlib import closing
from pathlib import Path

import pytest

from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import SchemaSettings, apply_schema, schema_text
from fraudcore.errors import FraudbeamError
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.settings import HistorySettings
from tests.support.history import payment
from tests.support.jobs import fraudbeam

CQL = sorted((Path(__file__).parents[3] / "cql").glob("*.cql"))


def test_print_gives_the_files_as_they_are():
    assert fraudbeam("schema", "print").stdout == "\n".join(file.read_text() for file in CQL)


def test_keyspace_and_replication_are_put_in():
    text = schema_text("other", SchemaSettings(replication="east:3,west:2"))
    assert "fraudpoc" not in text
    assert "other\nWITH replication = {'class': 'NetworkTopologyStrategy', 'east': 3, 'west': 2};" in text


def columns(cassandra, keyspace):
    cql = "SELECT table_name, column_name, kind, type FROM system_schema.columns WHERE keyspace_name = %s"
    return set(cassandra.execute(cql, [keyspace]))


@pytest.mark.servers
def test_cqlsh_builds_the_same_schema_as_apply(cassandra, cassandra_server):
    cqlsh = [Path(sys.executable).with_name("cqlsh"), "127.0.0.1", str(cassandra_server.port), "--request-timeout=60"]
    for file in [*CQL, CQL[0], CQL[-1]]:
        done = subprocess.run([*cqlsh, "-f", file], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    with closing(Cassandra(dataclasses.replace(cassandra, keyspace="fraudpoc"))) as session:
        assert columns(session, "fraudpoc") == columns(session, cassandra.keyspace)
        assert ("accountstats", "account", "partition_key", "ascii") in columns(session, "fraudpoc")
        # Replication factor 2, on this one node.
        assert CassandraHistory(session, HistorySettings()).learn([payment(1, "alice")]) == 1


@pytest.mark.servers
def test_a_keyspace_with_just_the_three_tables_is_adopted(cassandra, kafka, topics):
    settings = dataclasses.replace(cassandra, keyspace=f"adopted_{uuid.uuid4().hex[:8]}")
    with closing(Cassandra(settings)) as session:
        for statement in CQL[0].read_text().replace("fraudpoc", settings.keyspace).split(";")[:-1]:
            session.execute(statement)
        insert = f"INSERT INTO {settings.keyspace}.AccountStats (account, sumAmounts, sumAmountsSqr, numTransacs)"
        session.execute(f"{insert} VALUES ('alice', 200, 5000, 10) USING TIMESTAMP {4 * 10**15}")  # a wrong clock
        session.execute(f"{insert} VALUES ('bob', NaN, null, 3)")
        with pytest.raises(FraudbeamError, match="run `fraudbeam schema apply`"):
            CassandraHistory(session, HistorySettings())

        where = ["--cassandra", settings.servers, "--keyspace", settings.keyspace, "--kafka", kafka.servers]
        first, second = (fraudbeam("schema", "apply", *where, "--cassandra-timeout", "60s") for _ in range(2))
        assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
        assert "All topics exist" in second.stderr

        history = CassandraHistory(session, HistorySettings())
        payments = [payment(1, "alice"), payment(1, "bob")]
        assert history.lookup(payments).accounts["alice"] == (200, 5000, 10)
        history.learn(payments)
        assert history.lookup(payments).accounts == {"alice": (210, 5100, 11), "bob": (10, 100, 1)}

        session.execute(f"UPDATE {settings.keyspace}.Meta SET value = '99' WHERE name = 'format.history'")
        with pytest.raises(FraudbeamError, match="upgrade fraudbeam"):
            apply_schema(settings, SchemaSettings())
