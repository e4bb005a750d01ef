"""A receiver gets every event through its own outage and a `kill -9` of ours."""

import signal

import httpx
import pytest

from fraudbeam.stack import free_port
from fraudcore.settings import RedisSettings, Servers
from tests.support.jobs import Deployment, eventually
from tests.support.receiver import HANG, Receiver
from tests.support.service import CARD, Service, payment, unique

RULES = """
[[rule]]
name = "large"
when = "amountBase > 100"

[[rule]]
name = "huge"
when = "amountBase > 1000"
action = "decline"

[[rule]]
name = "any"
when = "amountBase > 0"
shadow = true
"""
AMOUNTS = 10, 200, 2000


@pytest.fixture
def rules(tmp_path):
    (tmp_path / "rules.toml").write_text(RULES)
    return "--rules", tmp_path / "rules.toml"


def work(service, account):
    """Three payments, a repeat of one, and a comment on their case. Gives the case."""
    payments = [payment(account, id_, amount, card=CARD, cvv="846") for id_, amount in enumerate(AMOUNTS)]
    service.score(*payments, payments[1])

    def both_joined():
        cases = [service.get(f"/v1/cases/{each['id']}") for each in service.items("/v1/cases", account=account)]
        return next((case for case in cases if len(case["payments"]) == 2), None)

    case = eventually(both_joined, "the case")
    assert service.http.post(f"/v1/cases/{case['id']}/comments", json={"text": "<b>called"}).is_success
    return service.get(f"/v1/cases/{case['id']}")


def check_all_arrive(receiver, case):
    def arrived():
        versions = {each["version"] for each in receiver.data("case.changed")}
        return (
            [each["id"] for each in receiver.data("payment.review")],
            [each["id"] for each in receiver.data("payment.decline")],
            sorted((each["rule"], *each["payments"]) for each in receiver.data("alert.raised")),
            {case["version"] - 1, case["version"]} <= versions,
        )

    everything = [1], [2], [("huge", 2), ("large", 1), ("large", 2)], True
    eventually(lambda: arrived() == everything, "every event")
    assert max(receiver.data("case.changed"), key=lambda each: each["version"])["events"][-1]["text"] == "<b>called"
    assert [(each["card"], "cvv" in each) for each in receiver.data("payment.decline")] == [("1111", False)]


def test_alone_on_sqlite(tmp_path, rules):
    with Receiver(HANG) as receiver:
        # With this timeout, any wait for the receiver would outlast the test's own.
        flags = "--db", tmp_path / "db", *rules, *receiver.flags, "--webhook-timeout", "1h"
        with Service(tmp_path, *flags) as service:
            service.score(payment("first", 9, 10))
            case = work(service, "anna")
            eventually(lambda: receiver.attempts, "an attempt")
        receiver.always(503)
        with Service(tmp_path, *flags) as service:
            eventually(lambda: service.metric("fraudbeam_webhooks_failed_total"), "a failure")
            assert service.metric("fraudbeam_webhook_backlog") == 8
            receiver.always(200)
            check_all_arrive(receiver, case)
            eventually(lambda: not service.metric("fraudbeam_webhook_backlog"), "an empty outbox")
            assert service.stop() == 0
        assert "/hook" not in service.log.read_text()


@pytest.mark.servers
def test_on_the_real_servers(kafka, topics, fresh_keyspace, redis_url, tmp_path, rules):
    # In the shared keyspace, `record` would also tell of the cases that other tests left unfinished.
    servers, port = Servers(kafka, topics, fresh_keyspace, RedisSettings(redis_url)), free_port()

    def backlog():
        lines = httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False).text.splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith("fraudbeam_webhook_backlog "))

    with Receiver(503) as receiver, Deployment(servers, tmp_path) as jobs:
        flags = *rules, *receiver.flags
        record = jobs.start("record", *flags, "--metrics-port", port)
        with Service(tmp_path, *flags, "--workers", 1, "--score-timeout", "60s", env=jobs.env) as service:
            case = work(service, unique())
            jobs.wait(lambda: receiver.attempts and backlog() >= 7, "a backlog")
            jobs.stop(record, signal.SIGKILL)
            record = jobs.start("record", *flags, "--metrics-port", port)
            receiver.always(200)
            check_all_arrive(receiver, case)
        jobs.wait(lambda: not backlog(), "an empty topic")
        assert jobs.stop(record) == 0
