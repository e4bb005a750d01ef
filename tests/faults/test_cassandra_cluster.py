"""History on three real Cassandra nodes, where requests are grouped by replica and a quorum is less than all."""

import random
import shutil
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from fraudbeam.stack import CassandraServer
from fraudbeam.stack.ports import HOST, free_port
from fraudbeam.stack.server import start_together
from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import SchemaSettings, apply_schema
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.network.retry import until_available
from fraudcore.settings import HistorySettings
from tests.support.history import as_scored, rows_of, some_payments
from tests.support.totals import assert_same_tables, expected_tables

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    folder, ports = tmp_path_factory.mktemp("cluster"), [free_port() for _ in range(3)]
    seeds = {"seeds": ",".join(f"{HOST}:{port}" for port in ports)}
    provider = {"class_name": "org.apache.cassandra.locator.SimpleSeedProvider", "parameters": [seeds]}
    nodes = [
        CassandraServer(
            folder / str(port),
            light=True,
            yaml={"storage_port": port, "seed_provider": [provider], "initial_token": str(third * 2**64 // 3)},
        )
        for third, port in enumerate(ports, -1)
    ]
    with ExitStack() as held:
        held.callback(shutil.rmtree, folder)
        for node in nodes:
            held.callback(node.kill)
        start_together(nodes)
        yield nodes


@pytest.fixture(scope="module")
def keyspace(nodes):
    settings = replace(nodes[0].settings, servers=",".join(node.address for node in nodes), timeout=60_000)
    deadline = time.monotonic() + 120
    for node in nodes:
        while True:
            with closing(Cassandra(node.settings)) as session:
                if session.node_count == len(nodes):
                    break
            assert time.monotonic() < deadline, "the nodes did not find each other"
    apply_schema(settings, SchemaSettings(replication="3"))
    return settings


def test_keys_are_grouped_by_their_first_replica(keyspace):
    keys = [f"account {number}" for number in range(300)]
    with closing(Cassandra(keyspace)) as session:
        groups = session.by_replica(keys)
    assert len(groups) == 3
    assert sorted(key for group in groups for key in group) == sorted(keys)


def test_racing_writers_count_once_while_a_node_dies_and_returns(nodes, keyspace):
    accounts = [f"{uuid.uuid4().hex}-{number}" for number in range(12)]
    payments = some_payments(450, accounts)

    def write(seed, kill=None):
        with closing(Cassandra(keyspace)) as session:
            store = until_available(lambda: CassandraHistory(session, HistorySettings()))
            mine = random.Random(seed).sample(payments, len(payments))
            for start in range(0, len(mine), 30):
                if kill and start == 60:
                    kill()
                until_available(lambda start=start: store.learn(mine[start : start + 30]))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(write, range(3), [nodes[0].kill, None, None]))
    # Every quorum now includes the node that missed most of the writes.
    nodes[0].start()
    nodes[1].kill()
    write(3)
    with closing(Cassandra(keyspace)) as session:
        found = until_available(lambda: rows_of(CassandraHistory(session, HistorySettings()), accounts))
    assert_same_tables(found, expected_tables(as_scored(payments)))
