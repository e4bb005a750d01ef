"""The routes of the review desk."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Literal

import orjson
from fastapi import FastAPI, HTTPException, Query, Request, Response

from fraudbeam.service.access import caller_of
from fraudbeam.service.backend import Backend
from fraudbeam.service.body import as_json, only, read_object, text_in
from fraudbeam.service.listing import Paged, page_fields
from fraudbeam.service.modes import Mode, cases_of
from fraudbeam.service.parameters import STRICT, Account, account_key
from fraudbeam.service.shapes import listing, operation
from fraudcore.cases.store import CaseQuery
from fraudcore.engine import Engine
from fraudcore.errors import BadRecord, Unavailable
from fraudcore.records import Fields
from fraudcore.secrets.card_numbers import replace_card_numbers
from fraudcore.times import now

_COLUMNS = "id account status assignee verdict atRisk decidedBy opened updated version payments events"


def add_cases(app: FastAPI, backend: Backend) -> None:
    route = partial(app.api_route, tags=["Cases"], dependencies=STRICT)

    async def change(edit: Callable[[Mode], Fields | None]) -> Response:
        return _found(await backend.change(edit))

    @route("/v1/cases", **listing("CasePage"))
    async def list_cases(
        paged: Paged,
        status: Literal["open", "closed"] | None = None,
        assignee: Annotated[str | None, Query(description="A user's name, or empty for nobody.")] = None,
        account: Account = None,
    ) -> Response:
        """Cases, with the most money at risk first."""

        def read(engine: Engine, paging: Fields) -> Fields:
            # A verdict whose worker died is finished here. If that can't be done now, the next reader does it.
            with suppress(Unavailable):
                cases_of(engine).catch_up(now(), backend.give_labels)
            name = None if account is None else account_key(engine, account)
            return page_fields(
                cases_of(engine).queue(CaseQuery(**paging, status=status, assignee=assignee, account=name))
            )

        return await paged.answer("cases", _COLUMNS, read)

    @route("/v1/cases/{id}", **operation("Case", may_lack=True))
    async def get_case(id: str) -> Response:
        """A case, with its payments and all that has happened to it."""
        return _found(await backend.query(lambda engine: cases_of(engine).get(id)))

    @route("/v1/cases/{id}", methods=["PATCH"], **operation("Case", "CaseChange", may_lack=True, may_conflict=True))
    async def change_case(id: str, request: Request) -> Response:
        """Assign, close or reopen a case, or give a verdict, which labels its payments but for those `excepted`."""
        asked, by = await read_object(request), caller_of(request).name
        version = asked.pop("version", None)
        if type(version) is not int:
            raise BadRecord("version must be that of the case as you saw it, a whole number", "version")
        if isinstance(asked.get("assignee"), str):
            asked["assignee"] = replace_card_numbers(asked["assignee"])
        return await change(lambda mode: cases_of(mode.engine()).change(id, version, asked, by, now(), mode.label))

    @route("/v1/cases/{id}/comments", methods=["POST"], **operation("Case", "Comment", may_lack=True))
    async def add_comment(id: str, request: Request) -> Response:
        """Comment on a case. A card number in the text is masked. Comments can't be changed."""
        comment = {"text": text_in(only(await read_object(request), "text", ignored=("by", "version")), "text")}
        by = caller_of(request).name

        def add(mode: Mode) -> Fields | None:
            mode.engine().content_filter(comment)
            return cases_of(mode.engine()).comment(id, comment["text"], by, now())

        return await change(add)


def _found(case: Fields | None) -> Response:
    if case is None:
        raise HTTPException(404, "there is no such case")
    return as_json(orjson.dumps(case))
