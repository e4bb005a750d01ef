"""What a replay tells the person who ran it."""

import heapq
from collections import Counter

from fraudcore.payments import Payment
from fraudcore.records import DeadLetter, Parsed
from fraudcore.scoring.explain import explain

_SHOWN = 5


class Summary:
    def __init__(self) -> None:
        self.scored = self.flagged = self.refused = 0
        self._negative = self._timeless = 0
        self._riskiest: list[Payment] = []
        self._letters: list[DeadLetter] = []
        self._first_alerted: dict[str, Payment] = {}
        self._alerted: Counter[str] = Counter()

    def add(self, result: Parsed[Payment]) -> None:
        flagged = [payment for payment in result.ok if payment.flagged]
        self.scored += len(result.ok)
        self.flagged += len(flagged)
        self.refused += len(result.refused)
        self._negative += len([payment for payment in result.ok if payment.amount < 0])
        self._timeless += len([payment for payment in result.ok if payment.time == payment.received])
        self._letters += result.refused[: _SHOWN - len(self._letters)]
        self._riskiest = heapq.nlargest(_SHOWN, self._riskiest + flagged, key=_risk)
        for payment in flagged:
            for alert in payment.fields["alerts"]:
                self._alerted[alert["rule"]] += 1
                self._first_alerted.setdefault(alert["rule"], payment)

    def text(self, seconds: float, letters_file: str | None = None) -> str:
        read = self.scored + self.refused
        share = f" ({self.flagged / self.scored:.2%})" if self.scored else ""
        lines = [
            f"{read:,} read, {self.flagged:,} flagged{share}, {self.refused:,} refused"
            f" in {seconds:.1f} s ({read / max(seconds, 1e-9):,.0f} a second)"
        ]
        if self._riskiest:
            lines += ["", "Riskiest:", *(line for payment in self._riskiest for line in _shown(payment))]
        for rule, payment in self._first_alerted.items():
            lines += ["", f"Rule {rule} flagged {self._alerted[rule]:,}. The first:", *_shown(payment)]
        if self._letters:
            lines += ["", "Refused:", *(f"  {letter}" for letter in self._letters)]
        if self.refused > _SHOWN:
            where = f"all are in {letters_file}" if letters_file else "--dead-letters FILE keeps them all"
            lines.append(f"  and {self.refused - _SHOWN:,} more; {where}")
        if self._negative * 2 > self.scored:
            lines += ["", "Warning: most amounts are negative, so they count as refunds, which are not learned."]
            lines.append("If this file writes spending as negative, flip the signs first.")
        if self._timeless:
            lines += ["", f"Warning: {self._timeless:,} had no readable time, so rules see them as made just now."]
        return "\n".join(map(_printable, lines))


def _risk(payment: Payment) -> tuple[float, float]:
    return payment.fields.get("fraudProbability", 0.0), payment.score


def _shown(payment: Payment) -> list[str]:
    fields = payment.fields
    amount = f"{fields['amount']:,.2f} {fields.get('currency') or ''}".rstrip()
    return [
        f"  score {payment.score:.2f}  id {fields['id']}: {amount} from {payment.src} to {payment.dst}",
        f"              {explain(fields)}",
    ]


def _printable(line: str) -> str:
    """Account names must not steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in line)
