"""A file's payments up to a date, as training and the backtest read them."""

import re
from dataclasses import dataclass, field

from fraudcore.backtest.ledger import LedgerRecords
from fraudcore.engine import Engine
from fraudcore.intake.checks import Checks
from fraudcore.payments import Payment
from fraudcore.records import DeadLetter, Records
from fraudcore.secrets.identities import identity
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import format_time, parse_time

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def start_of(text: str) -> int:
    """The first millisecond of a date in UTC, or a time as it is."""
    time = parse_time(text) if _DATE.match(text) else None
    if time is None:
        raise ValueError("use a date such as 2026-03-31, or a time such as 2026-03-31T18:00:00Z")
    return time


def end_of(text: str) -> int:
    """The last millisecond of a date in UTC, or a time as it is.

    >>> format_time(end_of("2018-07-17")), format_time(end_of("2018-07-17T09:00+02:00"))
    ('2018-07-17T23:59:59.999Z', '2018-07-17T07:00:00.000Z')
    """
    return start_of(text) + (DAY_MILLIS - 1 if _DATE.fullmatch(text) else 0)


def first_day_after(time: int) -> int:
    """The first millisecond of the next day in UTC."""
    return (time // DAY_MILLIS + 1) * DAY_MILLIS


def date_of(time: int) -> str:
    return format_time(time).partition("T")[0]


@dataclass
class Feed:
    """Scores the payments up to and including `end`. Later ones change nothing, wherever in the file they stand."""

    engine: Engine
    end: int | None = None
    refused: int = 0
    latest: int = 0  # of the whole file, also past `end`
    honest_before: int | None = None
    """A payment up to this time that has no label is honest."""
    checks: Checks = field(default_factory=Checks)
    _first_refused: DeadLetter | None = None

    def score(self, records: Records) -> list[Payment]:
        parsed = records.payments() if isinstance(records, LedgerRecords) else self.engine.parse(records)
        self.refused += len(parsed.refused)
        self._first_refused = self._first_refused or next(iter(parsed.refused), None)
        self.latest = max([self.latest, *(payment.time for payment in parsed.ok)])
        payments = parsed.ok if self.end is None else [p for p in parsed.ok if p.time <= self.end]
        if self.honest_before is not None:
            for payment in payments:
                # A word that we don't know is warned of, and never taken for honest.
                if payment.time <= self.honest_before and identity(payment.fields.get("fraud")) is None:
                    payment.fields["fraud"] = False
        if payments:
            self.engine.score(payments)
            self.checks.add(payments)
        return payments

    def warnings(self) -> list[str]:
        refused = f"{self.refused:,} records were refused and left out. The first: {self._first_refused}"
        return [refused] * bool(self.refused) + self.checks.warnings()
