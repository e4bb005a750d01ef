"""Bodies. A request's is one JSON object of a bounded size, whatever its Content-Type says."""

from typing import ClassVar, TypeVar

from fastapi import HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, ValidationError

from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.records import Fields, decode_json


class Body(BaseModel):
    """An unknown field is refused, since a mistyped one would be a change that silently did not happen."""

    model_config = ConfigDict(strict=True, extra="forbid")
    ignored: ClassVar[tuple[str, ...]] = ()
    """Fields that the service sets, and that a caller may send back as it read them."""


B = TypeVar("B", bound=Body)


async def read_body(request: Request, model: type[B], limit: int = MAX_RECORD_BYTES) -> B:
    fields = only(await read_object(request, limit), *model.model_fields, ignored=model.ignored)
    try:
        return model.model_validate({name: fields[name] for name in fields if name not in model.ignored})
    except ValidationError as error:
        first = error.errors()[0]
        name, cause = str(first["loc"][0]), first["msg"]
        raise BadRecord(f"{name}: {cause[:1].lower()}{cause[1:]}", name) from None


async def read_object(request: Request, limit: int = MAX_RECORD_BYTES) -> Fields:
    return decode_json(await read_bytes(request, limit), limit)


async def read_bytes(request: Request, limit: int = MAX_RECORD_BYTES) -> bytes:
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise _too_large(limit)
    body = bytearray()
    # A chunked body declares no length.
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise _too_large(limit)
    return bytes(body)


def only(fields: Fields, *names: str, ignored: tuple[str, ...] = ()) -> Fields:
    for name in fields:
        if name not in names and name not in ignored:
            raise BadRecord(f'there is no field "{name}" to set; use any of {", ".join(names)}', name or '""')
    return fields


def text_in(fields: Fields, name: str) -> str | None:
    value = fields.get(name)
    if value is not None and not isinstance(value, str):
        raise BadRecord(f"{name} must be text", name)
    return value


def as_json(body: bytes) -> Response:
    return Response(body, media_type="application/json")


def _too_large(limit: int) -> HTTPException:
    return HTTPException(413, f"the body is larger than {limit} bytes")
