"""The console's files, the API's docs page, and the routes that only they use."""

from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles

from fraudbeam.service.access import COOKIE, SESSION_SECONDS, Access, caller_of, roles_for, unauthorized
from fraudbeam.service.backend import Backend
from fraudbeam.service.body import read_object
from fraudbeam.service.modes import ledger_of
from fraudbeam.service.parameters import account_key, card_key, field_key
from fraudcore.engine import Engine
from fraudcore.ledger.store import PaymentQuery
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
            "reviewers": sorted(user.name for user in access.users().values() if user.role in reviewers),
        }

    @app.post("/console/find", include_in_schema=False)
    async def find(request: Request) -> Fields:
        text = key_text((await read_object(request)).get("text"), "text").strip()
        return {"items": await backend.query(lambda engine: _searches(engine, text))}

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
    async def sign_out() -> Response:
        response = Response(status_code=204)
        response.delete_cookie(COOKIE, httponly=True)
        return response

    app.mount("/static", StaticFiles(directory=_STATIC))
    app.mount("/docs", StaticFiles(directory=_SWAGGER))


def _searches(engine: Engine, text: str) -> list[Fields]:
    """Each query of /v1/payments that finds something for `text`, in the spelling that is stored."""
    ledger, name = ledger_of(engine), account_key(engine, text)
    tried: list[Fields] = [{"account": name}, {"card": card_key(engine, text)}, {"destination": name}, {"id": text}]
    tried += [{"field": field_key(engine, field, text)} for field in ledger.indexed()]
    found = [query for query in tried if ledger.payments(PaymentQuery(**query, limit=1)).items]
    return [{"field": ":".join(query["field"])} if "field" in query else query for query in found]
