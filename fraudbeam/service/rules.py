"""The routes of the rules: those in force, trying a text, publishing it, and the text behind any version."""

import asyncio
from functools import partial
from typing import Annotated

import orjson
from fastapi import FastAPI, HTTPException, Path, Query, Request, Response

from fraudbeam.service.access import caller_of
from fraudbeam.service.backend import Backend
from fraudbeam.service.body import as_json, read_body
from fraudbeam.service.listing import Whole
from fraudbeam.service.modes import Mode, ledger_of
from fraudbeam.service.parameters import STRICT
from fraudbeam.service.publishing import add_history, require_following, unpublishable
from fraudbeam.service.publishing_schemas import NewRules, TriedRules
from fraudbeam.service.shapes import listing, operation, publishing
from fraudcore.engine import Engine
from fraudcore.flags import settings_text
from fraudcore.ledger.links import hits
from fraudcore.publishing import MOST_BYTES, RULES
from fraudcore.records import Fields
from fraudcore.times import now

LATEST = "latest"
# JSON may spend six bytes on one of the text.
_BODY_BYTES = 8 * MOST_BYTES[RULES]


def add_rules(app: FastAPI, backend: Backend) -> None:
    route = partial(app.api_route, tags=["Rules and lists"], dependencies=STRICT)
    cause = unpublishable(backend.settings, RULES)

    async def checked(text: str) -> bytes:
        """On a thread of its own: a long text takes a while, and on SQLite queries share the scoring thread."""
        versions = await backend.query(lambda engine: engine.versions)
        await asyncio.to_thread(versions.check, RULES, content := text.encode())
        return content

    @route("/v1/rules", **listing("Rules"))
    async def list_rules(
        whole: Whole,
        with_hits: Annotated[bool, Query(alias="hits", description="Add each rule's newest alerts.")] = False,
    ) -> Response:
        """The rules in force, their `version` and `text`, and as `error` why a later edit was not taken."""

        def read(engine: Engine, _: Fields) -> Fields:
            rules = engine.rules.in_force()
            if with_hits:
                rules["items"] = [rule | {"hits": hits(ledger_of(engine), rule["name"])} for rule in rules["items"]]
            return rules | {"text": _text(engine, rules["version"]), "unpublishable": cause}

        return await whole.answer("rules", "name action shadow text", read)

    @route("/v1/rules", methods=["PUT"], **publishing("NewRules", _BODY_BYTES))
    async def publish_rules(request: Request) -> Response:
        """Put a text in force. Every job and service with `--rules published` takes it up within seconds."""
        asked, by = await read_body(request, NewRules, _BODY_BYTES), caller_of(request).name
        require_following(backend.settings, RULES)
        content = await checked(asked.text)

        def publish(mode: Mode) -> Fields:
            engine = mode.engine()
            change = engine.versions.publish(RULES, content, by, now(), note=asked.note, seen=asked.version)
            rules = engine.rules.in_force()
            return change.to_fields() | {"warnings": [*filter(None, [rules["error"]]), *rules["warnings"]]}

        return as_json(orjson.dumps(await backend.change(publish)))

    @route("/v1/rules/try", methods=["POST"], **operation("Try", "TriedRules", limit=_BODY_BYTES, may_be_busy=True))
    async def try_rules(request: Request) -> Response:
        """What a text would have changed in the newest payments, beside the rules in force. It stores nothing."""
        asked = await read_body(request, TriedRules, _BODY_BYTES)
        await checked(asked.text)
        in_force = await backend.query(lambda engine: _text(engine, engine.rules.in_force()["version"]))
        return as_json(orjson.dumps(await backend.try_rules(asked.text, in_force, asked.payments)))

    add_history(app, backend, RULES, "Rules and lists")

    @route("/v1/rules/{version}", **operation("RulesText", may_lack=True))
    async def get_rules_text(
        version: Annotated[str, Path(description=f"A `rulesVersion`, or `{LATEST}`: the one to edit.")],
    ) -> Response:
        """The text behind any decision's `rulesVersion`, whether it was published or came from a file."""

        def read(engine: Engine) -> Fields:
            meant = version
            if version == LATEST:
                # A published version is the one to replace, even if this worker has had to refuse it.
                meant = engine.rules.in_force()["version"] if cause else engine.versions.version(RULES)
            return {"version": meant, "text": _text(engine, meant)}

        return as_json(orjson.dumps(await backend.query(read)))


def _text(engine: Engine, version: str) -> str:
    """Memory comes first, so that the rules in force can be read while the store is down."""
    if (content := engine.versions.texts.known(version) or engine.versions.content(RULES, version)) is None:
        raise HTTPException(404, "no rules have this version, or they were last used by a release that kept no texts")
    return settings_text(content)
