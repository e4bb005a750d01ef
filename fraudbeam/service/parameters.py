"""What the routes take in their queries, and the spellings that the stores know."""

import re
from typing import Annotated

from fastapi import Depends, Query, Request
from starlette.convertors import PathConvertor, register_url_convertor

from fraudbeam.service.modes import ledger_of
from fraudcore.engine import Engine
from fraudcore.errors import BadRecord
from fraudcore.ledger.store import PaymentQuery
from fraudcore.payments import key_text
from fraudcore.records import Fields
from fraudcore.secrets.card_numbers import replace_card_numbers
from fraudcore.times import parse_time

TIMES = "ISO 8601, or epoch seconds or milliseconds"
_HASH = re.compile(r"[0-9a-f]{32}")
# A plus that was not escaped in a URL arrives as a space.
_LOST_PLUS = re.compile(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$")

Account = Annotated[str | None, Query(description="The source account, in any spelling that a payment may use.")]
Card = Annotated[str | None, Query(description="A card number, a token or a `cardHash`.")]
Start = Annotated[str | None, Query(alias="from", description=f"Included. {TIMES}.")]
End = Annotated[str | None, Query(alias="to", description=f"Not included. {TIMES}.")]


class _AnyText(PathConvertor):
    """An account's name may hold slashes and line breaks."""

    regex = "(?s:.*)"


register_url_convertor("text", _AnyText())


async def _period(start: Start = None, end: End = None) -> Fields:
    return {"start": time_in(start, "from"), "end": time_in(end, "to")}


Period = Annotated[Fields, Depends(_period)]


async def _refuse_unknown_parameters(request: Request) -> None:
    """A mistyped filter would otherwise list everything."""
    operation = request.app.openapi()["paths"][request.scope["route"].path_format][request.method.lower()]
    known = sorted(parameter["name"] for parameter in operation.get("parameters", ()) if parameter["in"] == "query")
    for name in request.query_params:
        if name not in known:
            advice = f"use any of {', '.join(known)}" if known else "this route takes none"
            raise BadRecord(f'there is no parameter "{name}"; {advice}', name or "=")


STRICT = [Depends(_refuse_unknown_parameters)]


def card_key(engine: Engine, text: str) -> str:
    """The `cardHash` that a number, a token or a hash stands for. They can look alike, so the ledger decides."""
    text = key_text(text, "card").strip()
    hashed = engine.content_filter.card_hash(text)
    for candidate in (text, hashed) if replace_card_numbers(text) == text else ():
        if ledger_of(engine).payments(PaymentQuery(card=candidate, limit=1)).items:
            return candidate
    return text if _HASH.fullmatch(text) else hashed


def account_key(engine: Engine, text: str, name: str = "account") -> str:
    return engine.content_filter.stored_account(key_text(text, name))


def field_key(engine: Engine, name: str, value: str) -> tuple[str, str]:
    """A value that was masked, as a card number is, is indexed by its hash."""
    return name, value if replace_card_numbers(value) == value else engine.content_filter.card_hash(value)


def whose(engine: Engine, account: str | None, card: str | None) -> Fields:
    return {
        "account": None if account is None else account_key(engine, account),
        "card": None if card is None else card_key(engine, card),
    }


def time_in(text: str | None, name: str) -> int | None:
    if not text:
        return None
    time = parse_time(_LOST_PLUS.sub(r"\1+\2", text))
    if time is None:
        raise BadRecord(f"{name} must be {TIMES}, from 1970 on", name)
    return time
