"""The rules, the counters, the lists and the memory together, as the scorer and the record job use them."""

import logging
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

from fraudcore.counters.pasts import Pasts
from fraudcore.errors import Unavailable
from fraudcore.payments import Payment
from fraudcore.recent.batch import MOST_AT_ONCE
from fraudcore.recent.memory import Memory
from fraudcore.recent.store import RecentStore
from fraudcore.records import Fields
from fraudcore.rules.batch import RuleBatch
from fraudcore.rules.conditions.names import Context
from fraudcore.rules.counter_notices import CounterAsRule, CounterNotices
from fraudcore.rules.expiry import expired, expiry_counts, expiry_warnings
from fraudcore.rules.in_force import RulesInForce
from fraudcore.rules.notices import Notices
from fraudcore.rules.rule import DEFAULT_RULES, Rules
from fraudcore.rules.ruleset import RuleSet
from fraudcore.times import now

_log = logging.getLogger(__name__)


class _Version(NamedTuple):
    rules: RuleSet
    notices: Notices
    counters: CounterNotices


class RuleWatcher:
    """A `Watcher`. With no store, it applies the lists and the rules that need no memory."""

    def __init__(
        self,
        source: RulesInForce,
        store: RecentStore | None,
        threshold: float,
        clock: Callable[[], float] = time.monotonic,
        context: Context = Context(),
        model: bool | Callable[[], bool] = True,
    ) -> None:
        self._source, self._threshold, self._clock = source, threshold, clock
        self._model = model if callable(model) else lambda: model
        self.context, self.memory = context, Memory(store) if store else None
        self._logged: set[str] = set()
        self._edited: _Version | None = None
        self._in_force = self._for_batch = self._made_ready(source.rules(clock()))
        source.on_edit = self._made_ready

    def refresh_lists(self) -> None:
        if lists := self.context.lists:
            lists.load(self._for_batch.rules.list_names)
            lists.refresh()

    def refresh(self) -> None:
        """Take up an edit. The version that is in force now is the one for the next batch, from start to end."""
        self._for_batch = version = self._current()
        if self.memory and not self._source.settings.off:
            self.memory.keep("rules", version.rules.needs)

    def note_pasts(self, payments: Sequence[Payment]) -> None:
        if pasts := self.pasts:
            # A few wrong dates must not pass for a window that has filled.
            times = sorted([payment.time for payment in payments]) if self._for_batch.rules.counters else [0]
            middle = min(times[len(times) // 2], now())
            pasts.note(min(payments[0].time, middle), min(max(payments[-1].time, middle), now()), self._clock())

    def watch(self, payments: Sequence[Payment], missing: Collection[str] = ()) -> RuleBatch:
        rules, notices, counters = self._for_batch
        notices.note(payments)
        if rules.counters:
            counters.note(payments)
        return RuleBatch(rules, payments, missing)

    def observe(self, payments: Sequence[Payment]) -> list[Fields]:
        """Store payments that have been scored, here or in another region, and return the alerts raised on them.

        The payments are left as they are. Observing one again changes nothing, and returns its alerts again.
        """
        alerts: list[Fields] = []
        for start in range(0, len(payments) if self.memory else 0, MOST_AT_ONCE):
            assert self.memory is not None
            self.refresh()
            self.refresh_lists()
            batch = self.memory.fetch(payments[start : start + MOST_AT_ONCE], all_keys=True)
            rules = RuleBatch(self._for_batch.rules, ())
            for visit in batch.visits:
                batch.count(visit, visit.payment.score)
                raised, opened = rules.observe(visit)
                batch.settle(visit, self._threshold, opened)
                alerts += raised
            batch.commit()
        return alerts

    @property
    def pasts(self) -> Pasts | None:
        return self._for_batch.counters.pasts

    def in_force(self) -> Fields:
        """The rules and counters as JSON, with their version, the last edit's error if it failed, and the warnings."""
        rules, _, counters = version = self._with_pasts()
        described = {counter.name: counters.described(counter, now()) for counter in rules.counters}
        items = []
        for rule in rules.rules:
            warnings = [it for name in rule.counters if rule.enabled for it in described[name]["warnings"]]
            warnings += expiry_warnings([rule], now())
            items.append(rule.described() | {"expired": expired(rule, now()), "warnings": warnings})
        shown = {"items": items, "counters": list(described.values()), "version": rules.version}
        return shown | {"error": self._source.error, "warnings": self._source.warnings() + _warnings(version)}

    @property
    def broken(self) -> bool:
        """Whether the last edit of the rules file failed."""
        self._current()
        return self._source.error is not None

    def gauges(self) -> dict[str, int]:
        """By the names of their metrics."""
        counts = expiry_counts(self._current().rules.ending, now())
        return counts | {"rules_broken": self.broken, "published_behind": self._source.behind}

    @property
    def reads_model(self) -> bool:
        return self._current().rules.reads_model

    def warnings(self) -> list[str]:
        """About the rules in force and the payments that they have met."""
        return self._source.warnings() + _warnings(self._with_pasts())

    def log_warnings(self) -> None:
        """For a process that has no summary to put them in. Call it after each batch."""
        version = self._for_batch
        version.notices.log()
        rules = version.rules
        if not (news := {rules.version, *rules.outgrown, *expiry_warnings(rules.ending, now())}) <= self._logged:
            self._logged |= news
            for warning in _warnings(version)[len(version.notices.warnings()) :]:
                _log.warning("%s", warning)

    def erase(self, account: str) -> None:
        if self.memory:
            self.memory.store.erase(account)

    def ping(self) -> None:
        """Raise `Unavailable` if the store can't be reached."""
        if self.memory:
            self.memory.store.ping()

    def close(self) -> None:
        if self.memory:
            self.memory.store.close()

    def _reads_labels(self) -> bool:
        return self.memory is not None and self.memory.label_delay is not None

    def _with_pasts(self) -> _Version:
        """Another process may have scored the payments, or filled the counters."""
        version = self._current()
        if version.rules.counters and version.counters.pasts:
            with suppress(Unavailable):
                version.counters.pasts.read()
        return version

    def _current(self) -> _Version:
        rules = self._source.rules(self._clock())
        if self._in_force.rules.rules is not rules:
            edited = self._edited
            self._in_force = edited if edited and edited.rules.rules is rules else self._made_ready(rules)
        return self._in_force

    def _made_ready(self, rules: Rules) -> _Version:
        context, memory = self.context, None if self._source.settings.off else self.memory
        readers = rules if rules is DEFAULT_RULES else [*rules.enabled, *map(CounterAsRule.of, rules.counters)]
        earlier = self._edited.notices if self._edited else None
        notices = Notices(
            readers,
            context.lists,
            windows=memory is not None,
            model=self._model,
            reads_labels=self._reads_labels,
            earlier=earlier,
        )
        self._edited = _Version(RuleSet(rules, 0, context), notices, CounterNotices(rules.counters, memory, context))
        return self._edited


def _warnings(version: _Version) -> list[str]:
    rules, notices, counters = version
    return [
        *notices.warnings(),
        *expiry_warnings(rules.ending, now()),
        *(warning for counter in rules.counters for warning in counters.warnings(counter, now())),
        *(
            f"rule {name}: a session has had more payments than a key keeps, and is judged on its latest;"
            " raise --recent-count, or use a sliding window"
            for name in sorted(rules.outgrown)
        ),
    ]
