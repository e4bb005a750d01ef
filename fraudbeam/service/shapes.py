"""The bodies, as the OpenAPI document describes them. Checking them is the scoring code's work."""

from typing import Any

from fraudbeam.service.problems import MEDIA_TYPE
from fraudcore.limits import MAX_AMOUNT, MAX_KEY_LENGTH, MAX_RECORD_BYTES

Schema = dict[str, Any]


def _of(kinds: str, description: str = "", **more: Any) -> Schema:
    schema = {"type": kinds.split() if " " in kinds else kinds, **more}
    return {**schema, "description": description} if description else schema


def _object(required: str, **properties: Schema) -> Schema:
    return {"type": "object", "required": required.split(), "properties": properties}


def _named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _list(name: str) -> Schema:
    return _of("array", items=_named(name))


def _page(name: str, **more: Schema) -> Schema:
    next_page = _of("string null", "The `cursor` of the next page. Only null ends the list: a page may be short.")
    return _object("items next", items=_list(name), next=next_page, **more)


_KEY = _of("string integer", minLength=1, maxLength=MAX_KEY_LENGTH)
_TEXT, _MAYBE, _NUMBER, _COUNT = _of("string"), _of("string null"), _of("number"), _of("integer")
_TIME = _of("string number", "ISO 8601, or epoch seconds or milliseconds. No zone means UTC.")
_TOTALS_BY_NAME = _of("object", additionalProperties=_named("Totals"))

SCHEMAS: dict[str, Schema] = {
    "Payment": _object(
        "id srcAccount dstAccount amount",
        id=_KEY,
        srcAccount=_KEY,
        dstAccount=_KEY,
        amount=_of("number", minimum=-MAX_AMOUNT, maximum=MAX_AMOUNT),
        time=_TIME,
        currency=_of("string", "The base currency if left out."),
        card={**_KEY, "description": "A card number, which is masked, or a token."},
        dstCountry=_of("string", "An IBAN's own country wins."),
        status=_of("string", "As decided upstream.", enum=["accepted", "rejected"]),
    )
    | {
        "description": "Other fields are passed through, secrets aside.",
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
        flagged=_of("boolean"),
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
    ),
    "Label": _object("id srcAccount fraud", id=_KEY, srcAccount=_KEY, fraud=_of("boolean"), labelTime=_TIME)
    | {"examples": [{"id": 1, "srcAccount": "alice", "fraud": False}]},
    "PaymentPage": _page("ScoredPayment", labels=_list("Label")),
    "AlertPage": _page("Alert"),
    "Totals": _object(
        "sumAmounts sumAmountsSqr numTransacs", sumAmounts=_NUMBER, sumAmountsSqr=_NUMBER, numTransacs=_COUNT
    ),
    "History": _object(
        "srcAccount account countries destinations",
        srcAccount=_TEXT,
        account=_named("Totals"),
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
    "Health": _object("status", status=_TEXT),
    "Problem": _object(
        "type title status detail",
        type=_TEXT,
        title=_TEXT,
        status=_COUNT,
        detail=_TEXT,
        field=_of("string", "The field, parameter or header at fault."),
    ),
}

_PROBLEMS = {
    400: "The body is not one JSON object.",
    401: "The API key is missing or wrong.",
    403: "The request came through another web site.",
    404: "There is none.",
    413: f"The body is larger than {MAX_RECORD_BYTES} bytes.",
    422: "A field or parameter is wrong, and `field` names it.",
    503: "A store is down, or the spool is full. The request is safe to repeat.",
}


def problems(*statuses: int) -> dict[int | str, Schema]:
    content = {MEDIA_TYPE: {"schema": _named("Problem")}}
    return {status: {"description": _PROBLEMS[status], "content": content} for status in sorted(statuses)}


def operation(gives: str, takes: str | None = None, *, may_lack: bool = False) -> dict[str, Any]:
    """Keywords for a route's decorator."""
    statuses = (401, 403, 422, 503, *((400, 413) if takes else ()), *((404,) if may_lack else ()))
    extra = {"requestBody": {"required": True, **json_content(takes)}} if takes else None
    return {"responses": {200: json_content(gives), **problems(*statuses)}, "openapi_extra": extra}


def json_content(name: str) -> Schema:
    return {"content": {"application/json": {"schema": _named(name)}}}
