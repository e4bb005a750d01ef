import httpx
import pytest

from fraudbeam.service.access import COOKIE, SESSION_SECONDS, Access
from tests.support.service import KEY, payment, unique

ELSEWHERE = "https://elsewhere.example"


@pytest.fixture
def stranger(locked):
    with httpx.Client(base_url=locked.url, trust_env=False, timeout=60) as client:
        yield client


def test_every_route_but_health_needs_the_key(locked, stranger):
    documented = [(method, path) for path, item in locked.get("/openapi.json")["paths"].items() for method in item]
    others = [("get", path) for path in ("/", "/docs", "/openapi.json", "/console/settings", "/nowhere")]
    others += [("post", "/console/names"), ("post", "/console/session")]
    statuses = {path: stranger.request(method, path).status_code for method, path in documented + others}
    assert {path: status for path, status in statuses.items() if status != 401} == {"/healthz": 200, "/readyz": 200}
    assert {"/v1/score", "/metrics"} < statuses.keys()


@pytest.mark.parametrize(
    ("header", "status"),
    [
        (f"Bearer {KEY}", 200),
        (f"bearer {KEY}", 200),
        (f"Bearer {KEY[:-1]}", 401),
        (f"Bearer {KEY}é", 401),
        (f"Basic {KEY}", 401),
        ("Bearer", 401),
    ],
)
def test_only_the_whole_key_will_do(stranger, header, status):
    assert stranger.get("/v1/alerts", headers={b"Authorization": header.encode()}).status_code == status


def test_a_session_stands_in_for_the_key_but_not_for_another_site(stranger):
    cookie = stranger.post("/console/session", headers={"Authorization": f"Bearer {KEY}"}).headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert KEY not in cookie
    assert stranger.get("/v1/alerts").status_code == 200
    assert stranger.post("/v1/labels", headers={"Origin": ELSEWHERE}).status_code == 403
    assert stranger.post("/console/session").status_code == 401
    stranger.delete("/console/session")
    assert stranger.get("/v1/alerts").status_code == 401


def test_a_session_ends_and_belongs_to_one_key():
    def admitted(key, token, now):
        return Access(key).refusal("GET", "/v1/alerts", {b"cookie": f"{COOKIE}={token}".encode()}, now) is None

    token, end = Access("one").session(0), SESSION_SECONDS * 1000
    assert admitted("one", token, end - 1)
    assert not admitted("one", token, end)
    assert not admitted("one", f"9{token}", end)
    assert not admitted("another", token, 0)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        pytest.param({"Content-Type": "application/x-www-form-urlencoded"}, 200, id="curl -d"),
        pytest.param({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200, id="own page, through a tunnel"),
        pytest.param({"Host": "[::1]:8000"}, 200, id="IPv6"),
        pytest.param({"Origin": ELSEWHERE, "Content-Type": "text/plain"}, 403, id="another site's form"),
        pytest.param({"Origin": "null"}, 403, id="a sandboxed frame"),
        pytest.param({"Origin": "http://127.0.0.1:1"}, 403, id="another port"),
        pytest.param({"Sec-Fetch-Site": "same-site"}, 403, id="a sibling site"),
        pytest.param({"Host": "elsewhere.example", "Sec-Fetch-Site": "same-origin"}, 403, id="DNS rebinding"),
    ],
)
def test_who_may_post_with_no_key(service, headers, status):
    account = unique()
    response = service.http.post("/v1/score", json=payment(account), headers=headers)
    assert response.status_code == status
    assert "access-control-allow-origin" not in response.headers
    assert len(service.items("/v1/payments", account=account)) == (status == 200)


def test_another_site_may_link_to_the_console_and_nothing_more(service):
    def status(path, destination):
        headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": destination}
        return service.http.get(path, headers=headers).status_code

    assert (status("/", "document"), status("/", "iframe"), status("/v1/payments", "script")) == (200, 403, 403)
    policy = service.http.get("/").headers["content-security-policy"]
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


def test_with_a_key_any_host_name_will_do(locked):
    assert locked.http.get("/v1/alerts", headers={"Host": "fraud.example"}).status_code == 200
