"""The report on a period, as `fraudbeam report` gives it."""

import asyncio
from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated, Literal

import orjson
from fastapi import FastAPI, Query, Response
from fastapi.responses import HTMLResponse

from fraudbeam import period_report
from fraudbeam.service.backend import Backend
from fraudbeam.service.body import as_json
from fraudbeam.service.modes import cases_of, ledger_of
from fraudbeam.service.parameters import STRICT, Period
from fraudbeam.service.shapes import listing
from fraudcore.engine import Engine
from fraudcore.records import Fields
from fraudcore.report.run import Asked, Report, closed_cases
from fraudcore.times import now

By = Annotated[str, Query(min_length=1, max_length=256, description="`month`, `week`, `day`, or a payment's field.")]


def add_report(app: FastAPI, backend: Backend) -> None:
    one_at_a_time = asyncio.Lock()

    async def figures(period: Fields, by: str) -> Fields:
        report = Report(asked := Asked(**period, by=by, label_delay=backend.settings.model.label_delay))

        def begin(engine: Engine) -> Iterator[int]:
            return report.gather(closed_cases(cases_of(engine)), ledger_of(engine).scan(*asked.scanned))

        async with one_at_a_time:
            await backend.in_steps(await backend.query(begin))
        return await asyncio.to_thread(report.figures, now(), backend.settings.currency.base)

    @app.get("/v1/report", tags=["Queries"], dependencies=STRICT, **listing("Report", also="text/html"))
    async def get_report(period: Period, by: By = "month", format: Literal["json", "html"] = "json") -> Response:
        """Fraud, declines, reviews and each rule's catches. It reads every payment, so it may take minutes."""
        found = await figures(period, by)
        if format == "json":
            return as_json(orjson.dumps(found))
        saved = {"Content-Disposition": 'attachment; filename="report.html"'}
        return HTMLResponse(period_report.page(found).encode(errors="replace"), headers=saved)

    @app.get("/console/report", include_in_schema=False)
    async def shown_report(period: Period, by: By = "month") -> Fields:
        found = await figures(period, by)
        tables = [asdict(table) for table in period_report.tables(found)]
        return {"summary": period_report.summary(found), "warnings": found["warnings"], "tables": tables}
