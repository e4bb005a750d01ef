"""A ledger's payments and labels, as records to score again."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from fraudcore.ledger.store import Recorded
from fraudcore.payments import ATTEMPT, Payment, number_in, parse_payment
from fraudcore.records import Fields, Parsed, Records
from fraudcore.times import format_time, now

_VERDICT = (
    *("score", "flagged", "reasons", "alerts", "timeToScoreMillis", "fraudProbability"),
    *("decision", "decidedBy", "shadowAlerts", "rulesVersion", "modelVersion"),
    *(ATTEMPT, "counters", "degraded", "blockedBy", "shadowProbability"),
)


class LedgerRecords(Records):
    """They were mapped, filtered and converted when they came, so they skip the intake and need no rates."""

    def payments(self) -> Parsed[Payment]:
        return self.parsed(_payment)


@dataclass
class LedgerReader:
    name: str
    own_labels: int = 0
    """Payments with no label that came with a `fraud` field. Whoever sends a payment can't vouch for it."""

    def records(self, scan: Iterable[list[Recorded]]) -> Iterator[Records]:
        count = 0
        for batch in scan:
            places = list(range(count + 1, count + len(batch) + 1))
            yield LedgerRecords(self.name, None, [self._fields(each) for each in batch], places, [now()] * len(batch))
            count += len(batch)

    def warnings(self) -> list[str]:
        if not self.own_labels:
            return []
        return [
            f"{self.own_labels:,} payments in the ledger have a fraud field of their own, which is no label."
            " Post labels to /v1/labels or the labels topic, or read the file that has them."
        ]

    def _fields(self, recorded: Recorded) -> Fields:
        fields = recorded.payment
        own, declined = fields.pop("fraud", None), fields.get("decision") == "decline"
        for name in (*_VERDICT, "labelTime"):
            fields.pop(name, None)
        if declined:  # for `Feed`; scoring then decides afresh
            fields["decision"] = "decline"
        if recorded.label:
            fields["fraud"], fields["labelTime"] = recorded.label.fraud, format_time(recorded.label.time)
        elif own not in (None, ""):
            self.own_labels += 1
        return fields


def _payment(fields: bytes | Fields, received: int) -> Payment:
    assert isinstance(fields, dict)
    payment = parse_payment(fields, received)
    if fields.get("amountBase") is not None:
        payment.amount = number_in(fields, "amountBase")
    return payment
