"""What is written to topics: scored payments, their alerts, and dead letters."""

import hashlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import orjson

from fraudcore.errors import BadRecord
from fraudcore.labels import Label
from fraudcore.payments import Payment, account_in
from fraudcore.records import DeadLetter, Fields

MAX_MESSAGE_BYTES = 1_000_000
"""What a broker takes by default, less room for its framing."""

_ROOM = MAX_MESSAGE_BYTES - 2000  # less the longest key, and the batch around it
_LONGEST_CAUSE = 10_000
_KEPT_FIRST = frozenset(
    "id srcAccount dstAccount amount time currency card cardHash status srcCountry srcBank dstCountry dstBank"  # noqa: SIM905
    " amountBase rate score fraudProbability flagged decision decidedBy reasons alerts shadowAlerts rulesVersion"
    " modelVersion shadowProbability timeToScoreMillis".split()
)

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
        if len(value) > _ROOM:
            value = _fitted(payment.fields, encode)
        messages.append(Message(topic, payment.src.encode(), value))
    return messages


def _fitted(fields: Fields, encode: Encode) -> bytes:
    """Without its largest fields. A record within the limit can outgrow a message: JSON spells a zero byte in six."""
    sizes = {name: len(orjson.dumps({name: value})) for name, value in fields.items()}
    order = sorted(fields, key=lambda name: (name not in _KEPT_FIRST, sizes[name]))
    room = _ROOM
    while True:
        omitted, used = set(), 0
        for name in order:
            if used + sizes[name] > room:
                omitted.add(name)
            else:
                used += sizes[name]
        kept = {name: value for name, value in fields.items() if name not in omitted}
        if len(value := encode(kept | {"omittedFields": len(omitted)})) <= _ROOM:
            return value
        room //= 2  # Avro took more than JSON


def alerts_in(payments: Iterable[Payment]) -> list[Fields]:
    """Each alert once, with its longest list of payments."""
    alerts: dict[str, Fields] = {}
    for payment in payments:
        for alert in payment.fields["alerts"]:
            if len(alert["payments"]) >= len(alerts.get(alert["id"], alert)["payments"]):
                alerts[alert["id"]] = alert
    return list(alerts.values())


def alert_messages(alerts: Iterable[Fields], topic: str, encode: Encode) -> list[Message]:
    return [Message(topic, alert["id"].encode(), _encode_alert(alert, encode)) for alert in alerts]


def _encode_alert(alert: Fields, encode: Encode) -> bytes:
    """One that is too large keeps the later part of its lists."""
    while len(value := encode(alert)) > _ROOM:
        halves = {name: items[len(items) // 2 :] for name, items in alert.items() if type(items) is list and items[1:]}
        if not halves:
            return _fitted(alert, encode)
        alert = alert | halves
    return value


def dead_letter_messages(letters: Iterable[DeadLetter], topic: str) -> list[Message]:
    """A compacted topic needs keys. With these it removes only repeats."""
    values = map(encode_dead_letter, letters)
    return [Message(topic, hashlib.blake2b(value, digest_size=16).hexdigest().encode(), value) for value in values]


def encode_dead_letter(letter: DeadLetter) -> bytes:
    data = orjson.dumps(letter.to_fields())
    if len(data) <= _ROOM:
        return data
    cause, field = letter.cause[:_LONGEST_CAUSE], letter.field and letter.field[:_LONGEST_CAUSE]
    return orjson.dumps(replace(letter, cause=cause, field=field, record=None).to_fields())


def label_messages(labels: Iterable[Label], topic: str) -> list[Message]:
    return [Message(topic, label.src.encode(), orjson.dumps(label.to_fields())) for label in labels]
