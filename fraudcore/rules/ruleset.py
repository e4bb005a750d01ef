"""One version of the rules, made ready to run."""

from collections.abc import Sequence
from hashlib import blake2b
from itertools import compress

from fraudcore.payments import Payment
from fraudcore.rules.conditions.build import Test, build, early_checks
from fraudcore.rules.conditions.names import FACTS, PROBABILITY, Context, value_reader
from fraudcore.rules.fields import absent
from fraudcore.rules.groups import group_rules
from fraudcore.rules.rule import PlainRule, Rule

Candidate = tuple[PlainRule, Test]


class RuleSet:
    def __init__(self, rules: Sequence[PlainRule], kept: int, context: Context) -> None:
        self.rules = rules
        self.version = blake2b("".join(rule.text for rule in rules).encode(), digest_size=6).hexdigest()
        self.groups = group_rules([rule for rule in rules if isinstance(rule, Rule)], kept, context)
        self.reads_model = any(rule.when and PROBABILITY in rule.when.names for rule in rules)
        self.lists = context.lists
        self.list_names = {name for rule in rules for name in rule.lists}

        plain = [
            ((rule, build(rule.when.tree, context)), early_checks(rule.when.tree))
            for rule in rules
            if rule.when and not isinstance(rule, Rule)
        ]
        self.always = [candidate for candidate, checks in plain if not checks]
        """The rules with no window that `sift` can't rule out for any payment."""
        self._sifted = [(candidate, checks) for candidate, checks in plain if checks]
        self._readers = {check.name: value_reader(check.name, context.zone) for _, checks in plain for check in checks}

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
