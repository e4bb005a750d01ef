"""The answer that a payment got, as it is stored for its repeats."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson

from fraudcore.payments import Payment
from fraudcore.records import Fields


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
    """The scored payments' verdicts. They are cut from one piece, as orjson's own bytes hold kilobytes of slack."""
    lines = bytearray()
    for payment in payments:
        get, question = payment.fields.get, (payment.amount, payment.dst, payment.card)
        reasons, alerts = get("reasons") or (), get("alerts") or ()
        verdict = question, payment.score, payment.flagged, reasons, alerts, get("fraudProbability")
        lines += orjson.dumps(verdict, None, orjson.OPT_APPEND_NEWLINE)
    return bytes(lines).split(b"\n")[:-1]


def unpack(verdict: bytes) -> Answer:
    question, score, flagged, reasons, alerts, probability = orjson.loads(verdict)
    return Answer(question, score, flagged, reasons, valid_alerts(alerts), probability)


def valid_alerts(alerts: object) -> list[Fields]:
    """Those with an id and a rule. Another producer may have written the scored payment."""
    return [
        alert
        for alert in (alerts if isinstance(alerts, list) else ())
        if isinstance(alert, dict) and isinstance(alert.get("id"), str) and isinstance(alert.get("rule"), str)
    ]
