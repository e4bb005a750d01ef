"""The record job as users run it."""

import signal
from contextlib import closing

import pytest
from redis import Redis

from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.store import AlertQuery, LedgerSettings, PaymentQuery
from fraudcore.rules import RuleSettings, open_watcher
from fraudcore.settings import RedisSettings, Servers
from tests.support.jobs import Deployment, fraudbeam
from tests.support.ledger import alert, counted, ids, scored
from tests.support.ledger_stores import empty_session, ledger_session  # noqa: F401


@pytest.fixture
def deployment(kafka, topics, empty_session, redis_url, tmp_path):
    with Deployment(Servers(kafka, topics, empty_session.settings, RedisSettings(redis_url)), tmp_path) as deployment:
        deployment.ledger = CassandraLedger(empty_session, LedgerSettings())
        yield deployment


def rules_broken_by_a_fifth_payment(redis_url):
    with closing(open_watcher(RuleSettings(), redis_url=redis_url)) as watcher:
        return [(found["rule"], found["payments"]) for found in watcher.observe([scored(4, 4, "payer4", cardHash="c")])]


@pytest.mark.servers
def test_payments_alerts_and_labels_reach_the_stores_and_redis_can_be_refilled(deployment, redis_url):
    topics, ledger = deployment.topics, deployment.ledger
    payments = [scored(n, n, f"payer{n}", cardHash="c").fields for n in range(4)]
    foreign = scored("f", 9, score=0.9, card="4111 1111 1111 1111", cvv="846").fields
    deployment.send([*payments, payments[0], foreign, b"{", {**foreign, "id": "bad", "score": 7}], topics.scored)
    deployment.send([alert("a", listed=7), alert("a", listed=6), {"id": "b", "rule": "r"}], topics.alerts)
    deployment.send([{"id": "f", "srcAccount": "alice", "fraud": True}, {"id": 1, "srcAccount": "x"}], topics.labels)
    job = deployment.start("record")
    deployment.read(topics.dead_letters, at_least=4)
    deployment.wait(lambda: not deployment.lag("record", topics.scored, topics.alerts, topics.labels).records)
    assert deployment.stop(job) == 0

    assert ids(ledger.payments, PaymentQuery()) == ["f", 3, 2, 1, 0]
    assert ids(ledger.payments, PaymentQuery(flagged=True)) == ["f"]
    kept = ledger.payment("alice", "f")
    assert (kept.payment["card"], "cvv" in kept.payment, kept.label.fraud) == ("1111", False, True)
    assert ledger.alerts(AlertQuery()).items == [alert("a", listed=7)]
    letters = deployment.read(topics.dead_letters)
    assert sorted((letter["topic"], letter["field"] or "") for letter in letters) == [
        (topics.alerts, "payments"),
        (topics.labels, "fraud"),
        (topics.scored, ""),
        (topics.scored, "score"),
    ]
    assert "4111 1111" not in str(letters)

    velocity = [("card-velocity", [0, 1, 2, 3, 4])]
    assert rules_broken_by_a_fifth_payment(redis_url) == velocity
    with Redis.from_url(redis_url) as redis:
        redis.flushall()
    done = deployment.run("record", "--refill-redis")
    assert (done.returncode, done.stderr) == (0, "Redis is refilled from 6 payments\n")
    assert rules_broken_by_a_fifth_payment(redis_url) == velocity
    assert (len(deployment.read(topics.dead_letters)), len(deployment.read(topics.alerts))) == (4, 3)


@pytest.mark.servers
def test_with_no_redis_and_after_a_kill_every_payment_is_there_once(deployment):
    deployment.env["FRAUDBEAM_REDIS"] = ""
    payments = [scored(n, n / 100, f"payer{n % 50}", flagged=n % 10 == 0).fields for n in range(4000)]
    deployment.send(payments, deployment.topics.scored)
    job = deployment.start("record", "--batch-size", 100)
    deployment.wait(lambda: deployment.ledger.payments(PaymentQuery(limit=1)).items, "the first payments")
    deployment.stop(job, signal.SIGKILL)
    deployment.start("record", module="pipelines.record")
    deployment.catch_up("record")
    assert ids(deployment.ledger.payments, PaymentQuery(limit=1000)) == list(reversed(range(4000)))
    assert counted(deployment.ledger) == (4000, 400)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--refill-redis"], "needs a Redis"),
        (["--refill-redis", "--streaming"], "--streaming is not a flag"),
        (["--refill-redis", "--region", "eu.west"], '--region "eu.west"'),
        (["--refill-redis", "--ledger-retention", "0s"], "use from 1s to 3650d, or forever"),
    ],
)
def test_a_wrong_call_is_explained(flags, message):
    done = fraudbeam("record", *flags)
    assert done.returncode == 2
    assert message in done.stderr
