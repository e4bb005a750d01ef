"""The history store: totals per account, account-country and account pair."""

from collections.abc import Sequence
from typing import Protocol

from fraudcore.history.rows import History, Learnable
from fraudcore.labels import Label


class HistoryStore(Protocol):
    """Every method is harmless to repeat."""

    def lookup(self, payments: Sequence[Learnable]) -> History:
        """At least the rows that these payments are scored against."""

    def account(self, name: str) -> History:
        """All rows of one account."""

    def learn(self, payments: Sequence[Learnable]) -> int:
        """Add each payment that has not been added before, and say how many that was."""

    def withhold(self, payments: Sequence[Learnable]) -> int:
        """Keep risky payments aside until a label clears them. Says how many were cleared already, and learned."""

    def label(self, labels: Sequence[Label]) -> int:
        """Learn the withheld payments whose latest label says honest, and say how many that was.

        One that a label let in leaves again when its latest label says fraud. Fraud wins a tie.
        """

    def erase(self, account: str, keys: Sequence[str] = ()) -> None:
        """Forget what an account has paid. `keys` are its payments', for a store that can't find them by account."""

    def remember(self, name: str, value: str) -> str:
        """The first value ever given for `name`, such as the base currency."""
