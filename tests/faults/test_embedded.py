"""Faults while the jobs run on the embedded runner. `LONG_FAULTS=1` gives the long form."""

import os
import signal
import time
from collections import defaultdict
from contextlib import closing

import orjson
import pytest
from kafka.admin import OffsetSpec

from fraudcore.databases.cassandra import Cassandra
from fraudcore.kafka.admin import admin_client
from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.store import LedgerSettings, PaymentQuery
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.ledger import counted, everything
from tests.support.traffic import LONG, Traffic

pytestmark = [pytest.mark.servers, pytest.mark.timeout(3600 if LONG else 900)]

JOBS = ("score", "update-history")
WITH_RECORD = (*JOBS, "record")


def start(deployment, job, traffic):
    """With another batch size each time, so that what is redelivered is cut differently."""
    size = traffic.rng.choice([130, 370, 1000])
    return deployment.start(job, "--batch-size", size, "--cassandra-timeout", "2s")


def reading(deployment, process):
    deployment.wait(lambda: "reading " in process.log.read_text(), "the job to get its partitions")


def check_ledger(deployment, traffic):
    """Every payment is counted once, and listed once: among all, and under its account."""
    deployment.catch_up("record", seconds=600)
    with closing(Cassandra(deployment.servers.cassandra)) as cassandra:
        ledger, by_account = CassandraLedger(cassandra, LedgerSettings()), defaultdict(list)
        stored = everything(ledger.payments, PaymentQuery(limit=1000))
        assert sorted((payment["srcAccount"], payment["id"]) for payment in stored) == sorted(traffic.sent)
        assert counted(ledger) == (len(stored), sum(payment["flagged"] for payment in stored))
        for payment in stored:
            by_account[payment["srcAccount"]].append(payment)
        for account, payments in by_account.items():
            assert everything(ledger.payments, PaymentQuery(account=account, limit=1000)) == payments


def test_any_job_is_killed_at_random_moments(deployment):
    with Traffic(deployment, reviewed=True) as traffic:
        jobs = {job: start(deployment, job, traffic) for job in WITH_RECORD}
        traffic.progress()
        for kill in range(30 if LONG else 5):
            job = traffic.rng.choice(WITH_RECORD) if LONG else WITH_RECORD[kill % 3]
            reading(deployment, jobs[job])
            time.sleep(traffic.rng.uniform(0, 2))
            deployment.stop(jobs[job], signal.SIGKILL)
            jobs[job] = start(deployment, job, traffic)
    traffic.check()
    check_ledger(deployment, traffic)


def test_each_server_goes_down(deployment, kafka_server, cassandra_server, redis_server):
    with Traffic(deployment, reviewed=True) as traffic:
        jobs = [start(deployment, job, traffic) for job in WITH_RECORD]
        traffic.progress()
        for _ in range(3 if LONG else 1):
            # Requests time out while it is frozen, and are applied when it thaws.
            frozen = cassandra_server.processes["cassandra"].pid
            os.kill(frozen, signal.SIGSTOP)
            try:
                time.sleep(4)
            finally:
                os.kill(frozen, signal.SIGCONT)
            for server, end in ((redis_server, "stop"), (kafka_server, "stop"), (cassandra_server, "kill")):
                getattr(server, end)()
                try:
                    time.sleep(traffic.rng.uniform(1, 15 if LONG else 2))
                finally:
                    server.start()
                traffic.progress()
    traffic.check()
    check_ledger(deployment, traffic)
    assert all("trying again" in job.log.read_text() for job in jobs)


def test_a_paused_history_job_is_replaced_and_wakes(deployment):
    with Traffic(deployment, reviewed=True) as traffic:
        start(deployment, "score", traffic)
        paused = start(deployment, "update-history", traffic)
        for _ in range(5 if LONG else 1):
            traffic.progress()
            time.sleep(traffic.rng.uniform(0, 1))
            paused.send_signal(signal.SIGSTOP)
            successor = start(deployment, "update-history", traffic)
            reading(deployment, successor)
            traffic.progress()
            paused.send_signal(signal.SIGCONT)
            deployment.wait(lambda: deployment.lag("update-history").members == 2, "the two copies to share")
            traffic.progress()
            assert deployment.stop(successor) == 0
    traffic.check()


def test_topics_grow_records_lose_their_keys_and_groups_are_rewound(deployment):
    topics = deployment.topics
    with Traffic(deployment) as traffic, admin_client(deployment.servers.kafka) as admin:
        jobs = [start(deployment, job, traffic) for job in (*JOBS, "update-history")]
        traffic.progress()
        admin.create_partitions({topics.transactions: 7, topics.scored: 5})

        def new_partitions_are_read():
            for job, topic, last in (("score", topics.transactions, 6), ("update-history", topics.scored, 4)):
                group = f"{deployment.prefix}-{job}"
                done = admin.list_group_offsets({group: None})[group].get((topic, last))
                if not (done and done.offset):
                    return False
            return True

        deployment.wait(new_partitions_are_read)
        scored = deployment.read(topics.scored)
        unkeyed = scored[-500:] + [{**payment, "id": f"other-{number}"} for number, payment in enumerate(scored[:500])]
        deployment.send(map(orjson.dumps, unkeyed), topics.scored)
        assert [deployment.stop(job) for job in jobs] == [0, 0, 0]
        for job in JOBS:
            group = f"{deployment.prefix}-{job}"
            read = admin.list_group_offsets({group: None})[group]
            admin.reset_group_offsets(group, dict.fromkeys(read, OffsetSpec.EARLIEST))
            start(deployment, job, traffic)
    traffic.check()
    assert len(deployment.read(topics.scored)) >= len(traffic.sent) + len(unkeyed) + len(scored)
