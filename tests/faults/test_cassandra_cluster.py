"""History on three real Cassandra nodes, where requests are grouped by replica and a quorum is less than all."""

import os
import random
import shutil
import signal
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from unittest import mock

import pytest
from cassandra import ConsistencyLevel

from fraudbeam.stack import CassandraServer, KafkaServer
from fraudbeam.stack.ports import HOST, free_port
from fraudbeam.stack.server import start_together
from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.keyspaces import journal_keyspace
from fraudcore.databases.schema import SchemaSettings, apply_schema, replication_of
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.history.tables import HistoryTables
from fraudcore.kafka.admin import create_topics
from fraudcore.network.retry import until_available
from fraudcore.settings import HistorySettings, RedisSettings, Servers, Topics
from tests.support.history import as_scored, rows_of, some_payments
from tests.support.jobs import Deployment
from tests.support.totals import assert_same_tables, expected_tables
from tests.support.traffic import LONG, SEED, Traffic

pytestmark = [pytest.mark.servers, pytest.mark.timeout(4 * 3600 if LONG else 900)]

FAULTS = int(os.environ.get("FAULTS", 200 if LONG else 3))


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    folder, ports = tmp_path_factory.mktemp("cluster"), [free_port() for _ in range(3)]
    seeds = {"seeds": ",".join(f"{HOST}:{port}" for port in ports)}
    provider = {"class_name": "org.apache.cassandra.locator.SimpleSeedProvider", "parameters": [seeds]}
    # One version of the nodes' own protocol: a node pushes a new table only to those that it knows to speak its own.
    shared = {"seed_provider": [provider], "storage_compatibility_mode": "NONE"}
    nodes = [
        CassandraServer(
            folder / str(port),
            light=True,
            yaml={**shared, "storage_port": port, "initial_token": str(third * 2**64 // 3)},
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


def test_a_read_of_many_keys_goes_to_their_first_replica(keyspace):
    keys = [f"account {number}" for number in range(300)]
    with closing(Cassandra(keyspace)) as session:
        tables = HistoryTables(session, 100)
        pairs = "SELECT * FROM {ks}.AccountToAccountTransactions WHERE srcAccount IN ? AND dstAccount IN ?"
        requests = [
            *session.select_in("SELECT * FROM {ks}.AccountStats WHERE account IN ?", keys, 20),
            *tables.pair_reads(pairs, zip(keys, keys, strict=True)),
        ]
        for statement, _ in requests:
            answer = session._session.execute(statement).response_future
            replicas = session._cluster.metadata.get_replicas
            firsts = {replicas(keyspace.keyspace, key.encode())[0] for key in statement.raw_values[0]}
            assert firsts == {answer.coordinator_host}


def test_the_journal_has_the_keyspaces_copies_and_a_quorum_is_asked(keyspace):
    with closing(Cassandra(keyspace)) as session:
        assert replication_of(session, journal_keyspace(keyspace.keyspace))["replication_factor"] == "3"
    # As behind a proxy, which shows a cluster as one node.
    with mock.patch.object(Cassandra, "node_count", 1), closing(Cassandra(keyspace)) as session:
        answer = session._session.execute(session.prepare("SELECT * FROM {ks}.Meta")).response_future
        assert (session.alone, answer.message.consistency_level) == (False, ConsistencyLevel.LOCAL_QUORUM)


@pytest.fixture
def clusters(nodes, keyspace, redis_url, tmp_path):
    """Five partitions, so that the two writers share every lane."""
    brokers = KafkaServer.cluster(tmp_path / "kafka", 3)
    with ExitStack() as held:
        held.callback(shutil.rmtree, tmp_path / "kafka")
        for broker in brokers:
            held.callback(broker.kill)
        start_together(brokers)
        create_topics(brokers[0].settings, Topics(), 5, 3)
        servers = Servers(brokers[0].settings, Topics(), keyspace, RedisSettings(redis_url))
        yield held.enter_context(Deployment(servers, tmp_path)), brokers


def test_nodes_brokers_and_writers_are_killed_and_frozen_while_labels_are_corrected(nodes, clusters):
    """One of each kind can be down at the same time. The short form kills no server, since a start is slow."""
    deployment, brokers = clusters
    faults, ended = Counter(), threading.Event()

    def start(job):
        # Each lane costs a batch a transaction, and three nodes on one small machine manage few.
        return deployment.start(job, "--cassandra-timeout", "4s", "--history-lanes", 2)

    def freeze(pid, rng):
        os.kill(pid, signal.SIGSTOP)
        try:
            time.sleep(rng.uniform(0.5, 6 if LONG else 2))
        finally:
            os.kill(pid, signal.SIGCONT)
        return "frozen"

    def hit_server(servers, rng):
        server = rng.choice(servers)
        if not LONG or rng.random() < 0.85:
            return freeze(server.processes[server.name].pid, rng)
        server.kill()
        server.start()
        return "killed"

    def hit_writer(writers, rng):
        index = rng.randrange(len(writers))
        deployment.wait(lambda: "reading " in writers[index].log.read_text(), "the job to get its partitions", 600)
        if LONG and rng.random() < 0.85:
            return freeze(writers[index].pid, rng)
        deployment.stop(writers[index], signal.SIGKILL)
        writers[index] = start("update-history")
        return "killed"

    def harass(kind, hit, victims):
        rng = random.Random(f"{SEED} {kind}")
        try:
            while not ended.is_set():
                faults[f"{kind} {hit(victims, rng)}"] += 1
                if faults.total() >= FAULTS:
                    ended.set()
                traffic.progress(hold=False, seconds=600)
                print(dict(faults), flush=True)
        finally:
            ended.set()

    with Traffic(deployment, wave=40, pause=0.8, reviewed=True) as traffic:
        start("score")
        writers = [start("update-history") for _ in range(2)]

        def withheld():
            return any(payment["score"] > 0.8 for payment in deployment.read(deployment.topics.scored))

        deployment.wait(withheld, "the accounts to have a history", 900)
        kinds = [("node", hit_server, nodes), ("broker", hit_server, brokers), ("writer", hit_writer, writers)]
        with ThreadPoolExecutor(len(kinds)) as pool:
            list(pool.map(harass, *zip(*kinds, strict=True)))
    traffic.check()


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
        assert not until_available(lambda: CassandraHistory(session, HistorySettings()).begin_load())
    assert_same_tables(found, expected_tables(as_scored(payments)))
