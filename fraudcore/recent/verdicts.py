"""The answer that a payment got, as it is stored for its repeats.

It is a JSON list that starts with its version, 2. One that starts with its question is version 1, with no decision.
small_verdicts.py has versions 3 to 5, which are not JSON.
Each may end with an object of the fields in `small_verdicts.RARE`.
"""

from collections.abc import Mapping, Sequence
from struct import Struct
from typing import Any, NamedTuple
from zlib import crc32

import orjson

from fraudcore.payments import Payment
from fraudcore.recent import small_verdicts
from fraudcore.records import Fields, encode_json

_VERSION = 2
_OPTIONAL = ("fraudProbability", "shadowAlerts", "rulesVersion", "modelVersion")
_DOUBLE = Struct("d").pack


class Answer(NamedTuple):
    question: list[Any]
    """The amount in the base currency, the destination and the card; then any currency, and the amount in that."""
    score: float
    decision: str
    decided_by: list[str] | None
    """None if it was scored before there were decisions."""
    reasons: list[Fields]
    alerts: list[Fields]
    optional: Fields

    def answers(self, payment: Payment, former: Mapping[str, str] | None = None) -> bool:
        """`former` gives each of the payment's hashes as it was under the previous card key."""
        ours, theirs = self.question, _question(payment)
        # A new rate makes no other payment of it.
        same_amount = ours[0] == theirs[0] or (len(ours) > 3 and ours[3:] == theirs[3:])
        return same_amount and self._parties in (_parties_of(payment, {}), _parties_of(payment, former or {}))

    @property
    def number(self) -> int:
        """The `question_number` of the payment that got it."""
        amount, _, _, currency, written, *_ = [*self.question, None, None]
        return _number(self._parties, amount, currency, amount if written is None else written)

    @property
    def _parties(self) -> bytes:
        _, destination, card, *_ = self.question
        return destination if type(destination) is bytes else small_verdicts.parties(destination, card)

    def give(self, payment: Payment, threshold: float) -> None:
        payment.score, payment.decision, payment.flagged = self.score, self.decision, self.decision != "approve"
        fields, decided_by = payment.fields, self.decided_by
        if decided_by is None:
            decided_by = [alert["rule"] for alert in self.alerts] + ["score"] * (self.score > threshold)
            decided_by = (decided_by or ["model" if "fraudProbability" in self.optional else "score"]) * payment.flagged
        fields.update(score=self.score, flagged=payment.flagged, reasons=self.reasons, alerts=self.alerts)
        fields.update(decision=self.decision, decidedBy=decided_by, **self.optional)


def question_number(payment: Payment, former: Mapping[str, str] | None = None) -> int:
    """Tells a payment from one with its id and another amount, destination or card. It is never 0."""
    parties = _parties_of(payment, former) if former else small_verdicts.parties(payment.dst, payment.card)
    return _number(parties, payment.amount, payment.fields.get("currency"), payment.fields["amount"])


def pack(payments: Sequence[Payment]) -> list[bytes]:
    """The scored payments' verdicts. They are cut from one piece, as orjson's own bytes hold kilobytes of slack."""
    lines = bytearray()
    for payment in payments:
        get = payment.fields.get
        verdict = (
            _VERSION,
            _question(payment),
            payment.score,
            _decision(payment),
            get("decidedBy"),
            get("reasons") or (),
            get("alerts") or (),
            *map(get, _OPTIONAL),
            small_verdicts.rare_fields(payment.fields),
        )
        lines += orjson.dumps(verdict, None, orjson.OPT_APPEND_NEWLINE)
    return bytes(lines).split(b"\n")[:-1]


def pack_small(payments: Sequence[Payment]) -> list[bytes]:
    """Slower than `pack`, and far smaller."""
    shrink = small_verdicts.shrink
    return [shrink(payment, _decision(payment), _question(payment)[3:]) or pack([payment])[0] for payment in payments]


def unpack(verdict: bytes) -> Answer:
    stored = small_verdicts.expand(verdict) if verdict[0] in small_verdicts.VERSIONS else orjson.loads(verdict)
    if stored[0] == _VERSION:
        _, question, score, decision, decided_by, reasons, alerts, *rest = stored
    else:
        question, score, flagged, reasons, alerts, *rest = stored
        decision, decided_by = "review" if flagged else "approve", None
    optional = {name: value for name, value in zip(_OPTIONAL, rest, strict=False) if value is not None}
    for rare in rest[len(_OPTIONAL) :]:
        optional.update(rare or ())
    if not isinstance(decided_by, list):
        decided_by = None
    return Answer(question, score, decision, decided_by, reasons, valid_alerts(alerts), optional)


def valid_alerts(alerts: object) -> list[Fields]:
    """Those with an id and a rule. Another producer may have written the scored payment."""
    return [
        alert
        for alert in (alerts if isinstance(alerts, list) else ())
        if isinstance(alert, dict) and isinstance(alert.get("id"), str) and isinstance(alert.get("rule"), str)
    ]


def without_account(stored: bytes, account: str) -> bytes:
    """Another account's verdict, with this account's payments unlisted."""
    if not stored.startswith(b"[") or orjson.dumps(account) not in stored:
        return stored
    parts = orjson.loads(stored)
    for alert in (alert for part in parts for alert in valid_alerts(part)):
        ids, accounts = alert.get("payments"), alert.get("accounts")
        if isinstance(ids, list) and isinstance(accounts, list) and account in accounts:
            alert["payments"] = [id_ for id_, each in zip(ids, accounts, strict=False) if each != account]
            alert["accounts"] = [each for each in accounts if each != account]
    return encode_json(parts)


def _parties_of(payment: Payment, former: Mapping[str, str]) -> bytes:
    return small_verdicts.parties(former.get(payment.dst, payment.dst), former.get(payment.card or "", payment.card))


def _number(parties: bytes, amount: float, currency: object, written: float) -> int:
    spelled = _DOUBLE(amount + 0.0) if written == amount else _DOUBLE(written) + str(currency).encode()
    return crc32(parties + spelled) or 1


def _decision(payment: Payment) -> str:
    """Another producer may flag a payment and give no decision."""
    return "review" if payment.flagged and payment.decision == "approve" else payment.decision


def _question(payment: Payment) -> list[Any]:
    fields = payment.fields
    if "rate" in fields:
        return [payment.amount, payment.dst, payment.card, fields.get("currency"), fields["amount"]]
    return [payment.amount, payment.dst, payment.card]
