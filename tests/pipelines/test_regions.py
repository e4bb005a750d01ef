"""Two regions, each with its own Kafka, Redis, keyspace and jobs, joined by the MirrorMaker config that we ship."""

import dataclasses
import itertools
from contextlib import ExitStack, closing
from pathlib import Path

import orjson
import pytest

from fraudbeam.stack import KafkaServer, MirrorMakerServer, RedisServer
from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import SchemaSettings, apply_schema
from fraudcore.kafka.admin import admin_client, create_topics
from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.store import AlertQuery, LedgerSettings, PaymentQuery
from fraudcore.rules.rule import DEFAULT_RULES
from fraudcore.settings import RedisSettings, Servers, Topics
from tests.support.jobs import Deployment
from tests.support.ledger import at, counted
from tests.support.rules import when

pytestmark = pytest.mark.servers

CONFIG = Path(__file__).parents[2] / "runner_configs" / "mirror-maker.properties"
SCORED = Topics.scored


@pytest.fixture
def regions(cassandra_server, tmp_path, monkeypatch):
    def open_region(name, held):
        kafka = held.enter_context(KafkaServer(tmp_path / name / "kafka", light=True))
        redis = held.enter_context(RedisServer(tmp_path / name / "redis", light=True))
        create_topics(kafka.settings, Topics(), partitions=2)
        monkeypatch.setenv(f"{name.upper()}_KAFKA", kafka.address)
        servers = Servers(kafka.settings, Topics(), keyspaces[name], RedisSettings(redis.url))
        region = held.enter_context(Deployment(servers, tmp_path / name, {"FRAUDBEAM_REGION": name}))
        region.ledger = CassandraLedger(held.enter_context(closing(Cassandra(servers.cassandra))), LedgerSettings())
        region.start("score", "--rules", "published")
        region.start("record", "--rules", "published")
        return region

    keyspaces = {
        name: dataclasses.replace(cassandra_server.settings, keyspace=f"region_{name}", timeout=60_000)
        for name in ("eu", "us")
    }
    for keyspace in keyspaces.values():
        apply_schema(keyspace, SchemaSettings())
    with ExitStack() as held:
        yield [open_region(name, held) for name in keyspaces]


def pay(region, account, card, seconds):
    """Score a payment at each of these times, and wait until the region has recorded them. Returns the last."""
    payment = {"srcAccount": account, "dstAccount": "shop", "amount": 10, "card": card}
    region.send([{**payment, "id": second, "time": at(second)} for second in seconds])
    return region.wait(lambda: region.ledger.payment(account, str(seconds[-1])), "a scored payment").payment


def alerts(region):
    return region.ledger.alerts(AlertQuery()).items


def test_cards_lists_and_rules_cross_regions_also_when_the_mirror_has_been_down(regions, tmp_path):
    eu, us = regions
    eu.start("update-history")
    with MirrorMakerServer(tmp_path / "mirror", CONFIG, light=True) as mirror:
        # While the mirror keeps up, the fifth payment is flagged as it is scored.
        pay(eu, "ann", "4111111111111111", [0, 10, 20])
        us.wait(lambda: us.ledger.payment("ann", "20"), "the mirror")
        (live,) = pay(us, "ann", "4111111111111111", [30, 40])["alerts"]
        assert (live["rule"], live["payments"]) == ("card-velocity", [0, 10, 20, 30, 40])
        eu.wait(lambda: alerts(eu) == alerts(us) == [live], "the first alert in both regions")

        assert eu.run("list", "add", "watched", "mallory").returncode == 0
        us.wait(lambda: "mallory" in us.run("list", "show", "watched").stdout, "the list in the other region")

        # While it is down, neither region sees enough. The rules that are published meanwhile fill several records.
        mirror.stop()
        text = DEFAULT_RULES.text + when("large", "amount > 1000", "decline") + "# why it is there\n" * 9000
        version = eu.run("rules", "publish", "-", "--by", "ann", input=text).stdout.strip()
        assert pay(eu, "bob", "5555555555554444", [60, 80, 100])["alerts"] == []
        assert pay(us, "bob", "5555555555554444", [70, 90])["alerts"] == []
        assert alerts(eu) == alerts(us) == [live]
        mirror.start()
        eu.wait(lambda: len(alerts(eu)) == len(alerts(us)) == 2, "the second alert in both regions")
        us.wait(lambda: version in us.run("rules", "history").stdout, "the version in the other region")
        for region, other in [(eu, "us"), (us, "eu")]:
            topics = SCORED, f"{other}.{SCORED}", Topics.alerts
            region.wait(lambda region=region, topics=topics: not region.lag("record", *topics).records)

    late, _ = alerts(eu)
    assert (late["rule"], late["payments"]) == ("card-velocity", [60, 70, 80, 90, 100])
    assert alerts(us) == alerts(eu) == [late, live]
    assert eu.ledger.payments(PaymentQuery()) == us.ledger.payments(PaymentQuery())
    assert counted(eu.ledger) == counted(us.ledger) == (10, 1)
    for region, other, scored_here in [(eu, "us", 6), (us, "eu", 4)]:
        assert {alert["id"] for alert in region.read(Topics.alerts)} == {live["id"], late["id"]}
        assert (len(region.read(SCORED)), region.read(Topics.dead_letters)) == (scored_here, [])
        with admin_client(region.servers.kafka) as admin:
            assert {topic for topic in admin.list_topics() if SCORED in topic} == {SCORED, f"{other}.{SCORED}"}
    eu.catch_up("update-history")
    assert orjson.loads(eu.run("history", "ann").stdout)["account"]["numTransacs"] == 3

    ids = itertools.count()

    def decided_in_us():
        us.send([{"id": (id := next(ids)), "srcAccount": f"cy-{id}", "dstAccount": "shop", "amount": 5000}])
        return us.read(SCORED, 5 + id)[-1]

    us.wait(lambda: decided_in_us()["rulesVersion"] == version, "the rules in the other region")
    assert (decided_in_us()["decidedBy"], us.run("rules", "show").stdout) == (["large"], text)
