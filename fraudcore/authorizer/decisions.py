"""Which transactions are accepted."""

from bisect import bisect_left, bisect_right

from fraudcore.authorizer.operations import EXACT, Account, Transaction
from fraudcore.authorizer.settings import AuthorizerSettings
from fraudcore.errors import BadRecord
from fraudcore.rules.windows import Sliding, fullest

WRONG_CLOCKS = 1000
"""How many accepted transactions may be dated far in the future before they cut into the lateness."""


class Authorizer:
    """Accepted transactions are forgotten by number, oldest first, and not by their age against the newest.

    So one with a wrong clock takes up one place, and makes no other late. No window holds more than the
    tolerance, which gives the number of places that cover the lateness.
    """

    def __init__(self, settings: AuthorizerSettings) -> None:
        self.account: Account | None = None
        self._settings = settings
        self._window = Sliding(settings.time_window_size_seconds * 1000)
        windows = settings.lateness // self._window.size + 2
        self._places = windows * settings.transaction_frequency_tolerance + WRONG_CLOCKS
        self._times: list[int] = []
        self._accepted: list[Transaction] = []
        self._complete_from = 0
        """No window that holds this time, or a later one, has lost a transaction."""

    def apply(self, operation: Account | Transaction) -> list[str]:
        """Its violations. With none, it has taken effect. Raises `BadRecord` if it is too late to be judged."""
        if isinstance(operation, Account):
            if self.account is not None:
                return ["account-already-initialized"]
            self.account = operation
            return []
        if self.account is None:
            return ["account-not-initialized"]
        violations = self._violations(self.account, operation)
        if not violations:
            active, limit, spelling = self.account
            self.account = Account(active, EXACT.subtract(limit, operation.amount), spelling)
            self._remember(operation)
        return violations

    def _violations(self, account: Account, transaction: Transaction) -> list[str]:
        merchant, amount, time = transaction
        if time < self._complete_from:
            raise BadRecord("the transaction is too late to be checked against its window; raise --lateness")
        window, times = self._window, self._times
        near = self._accepted[bisect_right(times, time - window.size) : bisect_left(times, time + window.size)]
        alike = [other for other in near if other.amount == amount and other.merchant == merchant]
        violations = []
        if not account.active:
            violations.append("card-not-active")
        if amount > account.limit:
            violations.append("insufficient-limit")
        if self._too_many(near, time, self._settings.transaction_frequency_tolerance):
            violations.append("high-frequency-small-interval")
        if self._too_many(alike, time, self._settings.transaction_doubled_tolerance):
            violations.append("doubled-transaction")
        return violations

    def _too_many(self, others: list[Transaction], time: int, tolerance: int) -> bool:
        return len(others) >= tolerance and fullest(self._window, [other.time for other in others], time) > tolerance

    def _remember(self, transaction: Transaction) -> None:
        at = bisect_right(self._times, transaction.time)
        self._times.insert(at, transaction.time)
        self._accepted.insert(at, transaction)
        if len(self._times) > self._places:
            self._complete_from = self._times[0] + self._window.size
            del self._times[0], self._accepted[0]
