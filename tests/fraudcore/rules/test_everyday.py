"""The manual's five rules, lists and the outcome, with equal decisions from a file, a request and a topic."""

import re
from pathlib import Path

import httpx
import orjson
import pytest

from fraudbeam.cli import main
from fraudbeam.stack import free_port
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.rules import decisions, when
from tests.support.service import Service

FIVE = re.findall(r"```toml\n(.*?)```", (Path(__file__).parents[3] / "docs/decisions.md").read_text(), re.DOTALL)[0]
GERMAN, BRITISH = "DE89370400440532013000", "GB29NWBK60161331926819"
ZONE = ("--timezone", "America/New_York")
APPROVE = ("approve",)


def pay(id, account, time, amount=20, payee=None, **fields):
    time = f"2026-03-{time}:00Z"
    return {
        "id": id,
        "srcAccount": account,
        "dstAccount": payee or f"{account}'s shop",
        "amount": amount,
        "time": time,
    } | fields


TRIES = [pay(f"t{n}", "tom", f"20T12:0{n}", card="token-1") for n in range(5)]
# No payment's decision depends on another of its round, unless the two share an account and so a partition.
ROUNDS = [
    [
        *((pay(f"u{day}", "anna", f"{day}T12:00", payee=GERMAN), APPROVE) for day in range(10, 20)),
        *((pay(1, f"sender {n}", f"20T12:{n}0", payee="mule"), APPROVE) for n in range(5)),
        (pay("l1", "lea", "20T12:00", 1000), APPROVE),
        (pay("n1", "nick", "20T08:59", 2000, category="gambling"), ("decline", "night-gambling")),
        (pay("g1", "gus", "20T03:00", category="gambling", decision="ACCEPT"), APPROVE),
        *((each, APPROVE) for each in TRIES[:4]),
        *((each | {"status": "rejected"}, APPROVE) for each in TRIES[:4]),
        (TRIES[0], APPROVE),
        (TRIES[4], ("decline", "card-testing")),
    ],
    [
        (pay("a1", "anna", "20T12:00", 24, BRITISH), ("review", "unusual-to-new-country")),
        (pay(1, "sender 5", "20T12:59", payee="mule"), ("review", "many-senders")),
        (pay("l2", "lea", "20T13:00", 1001), APPROVE),
        # The payee is still new, since the declined payment was withheld.
        (pay("n2", "nick", "20T09:00", 2000, category="gambling"), ("review", "large-to-new-payee")),
        (pay("g1", "gus", "20T03:00", 21), APPROVE),
    ],
]
PAYMENTS = [payment for each in ROUNDS for payment, _ in each]
EXPECTED = [decision for each in ROUNDS for _, decision in each]


@pytest.fixture
def rules(tmp_path):
    (tmp_path / "rules.toml").write_text(FIVE)
    return tmp_path / "rules.toml"


def replay(folder, payments, *flags):
    (folder / "in.jsonl").write_bytes(b"\n".join(map(orjson.dumps, payments)))
    assert main(["replay", str(folder / "in.jsonl"), "-o", str(folder / "out.jsonl"), *map(str, flags)]) == 0
    return [orjson.loads(line) for line in (folder / "out.jsonl").read_bytes().splitlines()]


def check(scored):
    assert decisions(scored) == EXPECTED
    assert [fields["replaced"] for fields in scored if "replaced" in fields] == [{"decision": "ACCEPT"}]
    assert [fields["id"] for fields in scored if {"code": "id-conflict"} in fields["reasons"]] == ["g1"]
    [alert] = scored[-4]["alerts"]
    assert (alert["payments"], alert["accounts"]) == ([1] * 6, [f"sender {n}" for n in range(6)])


@pytest.mark.parametrize("size", [1, 1000])
def test_from_a_file(tmp_path, rules, size):
    check(replay(tmp_path, PAYMENTS, "--rules", rules, "--batch-size", size, *ZONE))


def test_over_http(tmp_path, rules):
    with Service(tmp_path, "--db", tmp_path / "db", "--rules", rules, *ZONE) as service:
        scored = service.score(*PAYMENTS)
        check(scored)
        assert {fields["rulesVersion"] for fields in scored} == {service.get("/v1/rules")["version"]}


@pytest.mark.servers
def test_from_a_topic(deployment, rules):
    port, scored = free_port(), []
    rules.write_text(FIVE + when("typo", "categroy in lists.risky"))
    job = deployment.start("score", "--rules", rules, "--metrics-port", port, *ZONE)
    deployment.start("update-history")
    for each in ROUNDS:
        deployment.send([payment | {"turn": len(scored) + turn} for turn, (payment, _) in enumerate(each)])
        scored = deployment.read(deployment.topics.scored, len(scored) + len(each))
        deployment.catch_up()
    check(sorted(scored, key=lambda fields: fields["turn"]))
    assert 'there is no list "risky"' in job.log.read_text()
    assert 'did you mean "category"?' in job.log.read_text()

    def figures():
        lines = httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False).text
        names = ("declined_total", "repeats_total", "conflicts_total", "rules_broken")
        return [float(re.search(rf"^fraudbeam_{name} (.*)", lines, re.MULTILINE)[1]) for name in names]

    assert figures() == [2, 5, 1, 0]
    rules.write_text("[[rule")
    deployment.wait(lambda: deployment.send(PAYMENTS[:1]) or figures()[-1], "the broken edit to show")


class TestLists:
    PAYMENTS = (
        pay(1, "anna", "20T12:00", card="4111 1111 1111 1111"),
        pay(2, "bob", "20T12:00", card="token-1"),
        pay(3, "carl", "20T12:00", payee=GERMAN),
        pay(4, "dora", "20T12:00", card="5555555555554444", postcode="04109"),
        pay(5, "emil", "20T12:00", card="token-2", postcode=4109),
    )

    def listed(self, folder, name, *flags):
        (folder / "list").write_text("4111111111111111\ntoken-1\nde89 3704 0044 0532 0130 00\n04109\n")
        return decisions(replay(folder, self.PAYMENTS, "--list", f"{name}={folder / 'list'}", *flags))

    @pytest.mark.parametrize("flags", [(), ("--rules", "none")])
    def test_blocked_needs_no_rule(self, tmp_path, flags):
        assert self.listed(tmp_path, "blocked", *flags) == [("decline", "blocked")] * 3 + [APPROVE] * 2

    def test_rules_match_in_our_spellings_and_an_unknown_list_is_warned_of(self, tmp_path, rules, capsys):
        text = "".join(when(name, f"{name} in lists.risky") for name in ("card", "dstAccount", "postcode"))
        rules.write_text(text + when("typo", "card in lists.riksy"))
        hits = [("review", name) for name in ("card", "card", "dstAccount", "postcode")]
        assert self.listed(tmp_path, "risky", "--rules", rules) == [*hits, APPROVE]
        assert 'no list "riksy", so it counts as empty; did you mean "risky"?' in capsys.readouterr().err
