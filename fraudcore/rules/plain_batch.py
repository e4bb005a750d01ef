"""One batch's passage through the lists and the rules that have no window. These need no recent store."""

import itertools
from collections.abc import Sequence

from fraudcore.history.totals import Totals
from fraudcore.payments import Payment
from fraudcore.records import Fields
from fraudcore.rules.alerts import attach, plain_alert
from fraudcore.rules.ruleset import RuleSet


class PlainBatch:
    """A `Watch` that remembers nothing."""

    def __init__(self, rules: RuleSet, payments: Sequence[Payment]) -> None:
        self.payments = payments
        self.reads_model = rules.reads_model
        self._rules = rules
        self._turns = itertools.count()
        self._blocks = rules.lists.blocks if rules.lists and rules.lists.blocking else None
        self._candidates = rules.sift(payments)

    def recall(self, payment: Payment) -> bool:
        return False

    def card_totals(self, payment: Payment) -> Totals | None:
        return None

    def settle(self, payment: Payment) -> None:
        self.judge(next(self._turns), [])

    def judge(self, turn: int, alerts: list[Fields]) -> None:
        """`alerts` are those that the payment's windows gave."""
        payment, rules = self.payments[turn], self._rules
        candidates = self._candidates.get(turn)
        for rule, holds in rules.always + candidates if candidates else rules.always:
            if holds(payment):
                alerts.append(plain_alert(rule, payment))
        blocked = self._blocks is not None and self._blocks(payment)
        if alerts or blocked:
            attach(payment, alerts, blocked)
        payment.fields["rulesVersion"] = rules.version

    def save(self) -> None:
        """There is nothing to store."""

    save_windows = save
