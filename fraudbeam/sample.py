"""Seeded sample payments: ordinary habits, with three kinds of fraud among them. All names are made up."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from fraudcore.records import Fields
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import format_time

SAMPLE_DAYS = 42
_CUSTOMERS = 120
_PAYMENTS_A_DAY = 2.5
_TRADES = ("Bakery", "Books", "Cafe", "Cinema", "Fuel", "Grocer", "Hardware", "Pharmacy")
_PLACES = ("Bridge", "Canal", "Harbour", "Hill", "Market", "Mill", "Park", "Station")
_SHOPS = [f"{place} {trade}" for place in _PLACES for trade in _TRADES]


@dataclass(frozen=True)
class _Customer:
    account: str
    card: str
    usual: float
    shops: list[str]

    def pays(self, rng: random.Random, to: str | None = None, amount: float | None = None) -> Fields:
        ordinary = self.usual * rng.lognormvariate(0, 0.2)
        return {
            "srcAccount": self.account,
            "dstAccount": to or rng.choice(self.shops),
            "amount": round(amount or ordinary, 2),
            "card": self.card,
            "fraud": to is not None,
        }


def sample_payments(seed: int, end: int) -> list[Fields]:
    """Six weeks up to `end`, in time order. `fraud` holds the answer, which scoring never reads."""
    rng = random.Random(seed)
    customers, start = _customers(seed), end - SAMPLE_DAYS * DAY_MILLIS
    # A shop whose terminal is compromised for ten days: its frauds have ordinary amounts.
    compromised = {shop: rng.randrange(start, end) for shop in rng.sample(_SHOPS, 8)}
    timed = []
    for _ in range(round(_CUSTOMERS * _PAYMENTS_A_DAY * SAMPLE_DAYS)):
        time, payment = rng.randrange(start, end), rng.choice(customers).pays(rng)
        payment["fraud"] = 0 <= time - compromised.get(payment["dstAccount"], end) < 10 * DAY_MILLIS
        timed.append((time, payment))
    for number in range(30):
        began = rng.randrange(start + 10 * DAY_MILLIS, end - 60_000)
        attack = _card_testing if number % 6 == 0 else _takeover
        timed += [(began + delay, payment) for delay, payment in attack(rng, rng.choice(customers))]
    timed.sort(key=lambda pair: pair[0])
    return [{"id": number, "time": format_time(time), **payment} for number, (time, payment) in enumerate(timed, 1)]


def live_payments(seed: int, start: int) -> Iterator[Fields]:
    """The same customers from `start` on, for ever, a few payments a second."""
    rng = random.Random(f"{seed} {start}")
    customers, time, numbers = _customers(seed), start, count(start)
    while True:
        customer, luck = rng.choice(customers), rng.random()
        attack = _takeover if luck < 0.03 else _card_testing if luck < 0.04 else None
        for _, payment in attack(rng, customer) if attack else [(0, customer.pays(rng))]:
            time += rng.randrange(100, 900)
            yield {"id": next(numbers), "time": format_time(time), **payment}


def _takeover(rng: random.Random, customer: _Customer) -> list[tuple[int, Fields]]:
    """One large transfer abroad."""
    mule = _iban("LT", f"10000{rng.randrange(10**11):011}")
    return [(0, customer.pays(rng, mule, customer.usual * rng.uniform(4, 25)))]


def _card_testing(rng: random.Random, customer: _Customer) -> list[tuple[int, Fields]]:
    """Small payments, seconds apart."""
    return [(step * 3000, customer.pays(rng, "Gift Cards Online", rng.uniform(1, 3))) for step in range(7)]


def _customers(seed: int) -> list[_Customer]:
    rng = random.Random(f"customers {seed}")
    return [
        _Customer(
            _iban("DE", f"37040044{rng.randrange(10**10):010}"),
            f"card-{number:03}",
            rng.uniform(12, 90),
            rng.sample(_SHOPS, 8),
        )
        for number in range(_CUSTOMERS)
    ]


def _iban(country: str, bban: str) -> str:
    from schwifty import IBAN

    return str(IBAN.from_bban(country, bban))
