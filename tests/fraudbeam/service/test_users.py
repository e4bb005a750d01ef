"""Users and their roles."""

import re
from contextlib import closing

import httpx
import orjson
import pytest

from fraudbeam.cli import main
from fraudbeam.service.access import COOKIE, SESSION_SECONDS, Access
from fraudbeam.service.app import create_app
from fraudbeam.service.backend import Backend
from fraudbeam.service.modes import Embedded
from fraudbeam.service.settings import ListenSettings
from fraudbeam.service.users import UsersFile
from fraudcore.engine import EngineSettings
from tests.support.service import KEY, Service, add_user, bearer, payment, unique

ANYONE = "stranger scorer viewer analyst admin"
READERS = "viewer analyst admin"
REVIEWERS = "analyst admin"
ALLOWED = {
    "GET /healthz": ANYONE,
    "GET /readyz": ANYONE,
    "HEAD /healthz": ANYONE,
    "HEAD /readyz": ANYONE,
    "GET /static/{path}": ANYONE,
    "POST /v1/score": "scorer admin",
    "POST /v1/labels": REVIEWERS,
    "POST /v1/disputes": REVIEWERS,
    "POST /v1/lists/{name}": REVIEWERS,
    "DELETE /v1/lists/{name}/{value}": REVIEWERS,
    "PATCH /v1/cases/{id}": REVIEWERS,
    "POST /v1/cases/{id}/comments": REVIEWERS,
    "GET /v1/cases": READERS,
    "GET /v1/cases/{id}": READERS,
    "GET /v1/lists": READERS,
    "GET /v1/lists/{name}": READERS,
    "GET /v1/rules": READERS,
    "PUT /v1/rules": "admin",
    "POST /v1/rules/try": REVIEWERS,
    "GET /v1/rules/history": READERS,
    "POST /v1/rules/rollback": "admin",
    "GET /v1/rules/{version}": READERS,
    "GET /v1/model": READERS,
    "GET /v1/model/comparison": READERS,
    "GET /v1/model/history": READERS,
    "POST /v1/model/promote": "admin",
    "POST /v1/model/rollback": "admin",
    "GET /v1/payments": READERS,
    "GET /v1/links": READERS,
    "GET /v1/attempts": READERS,
    "GET /v1/blocks": READERS,
    "GET /v1/alerts": READERS,
    "GET /v1/alerts/cards": READERS,
    "GET /v1/alerts/accounts": READERS,
    "GET /v1/accounts/{account}": READERS,
    "GET /v1/rates/{currency}": READERS,
    "GET /v1/traffic": READERS,
    "GET /v1/audit": READERS,
    "GET /v1/report": READERS,
    "GET /console/report": READERS,
    "GET /metrics": READERS,
    "GET /": READERS,
    "GET /docs": READERS,
    "GET /docs/{path}": READERS,
    "GET /openapi.json": READERS,
    "HEAD /openapi.json": READERS,
    "GET /console/settings": READERS,
    "POST /console/find": READERS,
    "POST /console/names": READERS,
    "POST /console/session": READERS,
    "DELETE /console/session": READERS,
}


@pytest.fixture
def stranger(team):
    with httpx.Client(base_url=team.url, trust_env=False, timeout=60) as client:
        yield client


def test_every_route_with_every_role(team, stranger):
    with closing(Backend(Embedded(EngineSettings(), None))) as backend:
        routes = create_app(backend, ListenSettings()).routes
    served = {f"{method} {route.path_format}" for route in routes for method in getattr(route, "methods", ["GET"])}
    assert served == ALLOWED.keys(), "say who may use each route"

    def status(route, key):
        method, path = route.split()
        stranger.cookies.clear()
        response = stranger.request(method, re.sub(r"\{\w+}", "x", path), headers=bearer(key))
        return response.status_code if response.status_code in (401, 403) or response.status_code >= 500 else "in"

    for route, allowed in ALLOWED.items():
        expected = {role: "in" if role in allowed else 401 if role == "stranger" else 403 for role in ANYONE.split()}
        assert {role: status(route, team.keys.get(role, "wrong")) for role in expected} == expected, route
        assert status(route, KEY) == "in", route


@pytest.mark.parametrize(
    "path", ["/console/%2E%2E/v1/labels", "/static/%2E%2E/v1/labels", "/v1/labels/", "//v1/labels"]
)
def test_no_spelling_of_a_path_widens_a_role(team, stranger, path):
    label = {"id": 1, "srcAccount": (account := unique()), "fraud": True}
    assert stranger.post(team.url + path, json=label, headers=bearer(team.keys["viewer"])).is_client_error
    assert team.items("/v1/audit", subject=account) == []


def test_a_new_user_is_in_and_a_removed_one_is_out_at_once_with_their_session(team, stranger):
    key = add_user(team.users, name := unique("user"), "viewer")
    assert key not in stranger.post("/console/session", headers=bearer(key)).headers["set-cookie"]
    assert stranger.get("/console/settings").json()["user"] == name
    assert stranger.post("/v1/labels").status_code == 403
    assert main(["user", "remove", name, "--users", str(team.users)]) == 0
    assert stranger.get("/v1/cases", headers=bearer(key)).status_code == 401
    add_user(team.users, name, "admin")
    assert stranger.get("/v1/cases").status_code == 401


def test_neither_the_file_nor_a_cookie_gives_more_than_it_is(tmp_path):
    key = add_user(path := tmp_path / "users", "ann", "admin")
    access, end = Access(None, UsersFile(str(path))), SESSION_SECONDS * 1000
    token = access.session(0, {b"authorization": f"Bearer {key}".encode()})

    def admitted(token, now=0):
        return access.caller({b"cookie": f"{COOKIE}={token}".encode()}, now) is not None

    (stored,) = orjson.loads(path.read_bytes())["users"]
    signed, _, proof = token.rpartition(".")
    assert (admitted(token, end - 1), admitted(token, end), admitted(f"9{token}", end)) == (True, False, False)
    assert not any(map(admitted, (signed, access.session(0), f"{signed}.{stored['hash']}", "..", "é.é.é")))
    for secret in (stored["hash"], stored["signer"], proof, token, ""):
        assert access.caller({b"authorization": f"Bearer {secret}".encode()}, 0) is None


def test_users_need_no_api_key_and_a_broken_file_lets_nobody_in(tmp_path):
    key = add_user(users := tmp_path / "users", "till", "scorer")
    with Service(tmp_path, "--users", users) as service:

        def statuses():
            posts = (service.http.post("/v1/score", json=payment("ann"), headers=each) for each in (bearer(key), {}))
            return [response.status_code for response in posts]

        whole = users.read_text()
        assert statuses() == [200, 401]
        users.write_text(whole[:-9])
        assert statuses() == [401, 401]
        users.unlink()
        assert statuses() == [401, 401]
        users.write_text(whole)
        assert statuses() == [200, 401]
    assert "no user is let in" in service.log.read_text()
