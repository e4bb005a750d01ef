"""A file's payments up to a date, as training and the backtest read them."""

import re
from dataclasses import dataclass

from fraudcore.engine import Engine
from fraudcore.payments import Payment
from fraudcore.records import DeadLetter, Records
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
    _first_refused: DeadLetter | None = None
    _timeless: int = 0
    _backwards: int = 0
    _previous: int = 0
    latest: int = 0  # of the whole file, also past `end`

    def score(self, records: Records) -> list[Payment]:
        parsed = self.engine.parse(records)
        self.refused += len(parsed.refused)
        self._first_refused = self._first_refused or next(iter(parsed.refused), None)
        self._timeless += len([payment for payment in parsed.ok if payment.time == payment.received])
        self.latest = max([self.latest, *(payment.time for payment in parsed.ok)])
        payments = parsed.ok if self.end is None else [p for p in parsed.ok if p.time <= self.end]
        if payments:
            times = [self._previous] + [payment.time for payment in payments]
            self._backwards += sum(map(int.__gt__, times, times[1:]))
            self._previous = times[-1]
            self.engine.score(payments)
        return payments

    def warnings(self) -> list[str]:
        found = []
        if self.refused:
            found.append(f"{self.refused:,} records were refused and left out. The first: {self._first_refused}")
        if self._timeless:
            found.append(f"{self._timeless:,} payments had no readable time, and count as made just now.")
        if self._backwards:
            found.append(
                f"{self._backwards:,} payments are dated before the row above them. History is learned in the file's"
                " order, so sort the file by time unless this is the order in which they arrived."
            )
        return found
