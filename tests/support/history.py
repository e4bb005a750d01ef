"""Small payments for the history stores' tests."""

import random

from fraudcore.payments import parse_payment


def payment(number, src, dst="shop", amount=10, **more):
    return parse_payment({"id": number, "srcAccount": src, "dstAccount": dst, "amount": amount, **more}, 0)


def some_payments(count, accounts, seed=1):
    rng = random.Random(seed)
    return [
        payment(
            number,
            rng.choice(accounts),
            f"shop{rng.randrange(5)}",
            rng.randrange(1, 500),
            dstCountry=rng.choice(["DE", "FR", None]),
        )
        for number in range(count)
    ]


def rows_of(store, accounts):
    """In the form of `totals.expected_tables`."""
    rows = {}
    for history in map(store.account, accounts):
        rows |= {("account", key): totals for key, totals in history.accounts.items()}
        rows |= {("country", *key): totals for key, totals in history.countries.items()}
        rows |= {("pair", *key): totals for key, totals in history.pairs.items()}
    return rows


def as_scored(payments):
    return [{**each.fields, "score": 0} for each in payments]
