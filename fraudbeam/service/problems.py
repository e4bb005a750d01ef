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

from fraudcore.cases.store import Stale
from fraudcore.errors import BadRecord, FraudbeamError
from fraudcore.secrets.card_numbers import replace_card_numbers

_log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_DETAILS = {
    "Not Found": "there is no such route; /docs lists them",
    "Method Not Allowed": "this route does not take that method; /docs lists those it does",
}


def problem(
    status: int, detail: str, field: str | None = None, headers: Mapping[str, str] | None = None, **more: object
) -> Response:
    body: dict[str, Any] = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, **more}
    body["detail"] = replace_card_numbers(detail)
    if field:
        body["field"] = replace_card_numbers(field)
    return Response(orjson.dumps(body), status, headers, MEDIA_TYPE)


def answer_errors(app: FastAPI) -> None:
    for kind in (FraudbeamError, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(_: Request, error: Exception) -> Response:
    match error:
        case BadRecord():
            return problem(422 if error.field else 400, str(error), error.field)
        case Stale():
            return problem(409, str(error), "version", case=error.case)
        case FraudbeamError():
            _warn_once(str(error), minute=time.monotonic() // 60)
            return problem(503, str(error), headers={"Retry-After": "1"})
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
