"""The rules, the lists and the recent store together, as the scorer and the record job use them."""

import time
from collections.abc import Callable, Sequence

from fraudcore.payments import Payment
from fraudcore.recent.store import RecentStore
from fraudcore.records import Fields
from fraudcore.rules.batch import RuleBatch
from fraudcore.rules.conditions.names import Context
from fraudcore.rules.in_force import RulesInForce
from fraudcore.rules.notices import Notices
from fraudcore.rules.plain_batch import PlainBatch
from fraudcore.rules.ruleset import RuleSet

# Redis serves nobody else while a script runs.
_MOST_AT_ONCE = 2000


class RuleWatcher:
    """A `Watcher`. With no store, it applies the lists and the rules that have no window."""

    def __init__(
        self,
        source: RulesInForce,
        store: RecentStore | None,
        threshold: float,
        clock: Callable[[], float] = time.monotonic,
        context: Context = Context(),
        model: bool = True,
    ) -> None:
        self._source = source
        self._store = store
        self._threshold = threshold
        self._clock = clock
        self._context = context
        self._model = model
        self._ready: tuple[RuleSet, Notices] | None = None

    def watch(self, payments: Sequence[Payment]) -> RuleBatch | PlainBatch:
        rules, notices = self._refreshed()
        batch = (
            RuleBatch(self._store, rules, payments[:_MOST_AT_ONCE], self._threshold)
            if self._store
            else PlainBatch(rules, payments)
        )
        notices.note(batch.payments)
        return batch

    def observe(self, payments: Sequence[Payment]) -> list[Fields]:
        """Store payments that have been scored, here or in another region, and return the alerts raised on them.

        The payments are left as they are. Observing one again changes nothing, and returns its alerts again.
        """
        alerts = []
        while payments and self._store:
            rules, _ = self._refreshed()
            batch = RuleBatch(self._store, rules, payments[:_MOST_AT_ONCE], self._threshold, scored=True)
            for payment in batch.payments:
                alerts += batch.observe(payment)
            batch.save()
            payments = payments[len(batch.payments) :]
        return alerts

    def in_force(self) -> Fields:
        """The rules as JSON, with their version, the last edit's error if it failed, and the warnings."""
        rules, notices = self._current()
        items = [rule.described() for rule in rules.rules]
        return {"items": items, "version": rules.version, "error": self._source.error, "warnings": notices.warnings()}

    @property
    def broken(self) -> bool:
        """Whether the last edit of the rules file failed."""
        self._current()
        return self._source.error is not None

    @property
    def reads_model(self) -> bool:
        return self._current()[0].reads_model

    def warnings(self) -> list[str]:
        """About the rules in force and the payments that they have met."""
        return self._current()[1].warnings()

    def log_warnings(self) -> None:
        """For a process that has no summary to put them in. Call it after each batch."""
        self._current()[1].log()

    def erase(self, account: str) -> None:
        if self._store:
            self._store.erase(account)

    def ping(self) -> None:
        """Raise `Unavailable` if the store can't be reached."""
        if self._store:
            self._store.ping()

    def close(self) -> None:
        if self._store:
            self._store.close()

    def _refreshed(self) -> tuple[RuleSet, Notices]:
        ready = self._current()
        if lists := self._context.lists:
            lists.load(ready[0].list_names)
            lists.refresh()
        return ready

    def _current(self) -> tuple[RuleSet, Notices]:
        rules, ready, store = self._source.rules(self._clock()), self._ready, self._store
        if ready is None or ready[0].rules is not rules:
            notices = Notices(rules, self._context.lists, windows=store is not None, model=self._model)
            ready = self._ready = RuleSet(rules, store.kept if store else 0, self._context), notices
        return ready
