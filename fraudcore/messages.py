"""What is written to topics: scored payments, their alerts, and dead letters."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import orjson

from fraudcore.errors import BadRecord
from fraudcore.payments import Payment, account_in
from fraudcore.records import DeadLetter, Fields

MAX_MESSAGE_BYTES = 1_000_000
"""What a broker takes by default, less room for its framing."""

_OUR_LISTS = ("reasons", "alerts")

Encode = Callable[[Fields], bytes]


class Message(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes


def source_key(fields: Fields) -> bytes | None:
    """The message key of a record that has not been checked. A bad one has none, and is refused by its reader."""
    with suppress(BadRecord):
        return account_in(fields, "srcAccount").name.encode()
    return None


def scored_messages(payments: Iterable[Payment], topic: str, encode: Encode) -> list[Message]:
    messages = []
    for payment in payments:
        value = encode(payment.fields)
        if len(value) > MAX_MESSAGE_BYTES:
            value = encode(_without_bulk(payment.fields))
        messages.append(Message(topic, payment.src.encode(), value))
    return messages


def _without_bulk(fields: Fields) -> Fields:
    """Numbers such as 1e15 grow when written out, so a record within the limit can outgrow a message."""
    bulky = [name for name, value in fields.items() if type(value) in (list, dict) and name not in _OUR_LISTS]
    return {name: value for name, value in fields.items() if name not in bulky} | {"omittedFields": len(bulky)}


def alerts_in(payments: Iterable[Payment]) -> list[Fields]:
    """Each alert once, with its longest list of payments."""
    alerts: dict[str, Fields] = {}
    for payment in payments:
        for alert in payment.fields["alerts"]:
            if len(alert["payments"]) >= len(alerts.get(alert["id"], alert)["payments"]):
                alerts[alert["id"]] = alert
    return list(alerts.values())


def alert_messages(alerts: Iterable[Fields], topic: str, encode: Encode) -> list[Message]:
    return [Message(topic, alert["id"].encode(), encode(alert)) for alert in alerts]


def dead_letter_messages(letters: Iterable[DeadLetter], topic: str) -> list[Message]:
    return [Message(topic, None, encode_dead_letter(letter)) for letter in letters]


def encode_dead_letter(letter: DeadLetter) -> bytes:
    data = orjson.dumps(letter.to_fields())
    return data if len(data) <= MAX_MESSAGE_BYTES else orjson.dumps(replace(letter, record=None).to_fields())
