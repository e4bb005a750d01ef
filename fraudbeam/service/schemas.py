"""The bodies, as the OpenAPI document describes them. A `Body` also checks its requests.

A payment or a label is checked by the code that reads its topic, so that both ways take the same ones.
"""

from typing import Literal

from pydantic import ConfigDict, Field

from fraudbeam.service.body import Body
from fraudbeam.service.json_schema import (
    BY,
    COUNT,
    DECISION,
    MAYBE,
    NUMBER,
    TEXT,
    TEXTS,
    Schema,
    list_of,
    named,
    object_of,
    of,
    page_of,
)
from fraudbeam.service.publishing_schemas import PUBLISHING
from fraudcore.cases.case import LONGEST_COMMENT
from fraudcore.limits import MAX_AMOUNT, MAX_KEY_LENGTH


def _without_default(schema: Schema) -> None:
    del schema["default"]


class CaseChange(Body):
    """What is left out stays as it is. The same change by the same caller is safe to repeat."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"version": 1, "verdict": "fraud", "status": "closed"}]})

    version: int = Field(description="That of the case as you saw it.")
    assignee: str | int | None = None
    status: Literal["open", "closed"] = Field("open", json_schema_extra=_without_default)
    verdict: Literal["fraud", "honest"] | None = None
    excepted: list[str | int | float] | None = Field(None, description="The ids of payments that keep their labels.")


class Comment(Body):
    ignored = ("by",)

    text: str = Field(min_length=1, max_length=LONGEST_COMMENT)
    version: object = Field(None, description="That of the case as you saw it. With it, a repeat adds no comment.")


class NewEntry(Body):
    """An entry that was read from a list, or an answer to this, can be sent back as it is."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"value": "DE89 3704 0044 0532 0130 00", "expires": "30d", "note": "a mule"}]}
    )
    ignored = ("by", "time", "replaced", "existed", "warnings")

    value: str | int | float
    expires: str | int | float | None = Field(None, description="A time, a length such as `30d`, or `never`.")
    note: str | None = None
    card: str | int | None = Field(None, description="If the value is a `cardHash`, its last four digits or token.")
    ifAbsent: bool = Field(False, description="Leave an entry that is there as it is.")
    force: bool = Field(False, description="Block a value that looks like part of a card number.")


_KEY = of("string integer", minLength=1, maxLength=MAX_KEY_LENGTH)
_TIME = of("string number", "ISO 8601, or epoch seconds or milliseconds. No zone means UTC.")
_STATUS, _VERDICT = of("string", enum=["open", "closed"]), of("string null", enum=["fraud", "honest", None])
_COUNTERS = of("object", "The value of each counter that is not missing.")
_TOTALS_BY_NAME = of("object", additionalProperties=named("Totals"))

SCHEMAS: dict[str, Schema] = {
    "Payment": object_of(
        "id srcAccount amount",
        id=_KEY,
        srcAccount=_KEY,
        dstAccount=_KEY,
        amount=of("number", minimum=-MAX_AMOUNT, maximum=MAX_AMOUNT),
        time=_TIME,
        currency=of("string", "The base currency if left out."),
        card={**_KEY, "description": "A card number, which is masked, or a token."},
        dstCountry=of("string", "An IBAN's own country wins."),
        status=of("string", "`accepted` or `rejected` upstream, or a processor's word for either."),
    )
    | {
        "description": "Other fields are passed through, secrets aside. With `--column`, any shape is taken.",
        "examples": [{"id": 1, "srcAccount": "alice", "dstAccount": "bakery", "amount": 12.5}],
    },
    "ScoredPayment": object_of(
        "id srcAccount dstAccount amount score",
        id=of("string number"),
        srcAccount=TEXT,
        dstAccount=TEXT,
        amount=NUMBER,
        time=_TIME,
        score=of("number", minimum=0, maximum=1),
        flagged=of("boolean", "Whether the decision is other than `approve`."),
        decision=DECISION,
        decidedBy=of("array", "Rules' names, `score`, `model` or `blocked`.", items=TEXT),
        shadowAlerts=list_of("Alert"),
        rulesVersion=TEXT,
        modelVersion=TEXT,
        reasons=of("array", "Each has a `code`, and the figures behind it.", items=object_of("code", code=TEXT)),
        alerts=list_of("Alert"),
        timeToScoreMillis=NUMBER,
        srcCountry=MAYBE,
        srcBank=MAYBE,
        dstCountry=MAYBE,
        dstBank=MAYBE,
        cardHash=TEXT,
        amountBase=NUMBER,
        rate=NUMBER,
        fraudProbability=of("number", "Only with a model.", minimum=0, maximum=1),
        shadowProbability=of("number", "Only with a shadow model. It decides nothing.", minimum=0, maximum=1),
        counters=_COUNTERS,
        degraded=of("array", "The stores that the answer had to do without.", items=TEXT),
        blockedBy=of("array", "What matched the list `blocked`."),
        idAttempt=of("integer", "Which attempt under its id this is, from the second on."),
        outcomeTime={"description": "In the ledger: the time of a rejection that came after the payment."},
        labelApplies={"description": "False on a failed attempt whose id's label is the accepted one's."},
    ),
    "Alert": object_of(
        "id rule key payments",
        id=TEXT,
        rule=TEXT,
        key=TEXT,
        payments=of("array", "Their ids.", items=of("string number")),
        time=_TIME,
        srcAccount=TEXT,
        cardHash=TEXT,
        accounts=of("array", "The account of each of `payments`.", items=TEXT),
        action=TEXT,
        line=of("string", "What the window had to pass."),
        window=TEXT,
        counters=_COUNTERS,
        frauds=COUNT,
        honest=COUNT,
    ),
    "Label": object_of(
        "id fraud",
        id=_KEY,
        srcAccount=_KEY,
        fraud=of("boolean"),
        labelTime=_TIME,
        by=BY,
        source=of("string", "`chargeback` outranks any other."),
        reason=TEXT,
        override=of("boolean", "It ranks with a chargeback."),
        outrankedBy=of("object", "In an answer: the label that holds instead."),
    )
    | {"examples": [{"id": 1, "srcAccount": "alice", "fraud": False}]},
    "Labels": {
        "anyOf": [named("Label"), list_of("Label")],
        "examples": [{"id": 1, "srcAccount": "alice", "fraud": False}],
    },
    "Labelled": {
        "anyOf": [
            named("Label"),
            object_of("items refused", items=list_of("Label"), refused=of("array", "Each has `index` and `cause`.")),
        ]
    },
    "Imported": object_of(
        "matched new otherReasons summary unmatched",
        matched=COUNT,
        new=COUNT,
        otherReasons=COUNT,
        summary=of("array", items=TEXT),
        unmatched=of("array", "The rows that fit no payment, or several, each with its `line` and `cause`."),
    ),
    "PaymentPage": page_of("ScoredPayment", labels=list_of("Label")),
    "Attempt": object_of(
        "attempt payment label rejectedAt history",
        attempt=COUNT,
        payment=named("ScoredPayment"),
        label={"anyOf": [named("Label"), of("null")]},
        rejectedAt={"description": "The time of a rejection that came after the payment, or null."},
        history=of("string", enum=["learned", "withheld", "cleared", "left-out"]),
    ),
    "Attempts": object_of("items", items=list_of("Attempt")),
    "AlertPage": page_of("Alert"),
    "Totals": object_of(
        "sumAmounts sumAmountsSqr numTransacs", sumAmounts=NUMBER, sumAmountsSqr=NUMBER, numTransacs=COUNT
    ),
    "History": object_of(
        "srcAccount account countries destinations",
        srcAccount=TEXT,
        account=named("Totals"),
        countries=_TOTALS_BY_NAME,
        destinations=_TOTALS_BY_NAME,
    ),
    "Rate": object_of(
        "currency rate time base",
        currency=TEXT,
        rate=of("number", "Units of `currency` for one of `base`."),
        time=of("string", "Since when it has been in force."),
        base=TEXT,
    ),
    "Interval": object_of(
        "time count flagged meanMillis maxMillis",
        time=TEXT,
        count=COUNT,
        flagged=COUNT,
        meanMillis=of("number null"),
        maxMillis=of("number null"),
    ),
    "Traffic": object_of("intervalMillis items", intervalMillis=COUNT, items=list_of("Interval")),
    "Link": object_of(
        "field value payments accounts frauds more",
        field=of("string", "`cardHash`, `dstAccount` or an indexed field."),
        value=TEXT,
        payments=COUNT,
        accounts=COUNT,
        frauds=COUNT,
        more=of("boolean", "Whether there are older payments, which the figures leave out."),
        items=of("array", "A few of the payments, frauds first.", items=object_of("srcAccount id")),
    ),
    "Links": object_of("items", items=list_of("Link")),
    "List": object_of("name size", name=TEXT, size=COUNT),
    "Lists": page_of("List"),
    "Entry": object_of(
        "value expires note by time",
        value=TEXT,
        expires=MAYBE,
        note=MAYBE,
        by=BY,
        time=TEXT,
        card=of("string", "If the value is a card's hash, its last four digits or token."),
        replaced=of("object", "The entry that this one overwrote. Post it to undo that."),
        existed=of("boolean", "With `ifAbsent`: it was there, and is unchanged."),
        warnings=TEXTS,
    ),
    "Blocks": object_of("card account payee", card=list_of("Entry"), account=list_of("Entry"), payee=list_of("Entry")),
    "EntryPage": page_of("Entry"),
    "Case": object_of(
        "id account status assignee verdict payments version events",
        id=TEXT,
        account=TEXT,
        status=_STATUS,
        assignee=MAYBE,
        verdict=_VERDICT,
        atRisk=of("number", "The sum of its payments, in the base currency."),
        decidedBy=TEXTS,
        opened=TEXT,
        updated=TEXT,
        closed=MAYBE,
        closedBy=MAYBE,
        labels=list_of("Label"),
        version=COUNT,
        payments=of("array", items=object_of("id time amountBase decision", amountBase=NUMBER, decision=DECISION)),
        events=of("array", items=object_of("type by time", type=TEXT, by=BY, time=TEXT)),
    ),
    "CasePage": page_of("Case", count=COUNT, countIsMore=of("boolean", "Whether counting stopped at 10,000.")),
    **{body.__name__: body.model_json_schema() for body in (CaseChange, Comment, NewEntry)},
    **PUBLISHING,
    "Act": object_of("time by action", time=TEXT, by=BY, action=TEXT, subject=MAYBE, detail=of("object")),
    "ActPage": page_of("Act"),
    "Report": object_of(
        "payments frauds fraudMoney fraudBasisPoints groups",
        payments=COUNT,
        frauds=COUNT,
        fraudMoney=NUMBER,
        fraudBasisPoints=of("number null", "By money."),
        groups=of("array", "The same figures for each month or value.", items=of("object")),
    ),
    "Health": object_of("status", status=TEXT),
    "Problem": object_of(
        "type title status detail",
        type=TEXT,
        title=TEXT,
        status=COUNT,
        detail=TEXT,
        field=of("string", "The field, parameter or header at fault."),
        line=of("integer null", "That of a mistake in a rules text, from 1."),
        case=named("Case"),
    ),
}
