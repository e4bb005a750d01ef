"""The routes of the model: the one in force and its warnings, its shadow beside it, and promoting that."""

import asyncio
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import orjson
from fastapi import FastAPI, Request, Response

from fraudbeam.service.access import caller_of
from fraudbeam.service.backend import Backend
from fraudbeam.service.body import as_json, read_body
from fraudbeam.service.modes import Mode, ledger_of
from fraudbeam.service.parameters import STRICT, Period
from fraudbeam.service.publishing import add_history, require_following, unpublishable
from fraudbeam.service.publishing_schemas import Promotion
from fraudbeam.service.shapes import operation, publishing
from fraudcore.engine import Engine
from fraudcore.model import in_force_fields
from fraudcore.model.promotion import promote
from fraudcore.publishing import MODEL, SHADOW
from fraudcore.records import Fields
from fraudcore.times import now

if TYPE_CHECKING:
    from fraudcore.backtest.shadow import Comparison


def add_model(app: FastAPI, backend: Backend) -> None:
    route = partial(app.api_route, tags=["The model"], dependencies=STRICT)
    causes = {
        "unpublishable": unpublishable(backend.settings, MODEL),
        "unpromotable": unpublishable(backend.settings, MODEL, SHADOW),
    }
    one_at_a_time = asyncio.Lock()

    @route("/v1/model", **operation("Models"))
    async def get_model() -> Response:
        """The model in force, its shadow, and every worker's `warnings` about their inputs and drift."""
        return as_json(orjson.dumps(await backend.query(lambda engine: in_force_fields(engine.predictor)) | causes))

    @route("/v1/model/comparison", **operation("Comparison"))
    async def compare_models(period: Period) -> Response:
        """Where the shadow and the model disagree in the ledger, and by the labels so far which is better."""

        def begin(engine: Engine) -> tuple["Comparison", Iterator[object]]:
            from fraudcore.backtest.shadow import Comparison  # a service with no model needs no numpy

            comparison = Comparison(engine.memory.store if engine.memory else None, **period)
            return comparison, comparison.gather(ledger_of(engine))

        async with one_at_a_time:
            comparison, steps = await backend.query(begin)
            await backend.in_steps(steps)
            return as_json(orjson.dumps(await asyncio.to_thread(comparison.figures)))

    @route("/v1/model/promote", methods=["POST"], **publishing("Promotion", may_lack=True))
    async def promote_shadow(request: Request) -> Response:
        """Make the published shadow the model that decides. A rollback brings back the one before."""
        asked, by = await read_body(request, Promotion), caller_of(request).name
        require_following(backend.settings, MODEL, SHADOW)

        def work(mode: Mode) -> Fields:
            return promote(mode.engine().versions, by, now(), asked.note, asked.version).to_fields()

        return as_json(orjson.dumps(await backend.change(work)))

    add_history(app, backend, MODEL, "The model")
