"""A session of the console ends when its user signs out."""

from contextlib import ExitStack

import httpx
import pytest
from playwright.sync_api import expect

from fraudbeam.service.access import COOKIE
from fraudcore.settings import RedisSettings, Servers
from tests.support.browser import click, open_case, press, sign_in, visit
from tests.support.certificates import Authority
from tests.support.jobs import Deployment
from tests.support.nginx import nginx
from tests.support.service import KEY, Service, add_user, bearer, unique


def session(service, key):
    return httpx.post(f"{service.url}/console/session", headers=bearer(key), trust_env=False).cookies[COOKIE]


def send(service, token, method="GET", path="/v1/cases", **options):
    """On a connection of its own, so that any worker may get it."""
    headers = {"Cookie": f"{COOKIE}={token}"}
    return httpx.request(method, service.url + path, headers=headers, trust_env=False, timeout=60, **options)


@pytest.mark.parametrize("role", ["analyst", "the API key"])
def test_a_cookie_is_worthless_after_signing_out_and_other_sessions_go_on(team, role):
    ended, other = (session(team, team.keys.get(role, KEY)) for _ in range(2))
    assert send(team, ended).status_code == 200
    assert send(team, ended, "DELETE", "/console/session").status_code == 204
    label = {"id": 1, "srcAccount": unique(), "fraud": True}
    for token in (ended, f"{ended}.", f'"{ended}"'):
        assert send(team, token).status_code == send(team, token, "POST", "/v1/labels", json=label).status_code == 401
    assert "Sign in" in send(team, ended, path="/").text
    assert send(team, other).status_code == 200
    again = {"Cookie": f"{COOKIE}={ended}", **bearer(KEY)}
    assert httpx.post(f"{team.url}/console/session", headers=again, trust_env=False).status_code == 204


def test_a_tab_does_nothing_in_the_name_of_a_user_who_was_replaced_on_another_tab(page, team):
    case = open_case(team)
    visit(page, team, "cases", team.keys["analyst"], id=case["id"])
    for refreshed in ("cases", "model"):  # or the next refresh may find out first
        page.route(f"**/v1/{refreshed}?*", lambda route: route.abort())
    second = visit(page.context.new_page(), team)
    click(second, "Sign out")
    sign_in(second, team.keys["admin"])
    press(page, "t")
    expect(page.locator("#user")).to_contain_text("admin")
    expect(
        page.get_by_role("alert").filter(has_text="now signed in as admin, and no longer as analyst")
    ).to_be_visible()
    expect(page.get_by_role("alert").filter(has_text="Not saved: Take the case")).to_be_visible()
    assert team.get(f"/v1/cases/{case['id']}")["assignee"] is None


@pytest.mark.servers
def test_behind_a_tls_proxy_signing_out_ends_the_session_on_every_worker(
    browser, kafka, topics, cassandra, redis_url, tmp_path
):
    key = add_user(users := tmp_path / "users", "ann", "analyst")
    with ExitStack() as held:
        jobs = held.enter_context(Deployment(Servers(kafka, topics, cassandra, RedisSettings(redis_url)), tmp_path))
        # Two services of one worker each, so that the test can ask each worker.
        workers = [
            held.enter_context(Service(tmp_path, "--users", users, "--workers", 1, "--spool", spool, env=jobs.env))
            for spool in (tmp_path / "one", tmp_path / "two")
        ]
        proxy = held.enter_context(nginx(tmp_path, [each.port for each in workers], authority=Authority(tmp_path)))
        context = held.enter_context(browser.new_context(ignore_https_errors=True))
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.goto(str(proxy.base_url.join("/#/lists")))
        sign_in(page, key)
        page.get_by_label("Value", exact=True).fill(value := unique())
        press(page, "Enter")
        expect(page.locator(".row.entry", has_text=value)).to_contain_text("by ann")

        (cookie,) = context.cookies()
        assert (cookie["secure"], cookie["httpOnly"]) == (True, True)
        assert [send(each, cookie["value"]).status_code for each in workers] == [200, 200]
        click(page, "Sign out")
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
        assert [send(each, cookie["value"]).status_code for each in workers] == [401, 401]
        assert proxy.get("/v1/cases", headers={"Cookie": f"{COOKIE}={cookie['value']}"}).status_code == 401
