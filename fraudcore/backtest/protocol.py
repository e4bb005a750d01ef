"""Which payments are measured.

The handbook is *Reproducible Machine Learning for Credit Card Fraud Detection* (Le Borgne, Siblini, Lebichot and
Bontempi). Its protocol, with labels a week late:

    |-- training week --|-- delay --|-- test week --|
    ^ frauds from here ...          ... to 8 days before a test day take their account out of that day

since a bank would have blocked those cards already.
"""

from dataclasses import dataclass

import numpy as np

from fraudcore.backtest.metrics import Flags, Whole
from fraudcore.settings import DAY_MILLIS

WEEK = 7 * DAY_MILLIS


@dataclass(frozen=True)
class Period:
    """Both ends are included. Earlier payments are scored, and build up history, but are not measured."""

    start: int = 0
    end: int | None = None
    handbook_delay: int | None = None
    """The label delay, to follow the handbook's protocol."""


def known_defrauded(days: Whole, accounts: Whole, frauds: list[tuple[int, int]], start: int, delay: int) -> Flags:
    """Which payments the handbook's protocol drops. `frauds` has the day and the account of every fraud in the file."""
    delay_days = -(-delay // DAY_MILLIS)
    first_training_day = (start - WEEK) // DAY_MILLIS - delay_days
    known_from: dict[int, int] = {}
    for day, account in sorted(frauds):
        if day >= first_training_day:
            known_from.setdefault(account, day + delay_days + 1)
    pairs = zip(days.tolist(), accounts.tolist(), strict=True)
    return np.array([day >= known_from.get(account, day + 1) for day, account in pairs], dtype=bool)
