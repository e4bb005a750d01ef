import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from fraudbeam.service.users import ROLES
from tests.support.browser import visit
from tests.support.jobs import CARD_KEY, CASES
from tests.support.service import CARD, KEY, Service, add_user

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
RULES = """
[[rule]]
name = "large"
when = "amountBase > 1000"

[[rule]]
name = "many-senders"
key = "dstAccount"
window = "sliding"
size = "1m"
where = "has(fan)"
when = "has(fan)"
more_than = 2

[[rule]]
name = "trial"
when = "category in lists.risky"
action = "decline"
shadow = true
"""


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Alone on SQLite, with no API key. It is shared, so use accounts of your own."""
    arguments = "--access-log", "--rates", CASES / "two-currencies.rates.jsonl"
    with Service(tmp_path_factory.mktemp("serve"), *arguments, env={"FRAUDBEAM_CARD_KEY": CARD_KEY}) as running:
        yield running


@pytest.fixture(scope="session")
def locked(tmp_path_factory):
    """With an API key, and never given a payment."""
    with Service(tmp_path_factory.mktemp("locked"), key=KEY) as running:
        yield running


@pytest.fixture(scope="session")
def team(tmp_path_factory):
    """With `RULES`, an indexed `device.id`, and in `keys` a user named after each role. Shared, too."""
    folder = tmp_path_factory.mktemp("team")
    users, rules = folder / "users.json", folder / "rules.toml"
    keys = {role: add_user(users, role, role) for role in ROLES}
    rules.write_text(RULES)
    with Service(folder, "--users", users, "--rules", rules, "--index", "device.id", key=KEY) as running:
        running.keys, running.users, running.rules = keys, users, rules
        yield running


@pytest.fixture(scope="session")
def following(tmp_path_factory):
    """It follows what is published in its file `db`. Shared, so publish what you need."""
    folder = tmp_path_factory.mktemp("following")
    (folder / "stolen.txt").write_text(CARD)
    flags = "--db", folder / "fraud.db", "--rules", "published", "--list", f"stolen={folder / 'stolen.txt'}"
    with Service(folder, *flags, key=KEY) as running:
        running.db = folder / "fraud.db"
        yield running


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    assert program, "these tests need Chromium on PATH (apt-get install chromium)"
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*QUIET.split(), "--disable-sync"])


@pytest.fixture
def new_page(browser):
    """Each has its own cookies. It fails the test on a script error, a breach of policy, or a request to elsewhere."""
    faults = []

    def make():
        page = held.enter_context(browser.new_context(timezone_id="Asia/Tokyo")).new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(sent.url))
        return page

    with ExitStack() as held:
        yield make
    assert faults == []


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture
def at(page, team):
    """Opens a page of the team's console, as its analyst."""
    return lambda place, **query: visit(page, team, place, team.keys["analyst"], **query)
