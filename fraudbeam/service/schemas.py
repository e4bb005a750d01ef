"""The bodies, as the OpenAPI document describes them. A `Body` also checks its requests.

A payment or a label is checked by the code that reads its topic, so that both ways take the same ones.
"""

from typing import Any, Literal

from pydantic import ConfigDict, Field

from fraudbeam.service.body import Body
from fraudcore.cases.case import LONGEST_COMMENT
from fraudcore.limits import MAX_AMOUNT, MAX_KEY_LENGTH
from fraudcore.lists.drafts import MAX_NOTE_LENGTH
from fraudcore.scoring.decision import DECISIONS
from fraudcore.trying.trier import MOST_PAYMENTS, USUAL_PAYMENTS

Schema = dict[str, Any]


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


_SOME_RULES = '[[rule]]\nname = "large"\nwhen = "amountBase > 1000"\n'
_SEEN = "The one in force as you saw it. If another is by now, nothing changes."


class _Noted(Body):
    note: str | None = Field(None, max_length=MAX_NOTE_LENGTH, description="For the history and the audit log.")


class NewRules(_Noted):
    text: str = Field(description="A whole rules file.", examples=[_SOME_RULES])
    version: str = Field(description=_SEEN)


class TriedRules(Body):
    ignored = ("version", "note")

    text: str = Field(description="A whole rules file.", examples=[_SOME_RULES])
    payments: int = Field(USUAL_PAYMENTS, ge=1, le=MOST_PAYMENTS, description="How many of the newest to try it on.")


class Rollback(_Noted):
    to: str | None = Field(None, description="A version from the history. If left out, the one before.")
    version: str | None = Field(None, description=_SEEN)


def _of(kinds: str, description: str = "", **more: Any) -> Schema:
    schema = {"type": kinds.split() if " " in kinds else kinds, **more}
    return {**schema, "description": description} if description else schema


def _object(required: str, **properties: Schema) -> Schema:
    return {"type": "object", "required": required.split(), "properties": properties}


def named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _list(name: str) -> Schema:
    return _of("array", items=named(name))


def _page(name: str, **more: Schema) -> Schema:
    next_page = _of("string null", "The `cursor` of the next page. Only null ends the list: a page may be short.")
    return _object("items next", items=_list(name), next=next_page, **more)


_KEY = _of("string integer", minLength=1, maxLength=MAX_KEY_LENGTH)
_TEXT, _MAYBE, _NUMBER, _COUNT = _of("string"), _of("string null"), _of("number"), _of("integer")
_TIME = _of("string number", "ISO 8601, or epoch seconds or milliseconds. No zone means UTC.")
_BY = _of("string null", "The caller's name, which the service sets.", readOnly=True)
_DECISION = _of("string", enum=list(DECISIONS))
_TEXTS = _of("array", items=_TEXT)
_STATUS, _VERDICT = _of("string", enum=["open", "closed"]), _of("string null", enum=["fraud", "honest", None])
_COUNTERS = _of("object", "The value of each counter that is not missing.")
_UNPUBLISHABLE = _of("string null", "Why nothing can be published through this service, if so.")
_TOTALS_BY_NAME = _of("object", additionalProperties=named("Totals"))

SCHEMAS: dict[str, Schema] = {
    "Payment": _object(
        "id srcAccount amount",
        id=_KEY,
        srcAccount=_KEY,
        dstAccount=_KEY,
        amount=_of("number", minimum=-MAX_AMOUNT, maximum=MAX_AMOUNT),
        time=_TIME,
        currency=_of("string", "The base currency if left out."),
        card={**_KEY, "description": "A card number, which is masked, or a token."},
        dstCountry=_of("string", "An IBAN's own country wins."),
        status=_of("string", "`accepted` or `rejected` upstream, or a processor's word for either."),
    )
    | {
        "description": "Other fields are passed through, secrets aside. With `--column`, any shape is taken.",
        "examples": [{"id": 1, "srcAccount": "alice", "dstAccount": "bakery", "amount": 12.5}],
    },
    "ScoredPayment": _object(
        "id srcAccount dstAccount amount score",
        id=_of("string number"),
        srcAccount=_TEXT,
        dstAccount=_TEXT,
        amount=_NUMBER,
        time=_TIME,
        score=_of("number", minimum=0, maximum=1),
        flagged=_of("boolean", "Whether the decision is other than `approve`."),
        decision=_DECISION,
        decidedBy=_of("array", "Rules' names, `score`, `model` or `blocked`.", items=_TEXT),
        shadowAlerts=_list("Alert"),
        rulesVersion=_TEXT,
        modelVersion=_TEXT,
        reasons=_of("array", "Each has a `code`, and the figures behind it.", items=_object("code", code=_TEXT)),
        alerts=_list("Alert"),
        timeToScoreMillis=_NUMBER,
        srcCountry=_MAYBE,
        srcBank=_MAYBE,
        dstCountry=_MAYBE,
        dstBank=_MAYBE,
        cardHash=_TEXT,
        amountBase=_NUMBER,
        rate=_NUMBER,
        fraudProbability=_of("number", "Only with a model.", minimum=0, maximum=1),
        counters=_COUNTERS,
        degraded=_of("array", "The stores that the answer had to do without.", items=_TEXT),
        blockedBy=_of("array", "What matched the list `blocked`."),
        idAttempt=_of("integer", "Which attempt under its id this is, from the second on."),
        outcomeTime={"description": "In the ledger: the time of a rejection that came after the payment."},
        labelApplies={"description": "False on a failed attempt whose id's label is the accepted one's."},
    ),
    "Alert": _object(
        "id rule key payments",
        id=_TEXT,
        rule=_TEXT,
        key=_TEXT,
        payments=_of("array", "Their ids.", items=_of("string number")),
        time=_TIME,
        srcAccount=_TEXT,
        cardHash=_TEXT,
        accounts=_of("array", "The account of each of `payments`.", items=_TEXT),
        action=_TEXT,
        line=_of("string", "What the window had to pass."),
        window=_TEXT,
        counters=_COUNTERS,
        frauds=_COUNT,
        honest=_COUNT,
    ),
    "Label": _object(
        "id fraud",
        id=_KEY,
        srcAccount=_KEY,
        fraud=_of("boolean"),
        labelTime=_TIME,
        by=_BY,
        source=_of("string", "`chargeback` outranks any other."),
        reason=_TEXT,
        override=_of("boolean", "It ranks with a chargeback."),
        outrankedBy=_of("object", "In an answer: the label that holds instead."),
    )
    | {"examples": [{"id": 1, "srcAccount": "alice", "fraud": False}]},
    "Labels": {
        "anyOf": [named("Label"), _list("Label")],
        "examples": [{"id": 1, "srcAccount": "alice", "fraud": False}],
    },
    "Labelled": {
        "anyOf": [
            named("Label"),
            _object("items refused", items=_list("Label"), refused=_of("array", "Each has `index` and `cause`.")),
        ]
    },
    "Imported": _object(
        "matched new otherReasons summary unmatched",
        matched=_COUNT,
        new=_COUNT,
        otherReasons=_COUNT,
        summary=_of("array", items=_TEXT),
        unmatched=_of("array", "The rows that fit no payment, or several, each with its `line` and `cause`."),
    ),
    "PaymentPage": _page("ScoredPayment", labels=_list("Label")),
    "Attempt": _object(
        "attempt payment label rejectedAt history",
        attempt=_COUNT,
        payment=named("ScoredPayment"),
        label={"anyOf": [named("Label"), _of("null")]},
        rejectedAt={"description": "The time of a rejection that came after the payment, or null."},
        history=_of("string", enum=["learned", "withheld", "cleared", "left-out"]),
    ),
    "Attempts": _object("items", items=_list("Attempt")),
    "AlertPage": _page("Alert"),
    "Totals": _object(
        "sumAmounts sumAmountsSqr numTransacs", sumAmounts=_NUMBER, sumAmountsSqr=_NUMBER, numTransacs=_COUNT
    ),
    "History": _object(
        "srcAccount account countries destinations",
        srcAccount=_TEXT,
        account=named("Totals"),
        countries=_TOTALS_BY_NAME,
        destinations=_TOTALS_BY_NAME,
    ),
    "Rate": _object(
        "currency rate time base",
        currency=_TEXT,
        rate=_of("number", "Units of `currency` for one of `base`."),
        time=_of("string", "Since when it has been in force."),
        base=_TEXT,
    ),
    "Interval": _object(
        "time count flagged meanMillis maxMillis",
        time=_TEXT,
        count=_COUNT,
        flagged=_COUNT,
        meanMillis=_of("number null"),
        maxMillis=_of("number null"),
    ),
    "Traffic": _object("intervalMillis items", intervalMillis=_COUNT, items=_list("Interval")),
    "Link": _object(
        "field value payments accounts frauds more",
        field=_of("string", "`cardHash`, `dstAccount` or an indexed field."),
        value=_TEXT,
        payments=_COUNT,
        accounts=_COUNT,
        frauds=_COUNT,
        more=_of("boolean", "Whether there are older payments, which the figures leave out."),
        items=_of("array", "A few of the payments, frauds first.", items=_object("srcAccount id")),
    ),
    "Links": _object("items", items=_list("Link")),
    "Rule": _object(
        "name action text", name=_TEXT, action=_TEXT, shadow=_of("boolean"), text=_TEXT, hits=_list("Alert")
    ),
    "Rules": _object(
        "items version text error",
        items=_list("Rule"),
        version=_TEXT,
        text=_TEXT,
        error=_MAYBE,
        warnings=_TEXTS,
        unpublishable=_UNPUBLISHABLE,
    ),
    "RulesText": _object("version text", version=_TEXT, text=_TEXT),
    "Change": _object(
        "version action by time note",
        version=_of("string null", "Null for no model."),
        action=_TEXT,
        by=_BY,
        time=_TEXT,
        note=_MAYBE,
        warnings=_TEXTS,
    ),
    "Changes": _page(
        "Change",
        version=_of("string", "The one that the store has in force. Empty for no model."),
        before=_of("string null", "The one that a rollback goes to, if there is one."),
    ),
    "Try": _object(
        "payments changed changes items warnings",
        payments=_of("integer", "How many were tried."),
        earlier=_of("integer", "How many before them were read, to give history and the windows a past."),
        frauds=_COUNT,
        changed=_of("integer", "How many would have had another decision."),
        before=named("TryFigures"),
        after=named("TryFigures"),
        changes=_of("array", "Totals for each change of decision.", items=_object("before after payments money")),
        items=_of(
            "array",
            "Up to 1,000 payments that change: known frauds, and then the largest.",
            items=_object("id srcAccount before after", before=_DECISION, after=_DECISION),
        ),
        warnings=_TEXTS,
    ),
    "TryFigures": _object(
        "rulesVersion decisions flagged casesPerDay byRule",
        rulesVersion=_TEXT,
        decisions=_of("object", "For each decision: its payments, money, known frauds and known honest ones."),
        flagged=_of("object", "The same, for all but `approve`."),
        casesPerDay=_of("number null"),
        byRule=_of("array", items=_object("rule flagged")),
    ),
    "List": _object("name size", name=_TEXT, size=_COUNT),
    "Lists": _page("List"),
    "Entry": _object(
        "value expires note by time",
        value=_TEXT,
        expires=_MAYBE,
        note=_MAYBE,
        by=_BY,
        time=_TEXT,
        card=_of("string", "If the value is a card's hash, its last four digits or token."),
        replaced=_of("object", "The entry that this one overwrote. Post it to undo that."),
        existed=_of("boolean", "With `ifAbsent`: it was there, and is unchanged."),
        warnings=_TEXTS,
    ),
    "Blocks": _object("card account payee", card=_list("Entry"), account=_list("Entry"), payee=_list("Entry")),
    "EntryPage": _page("Entry"),
    "Case": _object(
        "id account status assignee verdict payments version events",
        id=_TEXT,
        account=_TEXT,
        status=_STATUS,
        assignee=_MAYBE,
        verdict=_VERDICT,
        atRisk=_of("number", "The sum of its payments, in the base currency."),
        decidedBy=_TEXTS,
        opened=_TEXT,
        updated=_TEXT,
        closed=_MAYBE,
        closedBy=_MAYBE,
        labels=_list("Label"),
        version=_COUNT,
        payments=_of("array", items=_object("id time amountBase decision", amountBase=_NUMBER, decision=_DECISION)),
        events=_of("array", items=_object("type by time", type=_TEXT, by=_BY, time=_TEXT)),
    ),
    "CasePage": _page("Case", count=_COUNT, countIsMore=_of("boolean", "Whether counting stopped at 10,000.")),
    **{
        body.__name__: body.model_json_schema()
        for body in (CaseChange, Comment, NewEntry, NewRules, TriedRules, Rollback)
    },
    "Act": _object("time by action", time=_TEXT, by=_BY, action=_TEXT, subject=_MAYBE, detail=_of("object")),
    "ActPage": _page("Act"),
    "Report": _object(
        "payments frauds fraudMoney fraudBasisPoints groups",
        payments=_COUNT,
        frauds=_COUNT,
        fraudMoney=_NUMBER,
        fraudBasisPoints=_of("number null", "By money."),
        groups=_of("array", "The same figures for each month or value.", items=_of("object")),
    ),
    "Health": _object("status", status=_TEXT),
    "Problem": _object(
        "type title status detail",
        type=_TEXT,
        title=_TEXT,
        status=_COUNT,
        detail=_TEXT,
        field=_of("string", "The field, parameter or header at fault."),
        line=_of("integer null", "That of a mistake in a rules text, from 1."),
        case=named("Case"),
    ),
}
