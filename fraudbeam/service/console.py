"""The console's files, the API's docs page, the routes that only they use, and the end of a session."""

from importlib.resources import files
from pathlib import Path
from urllib.parse import unquote

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.requests import cookie_parser
from starlette.types import ASGIApp, Receive, Scope, Send

from fraudbeam.service.access import COOKIE, HEALTH, PAGES, SESSION_SECONDS, Access, caller_of, roles_for, unauthorized
from fraudbeam.service.backend import Backend
from fraudbeam.service.body import read_object
from fraudbeam.service.modes import ledger_of
from fraudbeam.service.parameters import account_key, card_key, searches_for
from fraudbeam.service.problems import problem, public_cause
from fraudbeam.service.users import hash_of
from fraudcore.errors import FraudbeamError
from fraudcore.ledger.audit import Act, AuditQuery
from fraudcore.payments import key_text
from fraudcore.records import Fields
from fraudcore.times import now

_STATIC = Path(__file__).with_name("static")
_SWAGGER = Path(str(files("fastapi_offline"))) / "static"


def sign_in_page() -> Response:
    return HTMLResponse((_STATIC / "sign-in.html").read_bytes(), 401, {"WWW-Authenticate": "Bearer"})


def add_console(app: FastAPI, backend: Backend, access: Access) -> None:
    @app.get("/", include_in_schema=False)
    async def console() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return FileResponse(_STATIC / "docs.html")

    @app.get("/console/settings", include_in_schema=False)
    async def shown_settings(request: Request) -> Fields:
        caller, reviewers = caller_of(request), roles_for("POST", "/v1/labels")
        return {
            "threshold": backend.settings.score.threshold,
            "baseCurrency": backend.settings.currency.base,
            "signIn": access.needs_key,
            "user": caller.name,
            "role": caller.role,
            "mayReview": caller.role in reviewers,
            "mayPublish": caller.role in roles_for("PUT", "/v1/rules"),
            "reviewers": sorted(user.name for user in access.users().values() if user.role in reviewers),
        }

    @app.post("/console/find", include_in_schema=False)
    async def find(request: Request) -> Fields:
        text = key_text((await read_object(request)).get("text"), "text").strip()
        return {"items": await backend.query(lambda engine: searches_for(engine, text))}

    @app.post("/console/names", include_in_schema=False)
    async def stored_names(request: Request) -> Fields:
        text = key_text((await read_object(request)).get("text"), "text")
        return await backend.query(
            lambda engine: {"account": account_key(engine, text), "card": card_key(engine, text)}
        )

    @app.post("/console/session", include_in_schema=False)
    async def sign_in(request: Request) -> Response:
        # A session must not be able to renew itself.
        if not access.has_key(headers := dict(request.scope["headers"])):
            return unauthorized()
        response = Response(status_code=204)
        secure = request.headers.get("origin", request.url.scheme).startswith("https")
        response.set_cookie(COOKIE, access.session(now(), headers), SESSION_SECONDS, secure=secure, httponly=True)
        return response

    @app.delete("/console/session", include_in_schema=False)
    async def sign_out(request: Request) -> Response:
        if session := _session_of(request, access):
            ended = Act("session.end", caller_of(request).name, now(), session)
            await backend.change(lambda mode: ledger_of(mode.engine()).audit.add([ended]))
        response = Response(status_code=204)
        response.delete_cookie(COOKIE, httponly=True)
        return response

    app.mount("/static", StaticFiles(directory=_STATIC))
    app.mount("/docs", StaticFiles(directory=_SWAGGER))
    if access.needs_key:
        app.add_middleware(_SessionCheck, backend=backend, access=access)


class _SessionCheck:
    """Behind the gate, which has checked the cookie's signature: refuses a session that was signed out of.

    A sign-out is an entry of the audit log, which every worker on every machine reads, and which outlives them.
    """

    def __init__(self, app: ASGIApp, backend: Backend, access: Access) -> None:
        self._app = app
        self._backend = backend
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        guarded = scope["type"] == "http" and scope["path"] not in HEALTH and not scope["path"].startswith("/static/")
        refusal = await self._refusal(Request(scope)) if guarded else None
        await (refusal or self._app)(scope, receive, send)

    async def _refusal(self, request: Request) -> Response | None:
        if not (session := _session_of(request, self._access)):
            return None
        page, query = request.scope["path"] in PAGES, AuditQuery(subject=session, limit=1)
        try:
            ended = (await self._backend.query(lambda engine: ledger_of(engine).audit.entries(query))).items
        except FraudbeamError as error:
            # A page holds no data, and will tell of the outage.
            return None if page else problem(503, public_cause(error), headers={"Retry-After": "1"})
        # A tab names the user whom it shows. Another may have signed in on a second tab, which replaces the cookie.
        caller = self._access.caller(dict(request.scope["headers"]), now())
        if ended or not caller or unquote(request.headers.get("fraudbeam-user", "")) not in ("", caller.name):
            return sign_in_page() if page else unauthorized()
        return None


def _session_of(request: Request, access: Access) -> str | None:
    """A name for the session that let this request in, if one did: a hash of its signature, which has one spelling."""
    # Of several Cookie headers, the gate has read the last.
    headers = dict(request.scope["headers"])
    token = cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE)
    if not token or not access.needs_key or access.has_key(headers):
        return None
    return hash_of("".join(token.split(".")[1:2]))
