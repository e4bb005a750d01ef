"""The console's files, the API's docs page, and the routes that only they use."""

from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles

from fraudbeam.service.access import COOKIE, SESSION_SECONDS, Access, unauthorized
from fraudbeam.service.backend import Backend
from fraudbeam.service.body import read_object
from fraudbeam.service.queries import account_key, card_key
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
    async def shown_settings() -> Fields:
        threshold, currency = backend.settings.score.threshold, backend.settings.currency.base
        return {"threshold": threshold, "baseCurrency": currency, "signIn": access.needs_key}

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
