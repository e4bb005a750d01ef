"""What rules and models share: their history, rolling back, and the refusal of a service that follows a file."""

from functools import partial

import orjson
from fastapi import FastAPI, HTTPException, Request, Response

from fraudbeam.service.access import caller_of
from fraudbeam.service.backend import Backend
from fraudbeam.service.body import as_json, read_body
from fraudbeam.service.listing import Whole
from fraudbeam.service.modes import Mode
from fraudbeam.service.parameters import STRICT
from fraudbeam.service.publishing_schemas import Rollback
from fraudbeam.service.shapes import listing, publishing
from fraudcore.engine import Engine, EngineSettings
from fraudcore.publishing import MODEL, PUBLISHED, RULES, SHADOW
from fraudcore.records import Fields
from fraudcore.times import now


def unpublishable(settings: EngineSettings, *kinds: str) -> str | None:
    """Why a change in the store would have no effect here, if so."""
    flags = {
        RULES: ("--rules", settings.rules.file),
        MODEL: ("--model", settings.model.path),
        SHADOW: ("--shadow-model", settings.model.shadow_source),
    }
    for flag, given in (flags[kind] for kind in kinds):
        if given != PUBLISHED:
            return f"this service does not follow what is published; start it, and the jobs, with {flag} {PUBLISHED}"
    return None


def require_following(settings: EngineSettings, *kinds: str) -> None:
    if cause := unpublishable(settings, *kinds):
        raise HTTPException(409, f"nothing was changed, as {cause}")


def add_history(app: FastAPI, backend: Backend, kind: str, tag: str) -> None:
    route = partial(app.api_route, tags=[tag], dependencies=STRICT)

    @route(f"/v1/{kind}/history", name=f"list_{kind}_history", **listing("Changes"))
    async def list_history(whole: Whole) -> Response:
        """Each publishing and rollback, newest first."""

        def read(engine: Engine, _: Fields) -> Fields:
            versions = engine.versions
            items = [change.to_fields() for change in versions.history(kind)]
            return {"items": items, "next": None, "version": versions.version(kind), "before": versions.before(kind)}

        return await whole.answer(f"{kind}-history", "time version action by note", read)

    @route(f"/v1/{kind}/rollback", methods=["POST"], name=f"roll_back_{kind}", **publishing("Rollback", may_lack=True))
    async def roll_back(request: Request) -> Response:
        """Put an earlier version in force again. The history keeps the one that it replaces."""
        asked, by = await read_body(request, Rollback), caller_of(request).name
        require_following(backend.settings, kind)

        def work(mode: Mode) -> Fields:
            versions = mode.engine().versions
            return versions.rollback(kind, asked.to, by, now(), note=asked.note, seen=asked.version).to_fields()

        return as_json(orjson.dumps(await backend.change(work)))
