"""The routes of rules and lists, and the metrics of decisions."""

from urllib.parse import quote

import pytest

from tests.support.jobs import eventually
from tests.support.service import Service, bearer, payment, unique

STOLEN = "5555 5555 5555 4444"


@pytest.mark.parametrize(
    ("field", "value", "spelled"),
    [
        ("dstAccount", "GB82 WEST 1234 5698 7654 32", "gb82west12345698765432"),
        ("card", STOLEN, STOLEN.replace(" ", "")),
        ("srcAccount", "a/b?c#d %2F", "a/b?c#d %2F"),
    ],
)
def test_a_block_declines_the_next_payment_until_it_is_removed(team, field, value, spelled):
    def decided(id):
        (scored,) = team.score(payment(unique(), id) | {field: spelled})
        return scored["decision"], scored["decidedBy"]

    body = {"value": value, "expires": "1d", "note": "why", "by": "someone else"}
    entry = team.http.post("/v1/lists/blocked", json=body, headers=bearer(team.keys["analyst"])).json()
    assert (entry["by"], entry["note"], entry["expires"] > entry["time"]) == ("analyst", "why", True)
    assert decided(1) == ("decline", ["blocked"])
    assert team.items("/v1/lists/blocked", value=spelled) == [entry]
    assert entry in team.items("/v1/lists/blocked", limit=1)
    assert {each["name"]: each["size"] for each in team.items("/v1/lists")}["blocked"] >= 1

    path = f"/v1/lists/blocked/{quote(spelled, safe='')}"
    assert (team.http.delete(path).json(), team.http.delete(path).status_code) == (entry, 404)
    assert decided(2) == ("approve", [])
    acts = team.items("/v1/audit", subject=entry["value"])
    assert {(act["action"], act["by"]) for act in acts} == {("list.add", "analyst"), ("list.remove", "api-key")}
    assert STOLEN.replace(" ", "") not in team.http.get("/v1/audit").text.replace(" ", "")


@pytest.mark.parametrize(
    ("name", "body", "field"),
    [
        ("a b", {"value": "x"}, "name"),
        ("a", {}, "value"),
        ("a", {"value": "x", "expires": "soon"}, "expires"),
        ("a", {"value": "x", "expiry": "1d"}, "expiry"),
        ("a", {"value": "x", "note": 7}, "note"),
    ],
)
def test_a_wrong_entry_is_refused(team, name, body, field):
    response = team.http.post(f"/v1/lists/{name}", json=body)
    assert (response.status_code, response.json()["field"], team.items("/v1/lists/a")) == (422, field, [])


def test_a_broken_edit_shows_with_no_payment_flowing_and_the_rules_stay(team):
    before, text = team.get("/v1/rules"), team.rules.read_text()
    assert ([rule["name"] for rule in before["items"]], before["error"]) == (["large", "many-senders", "trial"], None)
    try:
        team.rules.write_text(text.replace("> 1000", "> > 1000"))
        eventually(lambda: team.metric("fraudbeam_rules_broken") == 1, "the metric")
        broken = team.get("/v1/rules")
        assert ("large" in broken["error"], broken | {"error": None}) == (True, before)
    finally:
        team.rules.write_text(text)
        eventually(lambda: team.metric("fraudbeam_rules_broken") == 0, "the mended rules")


def test_decisions_repeats_and_conflicts_are_counted(team):
    names = [f'decisions_total{{decision="{decision}"}}' for decision in ("approve", "review", "decline")]
    names += ["payments_repeated_total", "id_conflicts_total"]
    account, before = unique(), [team.metric(f"fraudbeam_{name}") for name in names]
    team.score(payment(account, 1), payment(account, 1), payment(account, 1), payment(account, 1, 2000))
    assert [team.metric(f"fraudbeam_{name}") - count for name, count in zip(names, before, strict=True)] == [
        3,
        1,
        0,
        2,
        1,
    ]
    assert len(team.items("/v1/payments", account=account, id=1)) == 2


def test_a_config_file_maps_a_nested_request_and_a_list_outlives_kill_9(tmp_path):
    config = tmp_path / "fraudbeam.toml"
    columns = ["id=data.object.id", "srcAccount=data.object.customer", "amount=data.object.amount"]
    config.write_text(f"db = '{tmp_path / 'db'}'\nminor-units = true\ncolumn = {columns}\n")
    with Service(tmp_path, "--config", config) as first:
        assert first.http.post("/v1/lists/blocked", json={"value": "cus_1"}).is_success
    with Service(tmp_path, "--config", config) as second:
        (scored,) = second.score({"id": "evt", "data": {"object": {"id": "ch_1", "customer": "cus_1", "amount": 1250}}})
    assert (scored["id"], scored["amount"], scored["dstAccount"], scored["decision"]) == ("ch_1", 12.5, "", "decline")
