"""Both jobs, as processes, on real Kafka, Cassandra and Redis."""

import csv
import gzip
import itertools
import signal
import urllib.request

import orjson
import pytest

from fraudbeam.sample import sample_payments
from fraudbeam.stack import free_port
from tests.support.cases import check_rule_cases, lines_of, send_rule_cases
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.shared_data import HANDBOOK
from tests.support.totals import assert_same_tables, expected_tables, stored_tables
from tests.support.traffic import LONG

pytestmark = [pytest.mark.servers, pytest.mark.timeout(1800 if LONG else 600)]


def history(deployment, account):
    return orjson.loads(deployment.run("history", account).stdout)


def test_payments_sent_twice_are_all_scored_and_counted_once(deployment, tmp_path):
    if LONG:
        if not HANDBOOK.exists():
            pytest.skip(f"the long form reads {HANDBOOK}")
        with gzip.open(HANDBOOK, "rt") as rows:
            payments = list(itertools.islice(csv.DictReader(rows), 100_000))
    else:
        payments = sample_payments(1, 1_772_409_600_000)[:4000]
    file, port = tmp_path / "payments.jsonl", free_port()
    file.write_bytes(b"\n".join(map(orjson.dumps, payments)))
    score = deployment.start("score", "--runner=DirectRunner", "--metrics-port", port, module="pipelines.score")
    update = deployment.start("update-history", "--workers", 2)
    for _ in range(2):
        assert deployment.run("send", file).returncode == 0
    deployment.catch_up(seconds=600)

    scored = deployment.read(deployment.topics.scored)
    assert sorted(str(payment["id"]) for payment in scored) == sorted(str(payment["id"]) for payment in payments * 2)
    assert all(0 <= each["score"] <= 1 and each["timeToScoreMillis"] > 0 and each["reasons"] for each in scored)
    assert_same_tables(stored_tables(deployment.servers.cassandra), expected_tables(scored))

    with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as page:
        metrics = dict(line.split() for line in page.read().decode().splitlines() if not line.startswith("#"))
    for name in ("read_total", "scored_total", "latency_seconds_count"):
        assert float(metrics[f"fraudbeam_{name}"]) == len(scored)
    assert float(metrics["fraudbeam_flagged_total"]) == sum(payment["flagged"] for payment in scored)

    status = orjson.loads(deployment.run("status", "--json").stdout)
    assert {name: server["up"] for name, server in status["servers"].items()} == dict.fromkeys(
        ("kafka", "cassandra", "redis"), True
    )
    assert status["jobs"]["score"] == {"members": 1, "lag": 0}
    assert (deployment.stop(score, signal.SIGINT), deployment.stop(update, signal.SIGTERM)) == (0, 0)
    assert len(score.log.read_text().splitlines()) < 6, "the log is not quiet"


def test_the_cases(deployment):
    topics = deployment.topics
    deployment.start("score")
    deployment.start("update-history")

    def one_by_one(case, account):
        """History catches up before each payment. Gives what was scored, and the account's totals."""
        before = len(deployment.read(topics.scored))
        for line in lines_of(case):
            deployment.send([line.replace(b'"alice"', orjson.dumps(account))])
            if case == "constant-then-spike":
                deployment.catch_up()
        deployment.catch_up()
        return deployment.read(topics.scored)[before:], history(deployment, account)

    scored, learned = one_by_one("redelivered", "a")
    assert (len(scored), learned["account"]) == (4, {"sumAmounts": 40, "sumAmountsSqr": 1000, "numTransacs": 2})

    scored, learned = one_by_one("constant-then-spike", "b")
    assert ([each["id"] for each in scored if each["score"] > 0.8], learned["account"]["numTransacs"]) == ([17], 17)

    scored, learned = one_by_one("bad-amounts", "c")
    assert (sorted(each["id"] for each in scored), learned["account"]["sumAmounts"]) == ([1, 7], 22.5)
    letters = deployment.read(topics.dead_letters, 5)
    assert len({(letter["topic"], letter["partition"], letter["offset"]) for letter in letters}) == 5
    assert all(letter["cause"] and letter["topic"] == topics.transactions for letter in letters)

    _, learned = one_by_one("account-spellings", "de89 3704 0044 0532 0130 00")
    assert {name: row["numTransacs"] for name, row in learned["countries"].items()} == {"ES": 1, "GB": 2}
    assert learned["destinations"]["Café Müller"]["numTransacs"] == 1

    deployment.send(lines_of("at-the-threshold.scored"), topics.scored)
    deployment.catch_up()
    assert history(deployment, "alice")["account"]["sumAmounts"] == 50

    deployment.send([{"id": "2", "srcAccount": "alice", "fraud": False}] * 2, topics.labels)
    deployment.catch_up()
    assert history(deployment, "alice")["account"]["sumAmounts"] == 70

    send_rule_cases(deployment)
    check_rule_cases(deployment)


def test_a_stopped_job_has_committed_all_that_it_wrote(deployment):
    """With no Redis, too."""
    topics, deployment.env["FRAUDBEAM_REDIS"] = deployment.topics, ""
    deployment.send({"id": n, "srcAccount": f"a{n % 99}", "dstAccount": "b", "amount": 1} for n in range(20_000))
    job = deployment.start("score", "--batch-size", 100)
    deployment.read(topics.scored, 1)
    assert deployment.stop(job) == 0
    assert "rules are off" in job.log.read_text()
    assert len(deployment.read(topics.scored)) + deployment.lag("score", topics.transactions).records == 20_000
    deployment.start("score")
    deployment.catch_up("score")
    assert sorted(payment["id"] for payment in deployment.read(topics.scored)) == list(range(20_000))
