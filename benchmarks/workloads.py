"""Payments to score, and the history that is in Cassandra before they come."""

import csv
import gzip
import itertools
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from fraudcore.history.rows import History, Withheld
from fraudcore.records import Fields

_START = 1_772_445_600
_HANDBOOK_LEARNED = 1_000_000
_ACCOUNTS = 1_000_000
_PAYEES = 50_000
_BANKS = {"DE": "37040044", "AT": "19043", "LT": "10000"}
_ACCOUNT_DIGITS = {"DE": 10, "AT": 11, "LT": 11}


@dataclass(frozen=True)
class Workload:
    name: str
    history: Callable[[], Iterator[History]]
    payments: Callable[[], Iterator[Fields]]
    """Endless, and without ids."""


def handbook(path: Path) -> Workload:
    """Its first million payments are the history, and the rest are scored. Later passes repeat the whole file."""

    def rows() -> Iterator[Fields]:
        with gzip.open(path, "rt", newline="") as file:
            for row in csv.DictReader(file):
                yield {name: row[name] for name in ("time", "srcAccount", "dstAccount")} | {
                    "amount": float(row["amount"])
                }

    def history() -> Iterator[History]:
        learned = History()
        for row in itertools.islice(rows(), _HANDBOOK_LEARNED):
            learned.add(Withheld("", row["srcAccount"], row["dstAccount"], None, row["amount"]))
        yield learned

    rest = list(itertools.islice(rows(), _HANDBOOK_LEARNED, None))

    def payments() -> Iterator[Fields]:
        yield from rest
        while True:
            yield from rows()

    return Workload("handbook", history, payments)


def ibans(hot_share: float = 0.0) -> Workload:
    """A million accounts, each with a row in all three tables. Popularity follows Zipf's law."""

    def history() -> Iterator[History]:
        for first in range(0, _ACCOUNTS, 20_000):
            rows = History()
            for number in range(first, first + 20_000):
                src, dst, usual = _iban("DE", number), _payee(number), _usual(number)
                totals = (20 * usual, 20 * 1.04 * usual**2, 20)
                rows.accounts[src] = rows.countries[src, dst[:2]] = rows.pairs[src, dst] = totals
            yield rows

    def payments() -> Iterator[Fields]:
        rng = random.Random(1)
        for second in itertools.count(_START):
            number = 0 if rng.random() < hot_share else int(_ACCOUNTS ** rng.random()) - 1
            yield {
                "time": second,
                "srcAccount": _iban("DE", number),
                "dstAccount": _payee(number if rng.random() < 0.7 else rng.randrange(_PAYEES)),
                "amount": round(_usual(number) * rng.lognormvariate(0, 0.25), 2),
            }

    return Workload("ibans", history, payments)


def _usual(number: int) -> float:
    return 10.0 + number % 190


def _payee(number: int) -> str:
    return _iban(list(_BANKS)[number % _PAYEES % len(_BANKS)], _ACCOUNTS + number % _PAYEES)


def _iban(country: str, number: int) -> str:
    bban = f"{_BANKS[country]}{number:0{_ACCOUNT_DIGITS[country]}}"
    return f"{country}{98 - int(f'{bban}{int(country[0], 36)}{int(country[1], 36)}00') % 97:02}{bban}"
