"""A request's body: one JSON object of a bounded size, whatever its Content-Type says."""

from fastapi import HTTPException, Request

from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.records import Fields, decode_json


async def read_object(request: Request) -> Fields:
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > MAX_RECORD_BYTES:
        raise _too_large()
    body = bytearray()
    # A chunked body declares no length.
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_RECORD_BYTES:
            raise _too_large()
    return decode_json(bytes(body))


def _too_large() -> HTTPException:
    return HTTPException(413, f"the body is larger than {MAX_RECORD_BYTES} bytes")
