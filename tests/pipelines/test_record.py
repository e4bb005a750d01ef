"""The record job as users run it."""

import signal
from contextlib import closing

import pytest
from redis import Redis

from fraudcore.cases.cassandra import CassandraCases
from fraudcore.cases.store import CaseQuery
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.jobs.updater import HistoryUpdater
from fraudcore.labels import Label
from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.store import AlertQuery, LedgerSettings, PaymentQuery
from fraudcore.model import ModelSettings
from fraudcore.rules import RuleSettings, open_watcher
from fraudcore.settings import HistorySettings, RedisSettings, Servers
from tests.support.jobs import Deployment, fraudbeam
from tests.support.ledger import START, alert, counted, ids, scored
from tests.support.ledger_stores import empty_session, ledger_session  # noqa: F401
from tests.support.receiver import Receiver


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
def test_an_erased_account_leaves_every_store_and_stays_out(deployment, empty_session, redis_url):
    topics, ledger, name = deployment.topics, deployment.ledger, "forget-me"
    history = CassandraHistory(empty_session, HistorySettings())

    def deliver(marker):
        own = [scored(n, n, name, cardHash="c", score=0.9 * (n == 2), flagged=n == 2) for n in range(3)]
        payments = [*own, scored(marker, 9, "bob", cardHash="c", flagged=True)]
        deployment.send([alert("a", account=name)], topics.alerts)
        deployment.send([Label(name, "2", True, START).to_fields()], topics.labels)
        deployment.send([payment.fields for payment in payments], topics.scored)
        deployment.wait(lambda: not deployment.lag("record", topics.scored, topics.alerts, topics.labels).records)
        with closing(HistoryUpdater(deployment.servers, 0.8, ModelSettings())) as updater:
            updater.update([*payments, Label(name, "2", True, START)])

    def holders():
        """The tables that name it, and Redis."""
        tables = "SELECT keyspace_name, table_name FROM system_schema.tables WHERE keyspace_name IN ?"
        keyspaces = ["test_ledger", "test_ledger_journal"]
        names = [".".join(row) for row in empty_session.execute(empty_session.prepare(tables), [keyspaces])]
        contents = {table: repr(empty_session.execute(f"SELECT * FROM {table}")) for table in names}
        with Redis.from_url(redis_url) as redis:
            redis.config_set("rdbcompression", "no")
            contents["redis"] = repr([(key, redis.dump(key)) for key in redis.scan_iter()])
            redis.config_set("rdbcompression", "yes")
        return {place.rpartition(".")[2] for place, content in contents.items() if name in content}

    with Receiver() as receiver:
        job = deployment.start("record", *receiver.flags)
        deliver("first")
        assert holders() >= {"redis", "accountstats", "withheldpayments", "ledgerpayments", "ledgeralerts", "cases"}
        deployment.wait(lambda: len(receiver.events) == 5, "the webhooks")
        assert sorted(case["account"] for case in receiver.data("case.changed")) == ["bob", name]

        done = deployment.run("erase", name)
        assert (done.returncode, "Erased 3 payments" in done.stdout, "Kafka" in done.stdout) == (0, True, True)
        assert holders() == set()
        deliver("second")
        deployment.wait(lambda: len(receiver.events) == 7, "the webhooks")
        assert deployment.stop(job) == 0
    assert deployment.run("record", "--refill-redis").stderr == "Redis is refilled from 2 payments\n"
    assert holders() == set()
    assert sorted(ids(ledger.payments, PaymentQuery(card="c"))) == ["first", "second"]
    assert history.account("bob").accounts


@pytest.mark.servers
def test_with_no_redis_and_after_a_kill_every_payment_is_there_once(deployment, empty_session):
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
    cases = CassandraCases(empty_session, deployment.ledger).queue(CaseQuery(status="open")).items
    assert [len(case["payments"]) for case in cases] == [80] * 5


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
