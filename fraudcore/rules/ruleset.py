"""One version of the rules, made ready to run."""

from collections.abc import Collection, Sequence
from itertools import compress

from fraudcore.payments import Payment
from fraudcore.recent.kinds import kind_name
from fraudcore.rules.conditions.build import Test, build, early_checks
from fraudcore.rules.conditions.names import AFTER_SCORING, FACTS, PROBABILITY, Context, value_reader
from fraudcore.rules.fields import absent
from fraudcore.rules.needs import ALWAYS, CounterSet, key_reader, rule_needs
from fraudcore.rules.rule import PlainRule, Rule, Rules
from fraudcore.scoring.fallback import HISTORY, RECENT

Candidate = tuple[PlainRule, Test]


class RuleSet:
    def __init__(self, rules: Sequence[PlainRule], kept: int, context: Context) -> None:
        self.rules = rules if isinstance(rules, Rules) else Rules(rules)
        self.counters, self.version, rules = self.rules.counters, self.rules.version, self.rules.enabled
        self.reads_model = any(PROBABILITY in rule.names for rule in rules)
        self.ending = [rule for rule in rules if rule.expires is not None]
        self.lists = context.lists
        self.list_names = {name for rule in rules for name in rule.lists}
        self.list_names.update(name for counter in self.counters if counter.where for name in counter.where.lists)

        windowed = [rule for rule in rules if isinstance(rule, Rule)]
        self.counter_set = CounterSet(self.counters, context)
        self.needs = [*ALWAYS, *(rule_needs(rule, context) for rule in windowed), *self.counter_set.needs]
        whens = {rule.name: build(rule.when.tree, context) for rule in windowed if rule.when}
        self.late_whens = {rule.name: whens.pop(rule.name) for rule in windowed if PROBABILITY in rule.names}
        """These wait for the model. The others are asked before their windows, which costs less."""
        whens |= {it.name: _until(it.expires, whens.get(it.name)) for it in windowed if it.expires is not None}
        self.windowed = [
            (kind_name([it.key]), it, it.measure.fewest, it.near, key_reader([it.key], context), whens.get(it.name))
            for it in windowed
        ]
        self.outgrown: set[str] = set()
        """The rules that have met a session longer than a key keeps."""

        plain = [
            ((rule, _until(rule.expires, build(rule.when.tree, context))), early_checks(rule.when.tree))
            for rule in rules
            if rule.when and not isinstance(rule, Rule)
        ]
        self.always = [candidate for candidate, checks in plain if not checks]
        """The rules with no window that `sift` can't rule out for any payment."""
        self._sifted = [(candidate, checks) for candidate, checks in plain if checks]
        self._readers = {check.name: value_reader(check.name, context.zone) for _, checks in plain for check in checks}

    def needing(self, missing: Collection[str]) -> set[str]:
        """The names of the rules that can't be judged without these stores."""
        return {
            rule.name
            for rule in (self.rules if missing else ())
            if (HISTORY in missing and not AFTER_SCORING.isdisjoint(rule.names))
            or (RECENT in missing and (rule.counters or PROBABILITY in rule.names))
        }

    def sift(self, payments: Sequence[Payment]) -> dict[int, list[Candidate]]:
        """For each payment's turn, the other rules with no window that may hold for it.

        Most rules fail on a field that is known before scoring. Reading such a field once for the batch, and running
        each rule down that column, costs a fraction of calling every rule on every payment.
        """
        columns: dict[str, list[object]] = {}
        found: dict[int, list[Candidate]] = {}
        # No check passes on a missing value. A card is read from its hash too.
        missing = absent(self._readers.keys() - FACTS - {"card"}, payments) if self._sifted else ()
        for candidate, ((name, passes), *others) in self._sifted:
            if name in missing or any(check.name in missing for check in others):
                continue
            if name not in columns:
                columns[name] = list(map(self._readers[name], payments))
            turns = list(compress(range(len(payments)), map(passes, columns[name])))
            for name, passes in others:
                values = (
                    map(columns[name].__getitem__, turns)
                    if name in columns
                    else map(self._readers[name], map(payments.__getitem__, turns))
                )
                turns = list(compress(turns, map(passes, values)))
            for turn in turns:
                found.setdefault(turn, []).append(candidate)
        return found


def _until(expires: int | None, holds: Test | None) -> Test:
    if expires is None:
        assert holds is not None
        return holds
    return lambda payment: payment.time < expires and (holds is None or holds(payment))
