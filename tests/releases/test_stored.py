"""What a release stored opens whole, and today's code goes on from it just as that release would have."""

import shutil
import uuid

import orjson
import pytest

from tests.support.jobs import CARD_KEY
from tests.support.model import at, labelled_payments, save
from tests.support.releases import as_known_to
from tests.support.service import CARD, Service

IBAN = "DE89370400440532013000"


def burst(numbers):
    card = {"srcAccount": "account-1", "dstAccount": IBAN, "amount": 21, "card": CARD}
    return [{"id": f"b{n}", "time": at(12) + 1000 * n, **card} for n in numbers]


USUAL = labelled_payments()[:560]
SPIKE = {"id": "spike", "srcAccount": "account-2", "dstAccount": "shop-1", "amount": 5000, "time": at(11.99)}
BEFORE = [*USUAL[:480], SPIKE, *burst(range(7))]
AFTER = [*BEFORE[-20:], *burst(range(7, 9)), *USUAL[481:]]
"""Some repeats, the rest of the open burst, and new payments."""


def label(payment, fraud):
    return {"id": payment["id"], "srcAccount": payment["srcAccount"], "fraud": fraud, "labelTime": payment["time"]}


def untimed(value):
    if isinstance(value, dict):
        return {name: untimed(inner) for name, inner in value.items() if name != "timeToScoreMillis"}
    if isinstance(value, float):
        return pytest.approx(value, rel=1e-9)  # sums may be added up in another order
    return list(map(untimed, value)) if isinstance(value, list) else value


def assert_same(old, new):
    assert as_known_to(untimed(old), new) == untimed(old)


def assert_burst_goes_on(before, after):
    opened = {alert["id"] for alert in before[-1]["alerts"]}
    continued = next(fields for fields in after if fields["id"] == "b8")["alerts"]
    assert ({alert["id"] for alert in continued}, [len(alert["payments"]) for alert in continued]) == (opened, [9, 9])


def test_a_database_and_a_model_file(release, today, model, tmp_path):
    (rates := tmp_path / "rates.jsonl").write_bytes(orjson.dumps({"currency": "USD", "rate": 2, "time": at(11)}))
    in_dollars = {**SPIKE, "id": "usd", "currency": "USD", "time": at(14)}

    def replay(version, payments, db, *more):
        flags = "--db", tmp_path / db, "--model", model, "--label-delay", "2d", *more
        lines = version.fraudbeam("replay", save(tmp_path / "in.jsonl", payments), *flags).splitlines()
        return list(map(orjson.loads, lines))

    def history(version, db):
        return orjson.loads(version.fraudbeam("history", "account-1", "--db", tmp_path / db))

    before = replay(release, BEFORE, "old.db", "--rates", rates)
    for copy in ("new.db", "served.db"):
        shutil.copy(tmp_path / "old.db", tmp_path / copy)
    assert_same(history(release, "old.db"), history(today, "new.db"))
    with Service(tmp_path, "--db", tmp_path / "served.db", env={"FRAUDBEAM_CARD_KEY": CARD_KEY}) as service:
        listed = {fields["id"]: fields for fields in service.items("/v1/payments")}
        assert_same({fields["id"]: fields for fields in before}, listed)
        assert len(listed) == len(before)
        assert {alert["id"] for alert in service.items("/v1/alerts")} == {alert["id"] for alert in before[-1]["alerts"]}

    after = replay(today, [*AFTER, in_dollars], "new.db")
    assert_same(replay(release, [*AFTER, in_dollars], "old.db"), after)
    assert_burst_goes_on(before, after)
    assert_same(history(release, "old.db"), history(today, "new.db"))


def test_a_backtests_json(release, today, model, tmp_path):
    command = "backtest", save(tmp_path / "in.jsonl", labelled_payments()), "--model", model, "--from", "2026-02-01"
    old, new = (orjson.loads(version.fraudbeam(*command, "--json")) for version in (release, today))
    # The file names no currency, and the first release called it EUR all the same.
    assert_same(old | {"warnings": new["warnings"], "currency": None}, new)


def test_a_spool(release, today, tmp_path):
    messages = [["scored-transactions", "alice", '{"id":1}'], ["alerts", None, "Zoë"]]
    release.program("spool", {"folder": tmp_path, "messages": messages})
    assert today.program("spool", {"folder": tmp_path, "messages": []}) == messages
    assert today.program("spool", {"folder": tmp_path, "messages": []}) == []


@pytest.mark.servers
def test_cassandra_and_redis(release, today, model, cassandra_server, redis_url):
    def jobs(version, twin, batches, apply=True):
        where = {
            "cassandra": cassandra_server.address,
            "keyspace": f"{stem}_{twin}",
            "redis": f"{redis_url[:-1]}{twin}",
        }
        return version.program("jobs", {**where, "model": model, "apply": apply, "batches": batches})

    stem = f"release_{uuid.uuid4().hex[:8]}"
    frauds = [label(fields, True) for fields in USUAL[:480] if fields["fraud"]]
    first = [BEFORE[start : start + 100] for start in range(0, len(BEFORE), 100)] + [frauds]
    second = [[label(SPIKE, False)], AFTER[:40], AFTER[40:], [label(SPIKE, False)]]
    before = jobs(release, 0, first)
    assert_same(before | {"scored": []}, jobs(today, 0, []))

    after, expected = jobs(today, 0, second, apply=False), jobs(release, 1, first + second)
    assert_same(expected | {"scored": expected["scored"][len(BEFORE) :]}, after)
    assert_burst_goes_on(before["scored"], after["scored"])
