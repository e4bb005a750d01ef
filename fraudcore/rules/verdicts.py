"""The answer that a payment got, as it is stored for its repeats."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson

from fraudcore.payments import Payment
from fraudcore.records import Fields

# These phrases are half of a verdict. JSON has no raw control character, so one can stand for each.
# They are part of the stored format: add to them, and never change one.
_PHRASES = {
    b"\x01": b'{"code":"account',
    b"\x02": b',"mean":',
    b"\x03": b',"deviation":',
    b"\x04": b',"count":',
    b"\x05": b',"used":true}',
    b"\x06": b',"used":false}',
    b"\x07": b'{"code":"new-destination"}',
}


class Answer(NamedTuple):
    question: list[Any]
    score: float
    flagged: bool
    reasons: list[Fields]
    alerts: list[Fields]
    probability: float | None

    def answers(self, payment: Payment) -> bool:
        return self.question == [payment.amount, payment.dst, payment.card]

    def give(self, payment: Payment) -> None:
        payment.score, payment.flagged = self.score, self.flagged
        payment.fields.update(score=self.score, flagged=self.flagged, reasons=self.reasons, alerts=self.alerts)
        if self.probability is not None:
            payment.fields["fraudProbability"] = self.probability


def pack(payments: Sequence[Payment]) -> list[bytes]:
    """The scored payments' verdicts. They are shortened in one piece, which is much quicker than one by one."""
    lines = bytearray()
    for payment in payments:
        get, question = payment.fields.get, (payment.amount, payment.dst, payment.card)
        reasons, alerts = get("reasons") or (), get("alerts") or ()
        verdict = question, payment.score, payment.flagged, reasons, alerts, get("fraudProbability")
        lines += orjson.dumps(verdict, None, orjson.OPT_APPEND_NEWLINE)
    text = bytes(lines)
    for mark, phrase in _PHRASES.items():
        text = text.replace(phrase, mark)
    return text.split(b"\n")[:-1]


def unpack(verdict: bytes) -> Answer:
    for mark, phrase in _PHRASES.items():
        verdict = verdict.replace(mark, phrase)
    question, score, flagged, reasons, alerts, probability = orjson.loads(verdict)
    return Answer(question, score, flagged, reasons, valid_alerts(alerts), probability)


def valid_alerts(alerts: object) -> list[Fields]:
    """Those with an id and a rule. Another producer may have written the scored payment."""
    return [
        alert
        for alert in (alerts if isinstance(alerts, list) else ())
        if isinstance(alert, dict) and isinstance(alert.get("id"), str) and isinstance(alert.get("rule"), str)
    ]
