"""What the OpenAPI document says that a route takes, gives and refuses."""

from typing import Any

from fraudbeam.service.json_schema import Schema, named
from fraudbeam.service.problems import MEDIA_TYPE
from fraudbeam.service.schemas import SCHEMAS as SCHEMAS
from fraudcore.limits import MAX_RECORD_BYTES

_PROBLEMS = {
    400: "The body is not one JSON object.",
    401: "The key is missing or wrong.",
    403: "The caller's role does not allow it, or the request came through another web site.",
    404: "There is none.",
    409: "The case has changed since that `version`. `case` is its newer state.",
    413: f"The body is larger than {MAX_RECORD_BYTES} bytes.",
    422: "A field or parameter is wrong, and `field` names it.",
    429: "Another try is running on this worker.",
    503: "A store is down, or the spool is full. The request is safe to repeat.",
}


def problems(*statuses: int) -> dict[int | str, Schema]:
    content = {MEDIA_TYPE: {"schema": named("Problem")}}
    return {status: {"description": _PROBLEMS[status], "content": content} for status in sorted(statuses)}


def operation(
    gives: str,
    takes: str | None = None,
    *,
    may_lack: bool = False,
    may_conflict: bool = False,
    may_be_busy: bool = False,
    limit: int = MAX_RECORD_BYTES,
) -> dict[str, Any]:
    """Keywords for a route's decorator."""
    statuses = (401, 403, 422, 503, *((400, 413) if takes else ()), *(404,) * may_lack, *(409,) * may_conflict)
    extra = {"requestBody": {"required": True, **json_content(takes)}} if takes else None
    refusals = problems(*statuses, *(429,) * may_be_busy)
    if takes:
        refusals[413]["description"] = f"The body is larger than {limit} bytes."
    return {"responses": {200: json_content(gives), **refusals}, "openapi_extra": extra}


def publishing(takes: str, limit: int = MAX_RECORD_BYTES, *, may_lack: bool = False) -> dict[str, Any]:
    """The same, for a route that puts a version in force."""
    keywords = operation("Change", takes, may_lack=may_lack, may_conflict=True, limit=limit)
    keywords["responses"][409]["description"] = "That `version` is no longer in force, or the service follows a file."
    return keywords


def upload(gives: str, limit: int) -> dict[str, Any]:
    """The same, for a route whose body is a file."""
    keywords = operation(gives)
    keywords["responses"][413] = problems(413)[413] | {"description": f"The file is larger than {limit} bytes."}
    content = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
    return keywords | {"openapi_extra": {"requestBody": {"required": True, "content": content}}}


def listing(gives: str, *, may_lack: bool = False, also: str = "text/csv") -> dict[str, Any]:
    """The same, for a route that takes another `format`."""
    keywords = operation(gives, may_lack=may_lack)
    keywords["responses"][200]["content"][also] = {}
    return keywords


def json_content(name: str) -> Schema:
    return {"content": {"application/json": {"schema": named(name)}}}
