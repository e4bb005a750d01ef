"""The model's routes and its page, in headless Chromium."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from fraudcore.engine import Engine, EngineSettings
from fraudcore.labels import Label
from fraudcore.model import ModelSettings
from fraudcore.model.file import encode_model
from fraudcore.publishing import MODEL, SHADOW
from fraudcore.rules import RuleSettings
from fraudcore.times import format_time, now, parse_time
from fraudcore.training.run import train
from tests.support.browser import click, region, visit
from tests.support.model import DELAY, at, labelled_payments, records, trained
from tests.support.service import Service

ROWS = labelled_payments()


def unlabelled(rows):
    return [{name: row[name] for name in row if name not in ("fraud", "scenario")} for row in rows]


@pytest.fixture(scope="module")
def shadowed(tmp_path_factory):
    """The live model never learned that a shop can be compromised. Its shadow did, and has scored the last 20 days."""
    folder = tmp_path_factory.mktemp("shadowed")
    naive = [row | {"fraud": int(row["amount"] > 55)} for row in ROWS]
    live = train([records(naive)], EngineSettings(rules=RuleSettings("none")), DELAY, at(40) - 1)[0]
    with Engine.embedded(EngineSettings(model=ModelSettings("published")), folder / "db", ledger=True) as engine:
        engine.versions.publish(MODEL, encode_model(live), "ada", now())
        engine.label([Label(r["srcAccount"], str(r["id"]), bool(r["fraud"]), parse_time(r["time"])) for r in ROWS])
        engine.process(records(unlabelled(ROWS[1200:1600])))
        engine.versions.publish(SHADOW, encode_model(trained()), "ada", now())
        engine.process(records(unlabelled(ROWS[1600:])))
        engine.commit()
    with Service(folder, "--db", folder / "db", "--model", "published") as running:
        running.live, running.shadow = live.version, trained().version
        yield running


def test_a_shadow_is_compared_promoted_and_rolled_back(page, shadowed):
    found = shadowed.get("/v1/model/comparison")
    assert (found["payments"], found["better"]) == (800, "shadow")
    assert shadowed.get("/v1/model/comparison", to=format_time(at(50)))["payments"] == 400
    assert shadowed.http.post("/v1/model/promote", json={"version": shadowed.live}).status_code == 409

    visit(page, shadowed, "model")
    expect(region(page, "In force")).to_contain_text(shadowed.live)
    low, high = found["gainInterval"]
    expect(page.locator("figcaption")).to_contain_text(f"+{found['gain']:.3f} (+{low:.3f} to +{high:.3f})")
    region(page, "Where they disagree most").locator("a.row").first.click()
    expect(region(page, "The model")).to_contain_text("The shadow model, which decides nothing, gave")

    click(visit(page, shadowed, "model"), "Promote")
    click(page.get_by_role("dialog"), "Promote")
    expect(region(page, "In force")).to_contain_text(shadowed.shadow)
    expect(region(page, "Shadow")).to_contain_text("There is no shadow")
    assert shadowed.score(*unlabelled([ROWS[-1] | {"id": "a"}]))[0]["modelVersion"] == shadowed.shadow
    assert shadowed.http.post("/v1/model/promote", json={}).status_code == 404

    click(page, "Roll back")
    click(page.get_by_role("dialog"), "Roll back")
    expect(region(page, "In force")).to_contain_text(shadowed.live)
    assert shadowed.score(*unlabelled([ROWS[-1] | {"id": "b"}]))[0]["modelVersion"] == shadowed.live
    expect(visit(page, shadowed, "audit", by="anonymous").locator(".row.act")).to_contain_text(
        [f"rolled back to version {shadowed.live}", f"published version {shadowed.shadow}"]
    )


def test_amounts_in_cents_are_seen_without_opening_the_models_page(page, shadowed):
    visit(page, shadowed)
    cents = [row | {"id": f"c{row['id']}", "amount": round(row["amount"] * 100)} for row in unlabelled(ROWS[-300:])]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(shadowed.score, cents))
    assert "amount" in [warning["input"] for warning in shadowed.get("/v1/model")["warnings"]]
    expect(page.get_by_role("navigation", name="Pages").get_by_role("img", name="warning")).to_be_visible()
    page.get_by_role("link", name="See the model").click()
    expect(page.locator("main > .banner.warn", has_text="amount").first).to_contain_text("Since")


def test_with_no_model_there_is_nothing_to_warn_of_or_to_change(team):
    found = team.get("/v1/model")
    assert (found["model"], found["shadow"], found["warnings"]) == (None, None, [])
    assert team.get("/v1/model/comparison")["payments"] == 0
    for action in ("promote", "rollback"):
        refusal = team.http.post(f"/v1/model/{action}", json={}).json()
        assert (refusal["status"], "--model published" in refusal["detail"]) == (409, True)
