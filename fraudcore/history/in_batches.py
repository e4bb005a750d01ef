"""Learning on Cassandra with no update-history job: each payment counts for the next, and a batch is written once."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from fraudcore.history.learning import fold, usual
from fraudcore.history.rows import History
from fraudcore.history.store import HistoryStore
from fraudcore.payments import Payment


class _Store(HistoryStore, Protocol):
    def known(self, keys: Iterable[str]) -> set[str]: ...


class LearnInBatches:
    """A scorer's history and its `Learner`. Call `commit` after each batch, or the next `lookup` drops that batch."""

    def __init__(self, history: _Store, threshold: float) -> None:
        self._history, self._threshold = history, threshold
        self._rows = History()
        self._known: set[str] = set()
        self._unwritten: list[Payment] = []

    def lookup(self, payments: Sequence[Payment]) -> History:
        self._unwritten = []
        # A batch that is tried again may be in the rows already.
        self._known = self._history.known(payment.key for payment in payments if payment.spent)
        self._rows = self._history.lookup(payments)
        return self._rows

    def is_due(self, payment: Payment) -> bool:
        return False

    def before(self, payment: Payment) -> None:
        """No label comes due here: they reach the servers by their topic."""

    def after(self, payment: Payment) -> None:
        if payment.spent and payment.key not in self._known:
            self._unwritten.append(payment)
            if usual(payment, self._threshold):
                self._known.add(payment.key)
                self._rows.add(payment)

    def commit(self) -> None:
        """Harmless to repeat."""
        fold(self._history, self._unwritten, self._threshold)
        self._unwritten = []
