"""The rules and the recent store together, as the scorer and the record job use them."""

import time
from collections.abc import Callable, Sequence

from fraudcore.payments import Payment
from fraudcore.recent.store import RecentStore
from fraudcore.records import Fields
from fraudcore.rules.batch import RuleBatch
from fraudcore.rules.groups import Group, group_rules
from fraudcore.rules.in_force import RulesInForce
from fraudcore.rules.rule import Rule

# Redis serves nobody else while a script runs.
_MOST_AT_ONCE = 2000


class RuleWatcher:
    """A `Watcher`. It keeps nothing between batches but the rules."""

    def __init__(
        self, source: RulesInForce, store: RecentStore, threshold: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._source = source
        self._store = store
        self._threshold = threshold
        self._clock = clock
        self._in_force: tuple[Sequence[Rule], list[Group]] | None = None

    def watch(self, payments: Sequence[Payment]) -> RuleBatch:
        return RuleBatch(self._store, self._groups(), payments[:_MOST_AT_ONCE], self._threshold)

    def observe(self, payments: Sequence[Payment]) -> list[Fields]:
        """Store payments that have been scored, here or in another region, and return the alerts raised on them.

        The payments are left as they are. Observing one again changes nothing, and returns its alerts again.
        """
        alerts = []
        while payments:
            watch = RuleBatch(self._store, self._groups(), payments[:_MOST_AT_ONCE], self._threshold, scored=True)
            for payment in watch.payments:
                alerts += watch.observe(payment)
            watch.save()
            payments = payments[len(watch.payments) :]
        return alerts

    def ping(self) -> None:
        """Raise `Unavailable` if the store can't be reached."""
        self._store.ping()

    def close(self) -> None:
        self._store.close()

    def _groups(self) -> list[Group]:
        rules, in_force = self._source.rules(self._clock()), self._in_force
        if in_force is None or in_force[0] is not rules:
            in_force = self._in_force = rules, group_rules(rules, self._store.kept)
        return in_force[1]
