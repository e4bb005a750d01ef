"""Errors as RFC 9457 problems. Where one repeats what was sent, any card number in it is masked."""

import logging
import time
from collections.abc import Mapping
from functools import lru_cache
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from fraudcore import publishing
from fraudcore.cases.store import Stale
from fraudcore.errors import BadRecord, FraudbeamError, Mistake, Public
from fraudcore.secrets.card_numbers import replace_card_numbers
from fraudcore.trying.trier import Busy

_log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_DETAILS = {
    "Not Found": "there is no such route; /docs lists them",
    "Method Not Allowed": "this route does not take that method; /docs lists those it does",
}
_SERVERS = ("Cassandra", "Redis", "Kafka")


def public_cause(error: FraudbeamError) -> str:
    """What a caller is told. Other errors are written for an operator, and only the log has their words.

    >>> public_cause(FraudbeamError("Redis at 10.0.0.7:6379 does not answer"))
    "Redis can't be used now; the request is safe to repeat, and the service's log has the cause"
    """
    if isinstance(error, Public) or str(error).startswith("the spool "):
        return str(error)
    return str(Public.about(next((name for name in _SERVERS if str(error).startswith(name)), "a store")))


def problem(
    status: int, detail: str, field: str | None = None, headers: Mapping[str, str] | None = None, **more: object
) -> Response:
    body: dict[str, Any] = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, **more}
    body["detail"] = replace_card_numbers(detail)
    if field:
        body["field"] = replace_card_numbers(field)
    return Response(orjson.dumps(body), status, headers, MEDIA_TYPE)


def answer_errors(app: FastAPI) -> None:
    for kind in (FraudbeamError, Mistake, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(_: Request, error: Exception) -> Response:
    match error:
        case BadRecord():
            return problem(422 if error.field else 400, str(error), error.field)
        case Stale():
            return problem(409, str(error), "version", case=error.case)
        case publishing.Stale():
            return problem(409, str(error), "version")
        case publishing.NoSuchVersion():
            return problem(404, str(error), "to")
        case Mistake():
            return problem(422, str(error), "text" if error.line else None, line=error.line)
        case Busy():
            return problem(429, str(error), headers={"Retry-After": "5"})
        case FraudbeamError():
            if not isinstance(error, Public):
                _warn_once(str(error), minute=time.monotonic() // 60)
            return problem(503, public_cause(error), headers={"Retry-After": "1"})
        case RequestValidationError():
            first = error.errors()[0]
            field = str(first["loc"][-1])
            return problem(422, f"{field}: {first['msg'][:1].lower()}{first['msg'][1:]}", field)
        case HTTPException():
            return problem(error.status_code, _DETAILS.get(error.detail, error.detail), headers=error.headers)
        case ClientDisconnect():
            return problem(400, "the connection closed before the body was complete")
    return problem(500, "the service failed; its log has the cause")


@lru_cache(maxsize=64)
def _warn_once(cause: str, minute: float) -> None:
    """Once for each cause and minute, since an outage fails every request in the same words."""
    _log.warning("answering 503: %s", replace_card_numbers(cause))
