"""The routes that try, publish and roll back."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from fraudbeam.service.backend import Backend
from fraudbeam.service.modes import Embedded
from fraudcore.engine import EngineSettings
from fraudcore.errors import Public
from tests.support.service import CARD, payment, unique


def declining(payee, comment=""):
    return f'{comment}[[rule]]\nname = "mule"\nwhen = \'dstAccount == "{payee}"\'\naction = "decline"\n'


def put(service, text, **body):
    return service.http.put("/v1/rules", json={"text": text, "version": service.get("/v1/rules")["version"], **body})


def test_each_decision_leads_to_the_text_that_made_it(following):
    payee = unique("mule")
    texts = [declining(payee), declining(payee, "# naïve <b>\r\n"), declining("another")]
    scored = []
    for text in texts:
        published = put(following, text, note=f"card {CARD}").json()
        scored += following.score(payment(unique(), dstAccount=payee))
        assert (published["version"], published["by"]) == (scored[-1]["rulesVersion"], "api-key")
    assert [each["decision"] for each in scored] == ["decline", "decline", "approve"]
    assert [following.get(f"/v1/rules/{each['rulesVersion']}")["text"] for each in scored] == texts
    assert following.get("/v1/rules")["text"] == following.get("/v1/rules/latest")["text"] == texts[-1]

    versions = [each["rulesVersion"] for each in scored]
    assert following.http.post("/v1/rules/rollback", json={}).json()["version"] == versions[1]
    assert following.http.post("/v1/rules/rollback", json={"to": versions[2]}).json()["version"] == versions[2]
    history = following.get("/v1/rules/history")
    assert [each["version"] for each in history["items"][:5]] == [versions[at] for at in (2, 1, 2, 1, 0)]
    assert CARD not in str(history)


@pytest.mark.parametrize("route", ["PUT /v1/rules", "POST /v1/rules/try"])
@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ('[[rule]]\nname = "a"\n\nwhen = "amountBase >"\n', 4, "when"),
        ('[[rule]]\r\nname = "a\r\n', 2, "not valid TOML"),
        ("", 1, "there is no [[rule]]"),
        pytest.param("#" * (2**20 + 1), None, "1 MiB", id="too long"),
    ],
)
def test_a_mistake_is_refused_with_its_line(following, route, text, line, cause):
    before = following.get("/v1/rules/history")
    refusal = following.http.request(*route.split(), json={"text": text, "version": before["version"]}).json()
    assert (refusal["status"], refusal["line"], cause in refusal["detail"]) == (422, line, True)
    assert following.get("/v1/rules/history") == before


def test_of_editors_who_saw_one_version_only_one_gets_through(following):
    bodies = [{"text": declining(unique()), "version": following.get("/v1/rules")["version"]} for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        statuses = list(pool.map(lambda body: following.http.put("/v1/rules", json=body).status_code, bodies))
    assert sorted(statuses) == [200, 409, 409, 409]
    assert following.get("/v1/rules")["text"] == bodies[statuses.index(200)]["text"]
    assert following.http.post("/v1/rules/rollback", json={"version": bodies[0]["version"]}).status_code == 409
    assert following.http.put("/v1/rules", json={"text": declining("x")}).json()["field"] == "version"


def test_an_unknown_version_is_not_found(following):
    for version in ("0123456789ab", "x"):
        assert following.http.get(f"/v1/rules/{version}").status_code == 404
        assert following.http.post("/v1/rules/rollback", json={"to": version}).status_code == 404


def test_a_try_reads_labels_and_lists_and_changes_nothing(following):
    payee, accounts = unique("mule"), [unique() for _ in range(3)]
    scored = following.score(*(payment(it, 9000, 10 + n, dstAccount=payee, card=CARD) for n, it in enumerate(accounts)))
    following.http.post("/v1/labels", json={"id": 9000, "srcAccount": accounts[0], "fraud": True})
    following.http.post("/v1/lists/mules", json={"value": payee})

    def stored():
        return [following.items(f"/v1/{each}") for each in ("payments", "alerts", "cases", "audit", "rules/history")]

    before = stored()
    # The card is in a file, and is hashed with the database's own key.
    text = (
        '\ufeff[[rule]]\nname = "a"\nwhen = "dstAccount in lists.mules and card in lists.stolen"\naction = "decline"\n'
    )
    tried = following.http.post("/v1/rules/try", json={"text": text, "payments": 3}).json()
    assert [(each["srcAccount"], each["after"]) for each in tried["items"]] == [
        (accounts[at], "decline") for at in (0, 2, 1)
    ]
    assert [(each["payments"], each["money"], each["frauds"]) for each in tried["changes"]] == [(3, 33, 1)]
    assert (tried["before"]["rulesVersion"], stored()) == (scored[0]["rulesVersion"], before)
    assert following.http.post("/v1/rules/try", json={"text": text, "payments": 50_001}).json()["field"] == "payments"


def test_a_try_that_outlasts_a_stopping_service_is_told_to_come_again():
    mode, began, over = Embedded(EngineSettings(), None), threading.Event(), threading.Event()
    mode.trier.run = lambda *_: began.set() or over.wait(60)

    async def cancel_one(backend):
        trying = asyncio.create_task(backend.try_rules("rule = []", "rule = []", 1))
        await asyncio.to_thread(began.wait, 60)
        trying.cancel()
        over.set()
        await trying

    with closing(Backend(mode)) as backend, pytest.raises(Public, match="send it again"):
        asyncio.run(cancel_one(backend))


def test_a_service_that_follows_a_file_says_so_and_still_has_its_text(team):
    for refusal in (put(team, declining("x")), team.http.post("/v1/rules/rollback", json={})):
        assert (refusal.status_code, "with --rules published" in refusal.json()["detail"]) == (409, True)
    assert team.items("/v1/rules/history") == []
    (scored,) = team.score(payment(unique()))
    assert team.get(f"/v1/rules/{scored['rulesVersion']}")["text"] == team.rules.read_text()
