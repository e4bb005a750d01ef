"""The review desk, links, rules and lists, in headless Chromium."""

import csv
import re
from urllib.parse import urlencode

from playwright.sync_api import expect

from tests.support.browser import PHONE, click, press, visit
from tests.support.service import MARKUP, add_user, payment, unique

MULE = "LT12 1000 0111 0100 1000"


def test_two_analysts_meet_a_conflict_follow_a_mule_block_it_and_close_the_case(new_page, team):
    names, victim, other = (f"<i>Ann</i>{MARKUP[:48]}", "<b>Bob</b>"), unique(MARKUP), unique("<u>other</u>")
    team.score(
        payment(other, 1, 7e8, dstAccount=MULE),
        payment(victim, 1, 9e8, dstAccount=MULE, device={"id": MARKUP}),
        payment(victim, 2, 2000, dstAccount="<s>landlord</s>"),
    )
    team.http.post("/v1/labels", json={"id": 1, "srcAccount": other, "fraud": True})
    ann, bob = (visit(new_page(), team, key=add_user(team.users, name, "analyst")) for name in names)

    for page in (ann, bob):
        press(page, "q")
        expect(page.locator("a.row.case").first).to_contain_text(victim)
        press(page, "j", "Enter")
        expect(page.get_by_role("button", name="Take")).to_be_visible()
    press(ann, "t")
    expect(ann.locator(".subject")).to_contain_text(f"assigned to {names[0]}")
    press(bob, "t")
    expect(bob.get_by_role("alert")).to_contain_text(f"{names[0]} changed this case first")
    expect(bob.locator(".subject")).to_contain_text(f"assigned to {names[0]}")
    press(bob, "n")
    expect(bob.locator(".subject")).to_contain_text(other)
    press(bob, "a")
    bob.keyboard.insert_text(names[1])
    press(bob, "Enter")
    expect(ann.locator("a.row.case", has_text=other)).to_contain_text(names[1])

    expect(ann.locator(".links li").first).to_contain_text("1 other payment, 1 account1 known fraud")
    expect(ann.locator(".link").last).to_contain_text(f"device.id {MARKUP}")
    press(ann, "l", "Enter")
    expect(ann.locator("a.row.payment")).to_have_count(2)
    expect(ann.get_by_role("button", name="Block payee", exact=True)).to_be_enabled()
    press(ann, "b")
    expect(ann.locator(".blocks")).to_contain_text(f"Blocked by {names[0]}")
    press(ann, "u")

    expect(ann.get_by_label("Comment")).to_be_visible()
    press(ann, "c")
    ann.keyboard.insert_text(MARKUP)
    press(ann, "Enter")
    expect(ann.locator("blockquote")).to_have_text(MARKUP)
    press(ann, "Escape", "j", "x", "f")
    expect(ann.get_by_role("dialog")).to_contain_text("This labels 1 payment as fraud. 1 excepted")
    press(ann, "2", "Enter")
    expect(ann.locator(".subject")).to_contain_text("ClosedFraud")
    expect(ann.get_by_role("button", name="Unblock account")).to_be_visible()
    expect(bob.locator("a.row.case", has_text=victim)).to_have_count(0)

    labels = team.get("/v1/payments", account=victim, labels=True)["labels"]
    assert [(label["id"], label["fraud"], label["by"]) for label in labels] == [("1", True, names[0])]
    (scored,) = team.score(payment(unique(), 1, 5, dstAccount=MULE.lower()))
    assert (scored["decision"], scored["decidedBy"]) == ("decline", ["blocked"])
    press(ann, "r")
    expect(ann.locator(".events")).to_contain_text(f"{names[0]} reopened the case")

    bob.set_viewport_size(PHONE)
    for place in (ann.url, *(f"{team.url}/#/{name}" for name in ("cases", "lists", "audit", "rules"))):
        bob.goto(place)
        expect(bob.locator("main .row:not(.headings)").first).to_be_visible()
        expect(bob.locator(".loading")).to_have_count(0)
        assert bob.evaluate("document.documentElement.scrollWidth") == 360, place
        assert bob.locator(".panel").evaluate_all("all => all.every((p) => p.scrollWidth <= p.clientWidth)"), place
        assert (bob.locator("main :is(img, script, i, b, u, s)").count(), bob.title() == "run") == (0, False), place


def test_search_block_with_undo_a_list_and_its_export(page, team):
    account, payee, id, device = unique(), "..", unique(), unique()
    team.score(payment(account, id, dstAccount=payee, device={"id": device}, card=unique()))
    visit(page, team, key=team.keys["analyst"])
    for text, query in ((payee, {"destination": payee}), (id, {"id": id}), (device, {"field": f"device.id:{device}"})):
        press(page, "/")
        page.keyboard.insert_text(text)
        press(page, "Enter")
        expect(page).to_have_url(f"{team.url}/#/payments?{urlencode(query)}")
        expect(page.locator("a.row.payment")).to_contain_text([account])
    page.locator("a.row.payment").click()

    before = team.items("/v1/lists/blocked")
    for kind in ("card", "account", "payee"):
        click(page, f"Block {kind}")
        expect(page.get_by_text("Blocked by analyst")).to_be_visible()
        assert len(team.items("/v1/lists/blocked")) == len(before) + 1
        page.get_by_role("button", name="Undo").click()
        expect(page.get_by_role("button", name=f"Block {kind}", exact=True)).to_be_visible()
        assert team.items("/v1/lists/blocked") == before

    page.get_by_role("link", name="Lists").click()
    for label, text in (("List; a new", "desk"), ("Value", "=1+1"), ("Expires", "30d"), ("Note", MARKUP)):
        page.get_by_role("region", name="Add a value").get_by_label(label).fill(text)
    press(page, "Enter")
    expect(page.locator(".row.entry", has_text="=1+1")).to_contain_text(MARKUP)
    (entry,) = team.items("/v1/lists/desk")
    click(page, "Remove")
    expect(page.get_by_text("Saved: Take off desk")).to_be_visible()
    assert team.items("/v1/lists/desk") == []
    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_role("button", name="Remove")).to_be_visible()
    with page.expect_download() as download:
        press(page, "e")
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        assert [(row["value"], row["expires"]) for row in csv.DictReader(file)] == [("'=1+1", entry["expires"])]


def test_a_viewer_sees_rules_their_hits_a_broken_edit_and_whose_payments_an_alert_holds(page, team):
    senders, payee = [unique("sender") for _ in range(3)], unique()
    team.http.post("/v1/lists/risky", json={"value": "casino"})
    team.score(*(payment(each, 1, time="2032-01-01T00:00:00Z", dstAccount=payee, fan=1) for each in senders))
    team.score({"id": 1, "srcAccount": (alone := unique()), "amount": 3, "category": "casino"})
    team.http.post("/v1/labels", json={"id": 1, "srcAccount": senders[0], "fraud": True})
    visit(page, team, "rules", team.keys["viewer"])
    rule = page.get_by_role("region", name="many-senders")
    expect(rule).to_contain_text('where = "has(fan)"')
    expect(rule).to_contain_text(re.compile(r"[1-9]\d* fraud, \d+ not fraud"))
    hit = rule.locator("a.row", has_text=payee)
    expect(hit).to_contain_text("3 payments from 3 accounts · more than 2 payments, sliding 1mFraud")

    text = team.rules.read_text()
    try:
        team.rules.write_text(f"{text}\n[[rule]]\nname = '<b>new</b>'\nwhen = 'amount >'\n")
        expect(page.get_by_role("alert")).to_contain_text("The last edit is not in force")
    finally:
        team.rules.write_text(text)
        expect(page.get_by_role("alert")).to_have_count(0)

    hit.click()
    expect(page.get_by_role("region", name="Alerts").locator("a.tag")).to_have_text([f"{x} · 1" for x in senders])
    expect(page.get_by_text("Not blocked")).to_have_count(2)
    expect(page.locator("main").get_by_role("button")).to_have_count(0)
    page.get_by_role("link", name="Rules", exact=True).click()
    page.get_by_role("region", name="trial").locator("a.row", has_text=alone).click()
    expect(page.locator(".subject")).to_contain_text(f"3.00 EURApprovedFrom {alone}, with no payee, on")
    expect(page.get_by_role("region", name="Alerts")).to_contain_text("A shadow rule, with no effect")
