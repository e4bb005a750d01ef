"""The part of history that a batch of payments needs, in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from fraudcore.history.totals import NOTHING, Totals, totals_fields
from fraudcore.records import Fields

Pair = tuple[str, str]


class Learnable(Protocol):
    """The part of a payment that history needs."""

    @property
    def key(self) -> str: ...
    @property
    def src(self) -> str: ...
    @property
    def dst(self) -> str: ...
    @property
    def country(self) -> str | None: ...
    @property
    def amount(self) -> float: ...


class Withheld(NamedTuple):
    """A risky payment, as it is kept until a label clears it."""

    key: str
    src: str
    dst: str
    country: str | None
    amount: float

    @classmethod
    def of(cls, payment: Learnable) -> "Withheld":
        return cls(payment.key, payment.src, payment.dst, payment.country, payment.amount)


@dataclass(slots=True)
class History:
    """Rows of the three tables. A key that is absent, or that holds `NOTHING`, has no history."""

    accounts: dict[str, Totals] = field(default_factory=dict)
    countries: dict[Pair, Totals] = field(default_factory=dict)
    pairs: dict[Pair, Totals] = field(default_factory=dict)

    @classmethod
    def needed_by(cls, payments: Iterable[Learnable]) -> "History":
        """The rows that these payments touch, still empty."""
        history = cls()
        for payment in payments:
            history.accounts[payment.src] = history.pairs[payment.src, payment.dst] = NOTHING
            if payment.country is not None:
                history.countries[payment.src, payment.country] = NOTHING
        return history

    def tables(self) -> tuple[dict[Any, Totals], ...]:
        return self.accounts, self.countries, self.pairs

    def without(self, other: "History") -> "History":
        """The rows that `other` has no key for."""
        pairs = zip(self.tables(), other.tables(), strict=True)
        return History(*({key: row for key, row in ours.items() if key not in theirs} for ours, theirs in pairs))

    def update(self, other: "History") -> None:
        for ours, theirs in zip(self.tables(), other.tables(), strict=True):
            ours.update(theirs)

    def add(self, payment: Learnable) -> None:
        src, amount = payment.src, payment.amount
        square = amount * amount
        total, squares, count = self.accounts.get(src, NOTHING)
        self.accounts[src] = total + amount, squares + square, count + 1
        pair = src, payment.dst
        total, squares, count = self.pairs.get(pair, NOTHING)
        self.pairs[pair] = total + amount, squares + square, count + 1
        if payment.country is not None:
            pair = src, payment.country
            total, squares, count = self.countries.get(pair, NOTHING)
            self.countries[pair] = total + amount, squares + square, count + 1

    def describe(self, account: str) -> Fields:
        """One account's rows, as `fraudbeam history` prints them."""

        def rows(table: dict[Pair, Totals]) -> Fields:
            return {to: totals_fields(totals) for (src, to), totals in sorted(table.items()) if src == account}

        return {
            "srcAccount": account,
            "account": totals_fields(self.accounts.get(account, NOTHING)),
            "countries": rows(self.countries),
            "destinations": rows(self.pairs),
        }
