"""What a replay tells the person who ran it."""

import heapq
from collections import Counter
from collections.abc import Sequence

import orjson

from fraudcore.intake.checks import Checks
from fraudcore.payments import Payment, decisions_shown
from fraudcore.records import DeadLetter, Parsed
from fraudcore.scoring.explain import explain

_SHOWN = 5


class Summary:
    def __init__(self) -> None:
        self.scored = self.flagged = self.refused = 0
        self._checks = Checks()
        self._decisions: Counter[str] = Counter()
        self._riskiest: list[Payment] = []
        self._letters: list[DeadLetter] = []
        self._first_alerted: dict[str, Payment] = {}
        self._alerted: Counter[str] = Counter()

    def add(self, result: Parsed[Payment]) -> None:
        flagged = [payment for payment in result.ok if payment.flagged]
        self.scored += len(result.ok)
        self.flagged += len(flagged)
        self.refused += len(result.refused)
        self._checks.add(result.ok)
        self._decisions.update([payment.decision for payment in result.ok])
        self._letters += result.refused[: _SHOWN - len(self._letters)]
        self._riskiest = heapq.nlargest(_SHOWN, self._riskiest + flagged, key=_risk)
        for payment in flagged:
            for alert in payment.fields["alerts"]:
                self._alerted[alert["rule"]] += 1
                self._first_alerted.setdefault(alert["rule"], payment)

    def warnings(self) -> list[str]:
        return self._checks.warnings()

    def refusals(self, letters_file: str | None) -> list[str]:
        """For a caller in Python, as a warning."""
        where = f"All are in {letters_file}" if letters_file else "dead_letters=FILE keeps them all"
        first = "; ".join(_printable(str(letter)) for letter in self._letters)
        return [f"{self.refused:,} records were refused and left out: {first}. {where}."] * bool(self.refused)

    def text(self, seconds: float, letters_file: str | None = None, warnings: Sequence[str] = ()) -> str:
        """`warnings` come after those about the file."""
        read = self.scored + self.refused
        share = f" ({self.flagged / self.scored:.2%})" if self.scored else ""
        lines = [
            f"{read:,} read, {self.flagged:,} flagged{share}, {self.refused:,} refused"
            f" in {seconds:.1f} s ({read / max(seconds, 1e-9):,.0f} a second)"
        ]
        if self.scored:
            counts = (f"{self._decisions[name]:,} {name}" for name in decisions_shown(self._decisions))
            lines.append(f"Decisions: {', '.join(counts)}")
        lines += filter(None, (self._checks.dropped(), self._checks.unseen()))
        if self._riskiest:
            lines += ["", "Riskiest:", *(line for payment in self._riskiest for line in _shown(payment))]
        for rule, payment in self._first_alerted.items():
            lines += ["", f"Rule {rule} flagged {self._alerted[rule]:,}. The first:", *_shown(payment)]
        if self._letters:
            lines += ["", "Refused:", *(f"  {letter}" for letter in self._letters)]
        if self.refused > _SHOWN:
            where = f"all are in {letters_file}" if letters_file else "--dead-letters FILE keeps them all"
            lines.append(f"  and {self.refused - _SHOWN:,} more; {where}")
        for warning in (*self.warnings(), *warnings):
            lines += ["", f"Warning: {warning}"]
        return "\n".join(map(_printable, lines))


def _risk(payment: Payment) -> tuple[float, float]:
    return payment.fields.get("fraudProbability", 0.0), payment.score


def _shown(payment: Payment) -> list[str]:
    fields = orjson.loads(orjson.dumps(payment.fields))  # a model's reasons may be JSON already
    amount = f"{fields['amount']:,.2f} {fields.get('currency') or ''}".rstrip()
    payee = f" to {payment.dst}" if payment.dst else ""
    return [
        f"  score {payment.score:.2f}  id {fields['id']}: {amount} from {payment.src}{payee}",
        f"              {explain(fields)}",
    ]


def _printable(line: str) -> str:
    """Account names must not steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in line)
