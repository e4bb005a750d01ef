"""The part of history that a batch of payments needs, in memory."""

from dataclasses import dataclass, field

from fraudcore.payments import Payment
from fraudcore.records import Fields
from fraudcore.totals import NOTHING, Totals, add, totals_fields

Pair = tuple[str, str]


@dataclass(slots=True)
class History:
    """Rows of the three tables. A key that is absent, or that holds `NOTHING`, has no history."""

    accounts: dict[str, Totals] = field(default_factory=dict)
    countries: dict[Pair, Totals] = field(default_factory=dict)
    pairs: dict[Pair, Totals] = field(default_factory=dict)

    def add(self, payment: Payment) -> None:
        src, amount = payment.src, payment.amount
        self.accounts[src] = add(self.accounts.get(src, NOTHING), amount)
        pair = src, payment.dst
        self.pairs[pair] = add(self.pairs.get(pair, NOTHING), amount)
        if payment.country is not None:
            pair = src, payment.country
            self.countries[pair] = add(self.countries.get(pair, NOTHING), amount)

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
