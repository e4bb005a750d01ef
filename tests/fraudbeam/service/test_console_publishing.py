"""Editing, trying, publishing and rolling back, in headless Chromium."""

import pytest
from playwright.sync_api import expect

from fraudcore.settings import RedisSettings, Servers
from fraudcore.times import format_time, now
from tests.fraudbeam.service.test_publishing import declining, put
from tests.support.browser import all_sent, answers_lost, click, region, visit
from tests.support.jobs import Deployment
from tests.support.ledger_stores import empty_session, ledger_session  # noqa: F401
from tests.support.service import KEY, MARKUP, Service, add_user, payment, unique

TRIED = "What it would have changed"


def editor(page):
    return page.get_by_label("The rules' text")


def publish_button(page):
    return page.get_by_role("button", name="Publish", exact=True)


@pytest.mark.servers
def test_a_rule_is_edited_tried_published_applied_by_another_worker_and_rolled_back(
    page, kafka, topics, empty_session, redis_url, tmp_path
):
    ada = add_user(users := tmp_path / "users.json", "ada", "admin")
    ids = iter(range(10, 10**6))
    with Deployment(Servers(kafka, topics, empty_session.settings, RedisSettings(redis_url)), tmp_path) as jobs:
        jobs.start("record")

        def worker(name):
            flags = "--spool", tmp_path / name, "--workers", 1, "--users", users, "--rules", "published"
            return Service(tmp_path, *flags, env=jobs.env, key=KEY)

        def decided(decision):
            (scored,) = other.score(payment("eve", next(ids), dstAccount="mule"))
            return scored["decision"] == decision and scored

        with worker("one") as service, worker("other") as other:
            other.score(*(payment(f"payer-{n}", n, 100 + n, dstAccount=("mule", "shop")[n % 2]) for n in range(4)))
            jobs.wait(lambda: len(service.items("/v1/payments")) == 4, "the ledger")
            service.http.post("/v1/labels", json={"id": 0, "srcAccount": "payer-0", "fraud": True})
            first = service.get("/v1/rules")
            text = f"{first['text']}\n{declining('mule')}"

            visit(page, service, "rules", ada).get_by_role("link", name="Edit").click()
            expect(editor(page)).to_have_value(first["text"])
            editor(page).fill(text.replace('"decline"', '"deny"'))
            click(page, "Check and try")
            expect(page.locator(".editor .wrong")).to_have_attribute("data-line", str(text.count("\n")))
            expect(page.locator(".editor .wrong p")).to_contain_text("deny")
            expect(publish_button(page)).to_be_disabled()

            editor(page).fill(text)
            expect(region(page, "Difference from the rules in force").locator("ins").last).to_contain_text("decline")
            click(page, "Check and try")
            expect(region(page, TRIED)).to_contain_text("2 of 4 payments would have had another decision")
            expect(region(page, TRIED)).to_contain_text("2 declined, not approved: 202.00 EUR (1 known fraud)")
            expect(region(page, "The payments that change").locator("a.row")).to_contain_text(["payer-0", "payer-2"])
            assert decided("approve")

            page.get_by_label("Note for the history").fill("a mule")
            publish_button(page).click()
            expect(region(page, "mule")).to_be_visible()
            declined = jobs.wait(lambda: decided("decline"), "the other worker to decline")

            page.get_by_role("link", name="History").click()
            click(page, "Roll back")
            click(page.get_by_role("dialog"), "Roll back")
            expect(region(page, "History").locator(".row").first).to_contain_text("ada rolled back to it")
            assert jobs.wait(lambda: decided("approve"), "the rollback")["rulesVersion"] == first["version"]

            jobs.wait(lambda: service.items("/v1/payments", account="eve", id=declined["id"]), "the ledger")
            visit(page, service, "payment", account="eve", id=declined["id"])
            page.get_by_role("link", name="The rules that made it").click()
            expect(region(page, f"Version {declined['rulesVersion']}")).to_contain_text('dstAccount == "mule"')
            expect(visit(page, service, "audit", by="ada").locator(".row.act")).to_contain_text(
                [f"rolled back to version {first['version']}", f"published version {declined['rulesVersion']}: a mule"]
            )
            told = [each["change"]["action"] for each in jobs.read(topics.lists, 3) if "change" in each]
            assert told == ["publish", "rollback"]


def test_the_slower_editor_keeps_their_text_and_a_lost_answer_is_no_conflict(page, following):
    mine, theirs = declining(unique(), f"# {MARKUP}\n"), declining(unique("theirs"))
    editor(visit(page, following, "rules/edit", KEY)).fill(mine)
    click(page, "Check and try")
    expect(publish_button(page)).to_be_enabled()

    def overtake(route):
        put(following, theirs).raise_for_status()
        route.continue_()

    page.route(f"{following.url}/v1/rules", overtake, times=1)
    publish_button(page).click()
    expect(page.locator(".outcome.bad")).to_contain_text("Not saved: Publish the rules")
    page.reload()
    expect(region(page, "The rules changed while you were editing").locator("ins", has_text="theirs")).to_be_visible()
    expect(editor(page)).to_have_value(mine)
    assert following.get("/v1/rules")["text"] == theirs

    click(page, "Dismiss")
    click(page, "Go on from their version")
    click(page, "Check and try")
    page.get_by_label("Note for the history").fill(MARKUP)
    with answers_lost(page, "PUT"):
        publish_button(page).click()
        expect(page.locator(".outcome.warn")).to_be_visible()
    all_sent(page)
    expect(page.locator(".outcome")).to_contain_text(["Saved: Publish the rules"])
    version = following.get("/v1/rules")["version"]
    assert [act["detail"].get("version") for act in following.items("/v1/audit")].count(version) == 1
    for place in ("rules/history", "rules/text", "audit"):
        expect(visit(page, following, place).locator("main")).to_contain_text(MARKUP)
        assert page.locator("main img, main script").count() == 0


def test_descriptions_and_rules_that_are_off_or_ending_show(page, following):
    settings = {
        "described": f"description = '''{MARKUP}'''",
        "off": "enabled = false",
        "ending": f'expires = "{format_time(now() + 3_600_000)}"',
        "ended": 'expires = "2020-01-01T00:00:00Z"',
    }
    text = "".join(f'[[rule]]\nname = "{name}"\nwhen = "amountBase > 1e9"\n{it}\n' for name, it in settings.items())
    put(following, text).raise_for_status()
    visit(page, following, "rules", KEY)
    expect(region(page, "described").locator(".described")).to_have_text(MARKUP)
    expect(region(page, "off").locator("header")).to_contain_text("disabled")
    expect(region(page, "ending").locator(".banner.warn")).to_contain_text("expires")
    expect(region(page, "ended").locator("header")).to_contain_text("expired 1 Jan 2020")


def test_with_a_file_the_editor_says_that_it_cannot_publish(page, team):
    visit(page, team, "rules/edit", team.keys["admin"])
    expect(page.locator(".banner.warn")).to_contain_text("with --rules published")
    expect(page.get_by_role("button", name="Check and try")).to_be_visible()
    expect(publish_button(page)).to_have_count(0)
