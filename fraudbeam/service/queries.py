"""The routes that read: payments, alerts, traffic, history and rates."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import orjson
from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from starlette.convertors import PathConvertor, register_url_convertor

from fraudbeam.service.backend import Backend
from fraudbeam.service.modes import ledger_of
from fraudbeam.service.shapes import operation
from fraudcore.currency.rates import currency_code
from fraudcore.engine import Engine
from fraudcore.errors import BadRecord
from fraudcore.ledger import store as ledger
from fraudcore.payments import key_text, payment_key
from fraudcore.records import Fields
from fraudcore.secrets.card_numbers import replace_card_numbers
from fraudcore.times import format_time, now, parse_time

_HASH = re.compile(r"[0-9a-f]{32}")
# A plus that was not escaped in a URL arrives as a space.
_LOST_PLUS = re.compile(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$")
_TIMES = "ISO 8601, or epoch seconds or milliseconds"

Account = Annotated[str | None, Query(description="The source account, in any spelling that a payment may use.")]
Card = Annotated[str | None, Query(description="A card number, a token or a `cardHash`.")]
Start = Annotated[str | None, Query(alias="from", description=f"Included. {_TIMES}.")]
End = Annotated[str | None, Query(alias="to", description=f"Not included. {_TIMES}.")]


class _AnyText(PathConvertor):
    """An account's name may hold slashes and line breaks."""

    regex = "(?s:.*)"


register_url_convertor("text", _AnyText())


async def _paging(
    start: Start = None,
    end: End = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> Fields:
    return {"start": _time(start, "from"), "end": _time(end, "to"), "limit": limit, "cursor": cursor or None}


Paging = Annotated[Fields, Depends(_paging)]


async def _refuse_unknown_parameters(request: Request) -> None:
    """A mistyped filter would otherwise list everything."""
    documented = request.app.openapi()["paths"][request.scope["route"].path_format]["get"]["parameters"]
    known = sorted(parameter["name"] for parameter in documented if parameter["in"] == "query")
    for name in request.query_params:
        if name not in known:
            advice = f"use any of {', '.join(known)}" if known else "this route takes none"
            raise BadRecord(f'there is no parameter "{name}"; {advice}', name or "=")


def add_queries(app: FastAPI, backend: Backend) -> None:
    get = partial(app.get, tags=["Queries"], dependencies=[Depends(_refuse_unknown_parameters)])

    async def answer(read: Callable[[Engine], Fields]) -> Response:
        return as_json(await backend.query(lambda engine: orjson.dumps(read(engine))))

    @get("/v1/payments", **operation("PaymentPage"))
    async def list_payments(
        paging: Paging,
        account: Account = None,
        card: Card = None,
        status: Literal["accepted", "rejected"] | None = None,
        flagged: bool | None = None,
        id: Annotated[str | None, Query(description="With `account`: that one payment, whatever the filters.")] = None,
        labels: Annotated[bool, Query(description="Add `labels`: those of this page's payments.")] = False,
    ) -> Response:
        """Scored payments, newest first."""
        if id is not None and account is None:
            raise BadRecord("account is needed with id, since ids are unique only within an account", "account")

        def read(engine: Engine) -> Fields:
            whose = _whose(engine, account, card)
            if id is None:
                accepted = None if status is None else status == "accepted"
                query = ledger.PaymentQuery(**paging, **whose, accepted=accepted, flagged=flagged)
                page = ledger_of(engine).payments(query)
            else:
                found = ledger_of(engine).payment(whose["account"], key_text(id, "id"))
                page = ledger.Page([found.payment] if found else [])
            return _listed(page) | ({"labels": _labels(engine, page)} if labels else {})

        return await answer(read)

    @get("/v1/alerts", **operation("AlertPage"))
    async def list_alerts(
        paging: Paging, rule: str | None = None, account: Account = None, card: Card = None
    ) -> Response:
        """Alerts, newest first."""
        name = None if rule is None else key_text(rule, "rule")

        def read(engine: Engine) -> Fields:
            query = ledger.AlertQuery(**paging, **_whose(engine, account, card), rule=name)
            return _listed(ledger_of(engine).alerts(query))

        return await answer(read)

    @get("/v1/alerts/cards", **operation("AlertPage"))
    async def list_cards_with_alerts(paging: Paging) -> Response:
        """Each card with an alert in the period, once, as its newest alert there."""
        return await answer(lambda engine: _listed(ledger_of(engine).alerted("cardHash", ledger.Query(**paging))))

    @get("/v1/alerts/accounts", **operation("AlertPage"))
    async def list_accounts_with_alerts(paging: Paging) -> Response:
        """Each account with an alert in the period, once, as its newest alert there."""
        return await answer(lambda engine: _listed(ledger_of(engine).alerted("srcAccount", ledger.Query(**paging))))

    @get("/v1/accounts/{account:text}", **operation("History", may_lack=True))
    async def get_history(account: str) -> Response:
        """What has been learned about an account. One that is not known has counts of 0."""

        def read(engine: Engine) -> Fields:
            name = account_key(engine, account)
            return engine.history.account(name).describe(name)

        return await answer(read)

    @get("/v1/rates/{currency}", **operation("Rate", may_lack=True))
    async def get_rate(
        currency: str, time: Annotated[str | None, Query(description=f"{_TIMES}. Now, if left out.")] = None
    ) -> Response:
        """The exchange rate in force at a time."""
        code, given = currency_code(currency), _time(time, "time")
        if code is None:
            raise BadRecord("currency must be a code such as USD", "currency")
        moment = now() if given is None else given
        rate = await backend.rate_at(code, moment)
        if rate is None:
            raise HTTPException(404, f"no rate for {code} is in force at {format_time(moment)}; see `time`")
        return as_json(orjson.dumps(rate))

    @get("/v1/traffic", **operation("Traffic"))
    async def get_traffic(
        start: Start = None, end: End = None, points: Annotated[int, Query(ge=1, le=1000)] = 120
    ) -> Response:
        """Payments, flags and time to score, in about `points` intervals. A missing end is fitted to the data."""

        def read(engine: Engine) -> Fields:
            traffic = ledger_of(engine).traffic(_time(start, "from"), _time(end, "to"), points)
            return {"intervalMillis": traffic.interval, "items": traffic.items}

        return await answer(read)


def as_json(body: bytes) -> Response:
    return Response(body, media_type="application/json")


def card_key(engine: Engine, text: str) -> str:
    """The `cardHash` that a number, a token or a hash stands for. They can look alike, so the ledger decides."""
    text = key_text(text, "card").strip()
    hashed = engine.content_filter.card_hash(text)
    for candidate in (text, hashed) if replace_card_numbers(text) == text else ():
        if ledger_of(engine).payments(ledger.PaymentQuery(card=candidate, limit=1)).items:
            return candidate
    return text if _HASH.fullmatch(text) else hashed


def account_key(engine: Engine, text: str) -> str:
    return engine.content_filter.stored_account(key_text(text, "account"))


def _whose(engine: Engine, account: str | None, card: str | None) -> dict[str, Any]:
    return {
        "account": None if account is None else account_key(engine, account),
        "card": None if card is None else card_key(engine, card),
    }


def _time(text: str | None, name: str) -> int | None:
    if not text:
        return None
    time = parse_time(_LOST_PLUS.sub(r"\1+\2", text))
    if time is None:
        raise BadRecord(f"{name} must be {_TIMES}, from 1970 on", name)
    return time


def _listed(page: ledger.Page) -> Fields:
    return {"items": page.items, "next": page.next}


def _labels(engine: Engine, page: ledger.Page) -> list[Fields]:
    keys = [payment_key(payment["srcAccount"], key_text(payment["id"], "id")) for payment in page.items]
    return [label.to_fields() for label in ledger_of(engine).labels(keys).values()]
