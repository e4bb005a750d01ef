"""The routes that read the ledger, history and rates."""

from functools import partial
from typing import Annotated, Literal

import orjson
from fastapi import FastAPI, HTTPException, Query, Response

from fraudbeam.service.backend import Backend
from fraudbeam.service.body import as_json as as_json
from fraudbeam.service.listing import Paged, Whole, page_fields
from fraudbeam.service.modes import ledger_of
from fraudbeam.service.parameters import STRICT, TIMES, Account, Card, Period, field_key, time_in, whose
from fraudbeam.service.parameters import account_key as account_key
from fraudbeam.service.parameters import card_key as card_key
from fraudbeam.service.shapes import listing, operation
from fraudcore.currency.rates import currency_code
from fraudcore.engine import Engine
from fraudcore.errors import BadRecord
from fraudcore.ledger import store as ledger
from fraudcore.ledger.audit import AuditQuery
from fraudcore.ledger.entries import key_of
from fraudcore.ledger.links import links
from fraudcore.payments import key_text
from fraudcore.records import Fields
from fraudcore.times import format_time, now

_PAYMENT_COLUMNS = "id time srcAccount dstAccount amount currency status decision decidedBy score flagged"
_ALERT_COLUMNS = "id time rule key srcAccount cardHash payments accounts"


def add_queries(app: FastAPI, backend: Backend) -> None:
    _add_payments(app)
    _add_alerts(app)
    get = partial(app.get, tags=["Queries"], dependencies=STRICT)

    @get("/v1/accounts/{account:text}", **operation("History", may_lack=True))
    async def get_history(account: str) -> Response:
        """What has been learned about an account. One that is not known has counts of 0."""

        def read(engine: Engine) -> bytes:
            name = account_key(engine, account)
            return orjson.dumps(engine.history.account(name).describe(name))

        return as_json(await backend.query(read))

    @get("/v1/rates/{currency}", **operation("Rate", may_lack=True))
    async def get_rate(
        currency: str, time: Annotated[str | None, Query(description=f"{TIMES}. Now, if left out.")] = None
    ) -> Response:
        """The exchange rate in force at a time."""
        code, given = currency_code(currency), time_in(time, "time")
        if code is None:
            raise BadRecord("currency must be a code such as USD", "currency")
        moment = now() if given is None else given
        rate = await backend.rate_at(code, moment)
        if rate is None:
            raise HTTPException(404, f"no rate for {code} is in force at {format_time(moment)}; see `time`")
        return as_json(orjson.dumps(rate))

    @get("/v1/traffic", **listing("Traffic"))
    async def get_traffic(whole: Whole, period: Period, points: Annotated[int, Query(ge=1, le=1000)] = 120) -> Response:
        """Payments, flags and time to score, in about `points` intervals. A missing end is fitted to the data."""

        def read(engine: Engine, _: Fields) -> Fields:
            traffic = ledger_of(engine).traffic(**period, points=points)
            return {"intervalMillis": traffic.interval, "items": traffic.items}

        return await whole.answer("traffic", "time count flagged meanMillis maxMillis", read)

    @get("/v1/audit", **listing("ActPage"))
    async def list_acts(
        paged: Paged,
        period: Period,
        subject: Annotated[str | None, Query(description="An account, or a list's value.")] = None,
    ) -> Response:
        """Who labelled, changed a list or a case, or erased, newest first. No route changes it."""

        def read(engine: Engine, paging: Fields) -> Fields:
            name = None if subject is None else account_key(engine, subject, "subject")
            return page_fields(ledger_of(engine).audit.entries(AuditQuery(**paging, **period, subject=name)))

        return await paged.answer("audit", "time by action subject detail", read)


def _add_payments(app: FastAPI) -> None:
    get = partial(app.get, tags=["Queries"], dependencies=STRICT)

    @get("/v1/payments", **listing("PaymentPage"))
    async def list_payments(
        paged: Paged,
        period: Period,
        account: Account = None,
        card: Card = None,
        destination: Annotated[str | None, Query(description="The payee, in any spelling.")] = None,
        status: Literal["accepted", "rejected"] | None = None,
        flagged: bool | None = None,
        decision: Literal["approve", "review", "decline"] | None = None,
        id: Annotated[str | None, Query(description="With `account`: that payment, whatever the filters.")] = None,
        field: Annotated[str | None, Query(description="NAME:VALUE, for a field named with `--index`.")] = None,
        labels: Annotated[bool, Query(description="Add `labels`: those of this page's payments.")] = False,
    ) -> Response:
        """Scored payments, newest first."""
        id_text = None if id is None else key_text(id, "id")
        filters = {"accepted": None if status is None else status == "accepted", "flagged": flagged, **period}
        named = _field(field)

        def read(engine: Engine, paging: Fields) -> Fields:
            if account is not None and id is not None:
                asked = whose(engine, account, None)
            else:
                payee = None if destination is None else account_key(engine, destination, "destination")
                asked = filters | whose(engine, account, card) | {"destination": payee, "decision": decision}
                asked["field"] = named and field_key(engine, *named)
            page = page_fields(ledger_of(engine).payments(ledger.PaymentQuery(**paging, **asked, id=id_text)))
            return _labelled(engine, page, paged.as_csv) if labels else page

        return await paged.answer("payments", _PAYMENT_COLUMNS + " label labelBy" * labels, read)

    @get("/v1/links", **listing("Links", may_lack=True))
    async def list_links(whole: Whole, account: str, id: str) -> Response:
        """For a payment's card, payee and indexed fields: the other payments that share each, and their frauds."""

        def read(engine: Engine, _: Fields) -> Fields:
            found = ledger_of(engine).payment(account_key(engine, account), key_text(id, "id"))
            if found is None:
                raise HTTPException(404, "the ledger has no payment with that account and id")
            return {"items": links(ledger_of(engine), found.payment)}

        return await whole.answer("links", "field value payments accounts frauds more", read)


def _add_alerts(app: FastAPI) -> None:
    get = partial(app.get, tags=["Queries"], dependencies=STRICT)

    @get("/v1/alerts", **listing("AlertPage"))
    async def list_alerts(
        paged: Paged, period: Period, rule: str | None = None, account: Account = None, card: Card = None
    ) -> Response:
        """Alerts, newest first. A shadow rule's are listed only when `rule` names it."""
        name = None if rule is None else key_text(rule, "rule")

        def read(engine: Engine, paging: Fields) -> Fields:
            query = ledger.AlertQuery(**paging, **period, **whose(engine, account, card), rule=name)
            return page_fields(ledger_of(engine).alerts(query))

        return await paged.answer("alerts", _ALERT_COLUMNS, read)

    async def alerted(paged: Paged, period: Fields, subject: ledger.Subject) -> Response:
        def read(engine: Engine, paging: Fields) -> Fields:
            return page_fields(ledger_of(engine).alerted(subject, ledger.Query(**paging, **period)))

        return await paged.answer("alerts", _ALERT_COLUMNS, read)

    @get("/v1/alerts/cards", **listing("AlertPage"))
    async def list_cards_with_alerts(paged: Paged, period: Period) -> Response:
        """Each card with an alert in the period, once, as its newest alert there."""
        return await alerted(paged, period, "cardHash")

    @get("/v1/alerts/accounts", **listing("AlertPage"))
    async def list_accounts_with_alerts(paged: Paged, period: Period) -> Response:
        """Each account with an alert in the period, once, as its newest alert there."""
        return await alerted(paged, period, "srcAccount")


def _field(text: str | None) -> tuple[str, str] | None:
    if text is None:
        return None
    name, _, value = text.partition(":")
    if not value.strip():
        raise BadRecord("field must be a name, a colon and a value, such as device.id:d-17", "field")
    return name.strip(), value.strip()


def _labelled(engine: Engine, page: Fields, in_rows: bool) -> Fields:
    found = ledger_of(engine).labels([key_of(payment) for payment in page["items"]])
    if not in_rows:
        return page | {"labels": [label.to_fields() for label in found.values()]}
    cells = {key: {"label": "fraud" if label.fraud else "honest", "labelBy": label.by} for key, label in found.items()}
    # A payment's own field of that name is no label.
    unlabelled = {"label": None, "labelBy": None}
    return page | {"items": [payment | cells.get(key_of(payment), unlabelled) for payment in page["items"]]}
