"""The bodies of the routes of rules and models, as the OpenAPI document describes them."""

from pydantic import Field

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
from fraudcore.lists.drafts import MAX_NOTE_LENGTH
from fraudcore.trying.trier import MOST_PAYMENTS, USUAL_PAYMENTS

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


class Promotion(_Noted):
    version: str | None = Field(None, description="That of the shadow as you saw it.")


_UNPUBLISHABLE = of("string null", "Why nothing can be published through this service, if so.")
_WHICH = of("string", enum=["live", "shadow"])

PUBLISHING: dict[str, Schema] = {
    "Rule": object_of(
        "name action text", name=TEXT, action=TEXT, shadow=of("boolean"), text=TEXT, hits=list_of("Alert")
    ),
    "Rules": object_of(
        "items version text error",
        items=list_of("Rule"),
        version=TEXT,
        text=TEXT,
        error=MAYBE,
        warnings=TEXTS,
        unpublishable=_UNPUBLISHABLE,
    ),
    "RulesText": object_of("version text", version=TEXT, text=TEXT),
    "Change": object_of(
        "version action by time note",
        version=of("string null", "Null for no model."),
        action=TEXT,
        by=BY,
        time=TEXT,
        note=MAYBE,
        warnings=TEXTS,
    ),
    "Changes": page_of(
        "Change",
        version=of("string", "The one that the store has in force. Empty for no model."),
        before=of("string null", "The one that a rollback goes to, if there is one."),
    ),
    "Try": object_of(
        "payments changed changes items warnings",
        payments=of("integer", "How many were tried."),
        earlier=of("integer", "How many before them were read, to give history and the windows a past."),
        frauds=COUNT,
        changed=of("integer", "How many would have had another decision."),
        before=named("TryFigures"),
        after=named("TryFigures"),
        changes=of("array", "Totals for each change of decision.", items=object_of("before after payments money")),
        items=of(
            "array",
            "Up to 1,000 payments that change: known frauds, and then the largest.",
            items=object_of("id srcAccount before after", before=DECISION, after=DECISION),
        ),
        warnings=TEXTS,
    ),
    "TryFigures": object_of(
        "rulesVersion decisions flagged casesPerDay byRule",
        rulesVersion=TEXT,
        decisions=of("object", "For each decision: its payments, money, known frauds and known honest ones."),
        flagged=of("object", "The same, for all but `approve`."),
        casesPerDay=of("number null"),
        byRule=of("array", items=object_of("rule flagged")),
    ),
    "Model": object_of(
        "version threshold watched",
        version=TEXT,
        threshold=NUMBER,
        byMoney=of("boolean", "Whether it decides by the expected loss, and not by `threshold`."),
        inputs=TEXTS,
        watched=of("boolean", "Whether its file has the profile that its inputs are held to."),
        warm=of("boolean", "Whether it has read its past from the ledger."),
    ),
    "ModelWarning": object_of(
        "model kind text", model=_WHICH, version=MAYBE, kind=TEXT, input=MAYBE, text=TEXT, since=MAYBE
    ),
    "Models": object_of(
        "model shadow warnings",
        model={"anyOf": [named("Model"), of("null")]},
        shadow={"anyOf": [named("Model"), of("null")]},
        warnings=list_of("ModelWarning"),
        unpublishable=_UNPUBLISHABLE,
        unpromotable=of("string null", "The same, for promoting the shadow."),
    ),
    "Comparison": object_of(
        "payments flagged frauds disagreements gain gainInterval better text",
        payments=of("integer", "Those that the shadow has scored."),
        flagged=of("object", "How many `both`, `liveOnly`, `shadowOnly` and `neither` flag."),
        frauds=of("object", "The same, of the known frauds."),
        disagreements=of("array", "The widest.", items=object_of("id srcAccount live shadow", flaggedBy=_WHICH)),
        gain=of("number null", "The shadow's average precision, less the live model's."),
        gainInterval=of("array null", "Its 95% interval, once there are enough frauds.", items=NUMBER),
        better=of("string null", "Null while the interval holds 0.", enum=["live", "shadow", None]),
        text=of("array", "All this in sentences.", items=TEXT),
    ),
    **{body.__name__: body.model_json_schema() for body in (NewRules, TriedRules, Rollback, Promotion)},
}
