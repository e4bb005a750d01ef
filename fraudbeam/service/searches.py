"""The routes that search the ledger's payments and alerts."""

from functools import partial
from typing import Annotated, Literal

from fastapi import FastAPI, HTTPException, Query, Response

from fraudbeam.service.listing import Paged, Whole, page_fields
from fraudbeam.service.modes import ledger_of
from fraudbeam.service.parameters import (
    STRICT,
    Account,
    Card,
    Period,
    account_key,
    field_key,
    whose,
)
from fraudbeam.service.shapes import listing
from fraudcore.engine import Engine
from fraudcore.errors import BadRecord
from fraudcore.ledger import store as ledger
from fraudcore.ledger.entries import key_of
from fraudcore.ledger.links import links
from fraudcore.payments import key_text
from fraudcore.records import Fields

_PAYMENT_COLUMNS = "id time srcAccount dstAccount amount currency status decision decidedBy score flagged"
_ALERT_COLUMNS = "id time rule key srcAccount cardHash payments accounts"


def add_payments(app: FastAPI) -> None:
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


def add_alerts(app: FastAPI) -> None:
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
