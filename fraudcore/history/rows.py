"""The part of history that a batch of payments needs, in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import orjson

from fraudcore.history.totals import NOTHING, Totals, totals_fields
from fraudcore.records import Fields

Pair = tuple[str, str]

ACCOUNT, COUNTRY, PAYEE = "a", "c", "p"
"""What a row's name starts with, where an account's rows of all three tables are kept together."""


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

    def encode(self) -> bytes:
        return orjson.dumps(tuple(self))

    @classmethod
    def decode(cls, content: bytes) -> "Withheld":
        return cls(*orjson.loads(content))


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
            history.accounts[payment.src] = NOTHING
            if payment.dst:
                history.pairs[payment.src, payment.dst] = NOTHING
            if payment.country is not None:
                history.countries[payment.src, payment.country] = NOTHING
        return history

    @classmethod
    def from_lists(cls, accounts: list[Any], countries: list[Any], pairs: list[Any]) -> "History":
        """From each table's items, as JSON gives them back."""
        paired = ({tuple(key): tuple(totals) for key, totals in table} for table in (countries, pairs))
        return cls({key: tuple(totals) for key, totals in accounts}, *paired)

    def tables(self) -> tuple[dict[Any, Totals], ...]:
        return self.accounts, self.countries, self.pairs

    def by_kind(self) -> tuple[tuple[str, dict[Pair, Totals]], ...]:
        return (COUNTRY, self.countries), (PAYEE, self.pairs)

    def sources(self) -> list[str]:
        """The account of each row, with repeats."""
        return [*self.accounts, *[src for src, _ in self.countries], *[src for src, _ in self.pairs]]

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
        if payment.dst:
            pair = src, payment.dst
            total, squares, count = self.pairs.get(pair, NOTHING)
            self.pairs[pair] = total + amount, squares + square, count + 1
        if payment.country is not None:
            pair = src, payment.country
            total, squares, count = self.countries.get(pair, NOTHING)
            self.countries[pair] = total + amount, squares + square, count + 1

    def rows_of(self, payment: Learnable) -> list[tuple[str, dict[Any, Totals], Any]]:
        """For each row that a payment joins: its name within the account, its table, and its key there."""
        src = payment.src
        rows: list[tuple[str, dict[Any, Totals], Any]] = [(ACCOUNT, self.accounts, src)]
        if payment.country is not None:
            rows.append((COUNTRY + payment.country, self.countries, (src, payment.country)))
        if payment.dst:
            rows.append((PAYEE + payment.dst, self.pairs, (src, payment.dst)))
        return rows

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
