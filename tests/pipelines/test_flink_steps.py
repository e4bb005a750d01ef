"""The manual's steps for Flink, on the record job with Avro. LONG_FAULTS adds the other two jobs."""

from contextlib import closing

import orjson
import pytest

from fraudcore.databases.cassandra import Cassandra
from fraudcore.kafka.publisher import Publisher
from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.store import LedgerSettings
from fraudcore.messages import Message
from fraudcore.wire import WireSettings, codec
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.flink import jobs_on, rest
from tests.support.registry import MockRegistry
from tests.support.traffic import LONG

pytestmark = [pytest.mark.servers, pytest.mark.timeout(1800 if LONG else 900)]

JOBS = ("score", "update-history", "record") if LONG else ("record",)
WAVE = 20


def test_a_job_is_rescaled_and_upgraded_while_payments_come(deployment, flink):
    topics, sent = deployment.topics, []
    kind, topic = ("payment", topics.transactions) if LONG else ("scored", topics.scored)

    def send():
        wave = [
            {"id": n, "srcAccount": f"a{n % WAVE}", "amount": 5, "time": 1_772_445_600 + n * 60, "score": 0.0}
            for n in range(len(sent), len(sent) + WAVE)
        ]
        publisher.send(Message(topic, each["srcAccount"].encode(), encode(each)) for each in wave)
        publisher.flush()
        sent.extend(wave)

    def submit(job, parallelism):
        submitter = deployment.start(job, "--runner-config", "flink", "--detach", f"--parallelism={parallelism}")
        send()
        assert submitter.wait(400) == 0, submitter.log.read_text()

    def stop_oldest(job):
        jobs = [each for each in rest(flink, "/jobs/overview")["jobs"] if each["state"] == "RUNNING"]
        oldest = min((each for each in jobs if each["name"] == f"fraudbeam-{job}"), key=lambda each: each["start-time"])
        send()
        rest(flink, f"/jobs/{oldest['jid']}", "PATCH")
        deployment.wait(lambda: rest(flink, f"/jobs/{oldest['jid']}")["state"] == "CANCELED", "the job to stop")
        send()

    with MockRegistry() as registry, closing(Publisher(deployment.servers.kafka)) as publisher:
        deployment.env |= {f"FRAUDBEAM_{name}_FORMAT": "avro" for name in ("TRANSACTIONS", "SCORED", "ALERTS")}
        deployment.env["FRAUDBEAM_REGISTRY"] = registry.url
        encode = codec(WireSettings("avro", "avro", "avro", registry.url), kind, topic).encode
        with jobs_on(flink, deployment, "--parallelism=1", jobs=JOBS):
            for job in JOBS:
                submit(job, 2)
                stop_oldest(job)
                deployment.wait(lambda job=job: deployment.lag(job).members == 2, "the two new workers alone")
            for job in JOBS if LONG else ():
                stop_oldest(job)
                assert deployment.run("schema", "apply").returncode == 0
                submit(job, 1)
            deployment.catch_up(*JOBS)
            servers = orjson.loads(deployment.run("status", "--json").stdout)["servers"]
    assert servers["registry"] == {"up": True, "detail": registry.url}
    assert servers["flink"]["detail"].count("fraudbeam-record running") == 1
    assert deployment.read(topics.dead_letters) == []
    with closing(Cassandra(deployment.servers.cassandra)) as cassandra:
        ledger = CassandraLedger(cassandra, LedgerSettings())
        assert [each["id"] for each in sent if not ledger.payment(each["srcAccount"], str(each["id"]))] == []
    if LONG:
        assert orjson.loads(deployment.run("history", "a0").stdout)["account"]["numTransacs"] == len(sent) // WAVE
