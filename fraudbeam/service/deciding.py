"""The routes of what decides: the rules in force, and the lists."""

from functools import partial
from typing import Annotated

import orjson
from fastapi import FastAPI, HTTPException, Query, Request, Response

from fraudbeam.service.access import caller_of
from fraudbeam.service.backend import Backend
from fraudbeam.service.body import as_json, only, read_object, text_in
from fraudbeam.service.listing import Paged, Whole
from fraudbeam.service.modes import Mode, ledger_of
from fraudbeam.service.parameters import STRICT
from fraudbeam.service.shapes import listing, operation
from fraudcore.engine import Engine
from fraudcore.ledger.audit import Act
from fraudcore.ledger.links import hits
from fraudcore.lists import Entry
from fraudcore.records import Fields
from fraudcore.times import now


def add_deciding(app: FastAPI, backend: Backend) -> None:
    route = partial(app.api_route, tags=["Rules and lists"], dependencies=STRICT)

    @route("/v1/rules", **listing("Rules"))
    async def list_rules(
        whole: Whole,
        with_hits: Annotated[bool, Query(alias="hits", description="Add each rule's newest alerts.")] = False,
    ) -> Response:
        """The rules in force, their `version`, and as `error` why the last edit of their file was not taken."""

        def read(engine: Engine, _: Fields) -> Fields:
            rules = engine.rules.in_force()
            if with_hits:
                rules["items"] = [rule | {"hits": hits(ledger_of(engine), rule["name"])} for rule in rules["items"]]
            return rules

        return await whole.answer("rules", "name action shadow text", read)

    @route("/v1/lists", **listing("Lists"))
    async def list_lists(whole: Whole) -> Response:
        """Each list, and how many entries it has in force."""

        def read(engine: Engine, _: Fields) -> Fields:
            engine.lists.refresh()
            return {
                "items": [{"name": name, "size": size} for name, size in engine.lists.sizes().items()],
                "next": None,
            }

        return await whole.answer("lists", "name size", read)

    @route("/v1/lists/{name}", **listing("EntryPage", may_lack=True))
    async def list_entries(
        paged: Paged,
        name: str,
        value: Annotated[str | None, Query(description="Only this entry, in any spelling.")] = None,
    ) -> Response:
        """A list's entries, in an order that stays the same."""

        def read(engine: Engine, paging: Fields) -> Fields:
            if value is not None:
                entry = engine.list_keeper.get(name, value, now())
                return {"items": [entry.to_fields()] if entry else [], "next": None}
            items, cursor = engine.list_keeper.page(name, now(), **paging)
            return {"items": items, "next": cursor}

        # The first page is read before the name is used, and refuses any name that a header could not hold.
        return await paged.answer(f"list-{name}", "value expires note by time", read)

    @route("/v1/lists/{name}", methods=["POST"], **operation("Entry", "NewEntry", may_lack=True))
    async def add_entry(name: str, request: Request) -> Response:
        """Put a value on a list, which need not exist yet. The list `blocked` declines a card, account or payee."""
        # An entry that was read from a list can be sent back as it is.
        fields = only(await read_object(request), "value", "expires", "note", ignored=("by", "time"))
        value, expires, note = fields.get("value"), fields.get("expires"), text_in(fields, "note")
        by = caller_of(request).name

        def add(mode: Mode) -> Fields:
            entries = mode.engine().list_keeper.add(name, [value], now(), expires=expires, note=note, by=by)
            _follow_up(mode, "list.add", name, entries, by)
            return entries[0].to_fields()

        return as_json(orjson.dumps(await backend.change(add)))

    @route("/v1/lists/{name}/{value:text}", methods=["DELETE"], **operation("Entry", may_lack=True))
    async def remove_entry(name: str, value: str, request: Request) -> Response:
        """Take a value off a list. It gives the entry as it was, which can be posted to undo this."""
        by = caller_of(request).name

        def remove(mode: Mode) -> Fields:
            keeper = mode.engine().list_keeper
            if (entry := keeper.get(name, value, now())) is None:
                raise HTTPException(404, "that value is not on this list")
            _follow_up(mode, "list.remove", name, keeper.remove(name, [value], now(), by=by), by)
            return entry.to_fields()

        return as_json(orjson.dumps(await backend.change(remove)))


def _follow_up(mode: Mode, action: str, name: str, entries: list[Entry], by: str) -> None:
    mode.list_changed(name, entries)
    engine = mode.engine()
    acts = [Act(action, by, now(), entry.value, {"list": name, "note": entry.note}) for entry in entries]
    ledger_of(engine).audit.add(acts)
    # Other workers follow within a moment. The caller's next payment may come to this one sooner.
    engine.lists.refresh(force=True)
