"""Scores a sample under the rules in force and under the new ones, and says what differs."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fraudcore.backtest.figures import by_rule, split
from fraudcore.backtest.ledger import LedgerReader
from fraudcore.backtest.money import money_figures
from fraudcore.backtest.outcomes import Outcomes
from fraudcore.backtest.protocol import Period
from fraudcore.backtest.run import replay_variants
from fraudcore.engine import Engine, EngineSettings
from fraudcore.labels import verdict
from fraudcore.ledger.store import Recorded
from fraudcore.lists.sqlite import SqliteLists
from fraudcore.model.costs import Costs
from fraudcore.model.file import read_model
from fraudcore.payments import ATTEMPT, DECISIONS, Payment
from fraudcore.records import Fields
from fraudcore.rules.in_force import RulesInForce
from fraudcore.rules.rule import Rule, Rules
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import format_time, now
from fraudcore.trying.sample import Sample

MOST_LISTED = 1000
_SHOWN = ("id", "srcAccount", "dstAccount", "time", "timePrecision", "amount", "currency", "amountBase", ATTEMPT)


def compare(sample: Sample, before: EngineSettings, after: EngineSettings) -> Fields:
    """The answer of `POST /v1/rules/try`."""

    def give_lists(engine: Engine) -> None:
        assert engine.database is not None
        store = SqliteLists(engine.database)
        for bucket, entries in sample.lists.items():
            store.write(bucket, entries, now())

    changes, reader = _Changes(sample.start), LedgerReader("the ledger")
    batches = reader.records(changes.noting(sample.batches()))
    variants = [_knowing_labels(before), _knowing_labels(after)]
    feeds, outcomes, described = replay_variants(
        batches, variants, Period(sample.start), prepare=give_lists, watch=changes.add
    )
    old, new = outcomes
    if not (tried := len(new.days)):
        nothing = "The ledger holds no payment yet, so there is nothing to try the rules on."
        return {"payments": 0, "changed": 0, "changes": [], "items": [], "warnings": [nothing]}
    lacking = _lacking_past(RulesInForce(after.rules).rules(0), sample)
    # A counter's own warning of its past would advise a command that has no bearing here.
    of_rules = [warning for warning in described[1]["warnings"] if " has no past before " not in warning]
    return {
        "payments": tried,
        "from": format_time(sample.start),
        "to": format_time(sample.end),
        "earlier": changes.read - tried - feeds[1].refused,
        "pastFrom": format_time(sample.past_from),
        "wholeLedger": sample.whole,
        "lackingPast": lacking,
        "unlikeLedger": changes.unlike_ledger,
        "frauds": int(new.fraud.sum()),
        "before": _figures(old, described[0]),
        "after": _figures(new, described[1]),
        "changed": int(np.sum(old.decided != new.decided)),
        "changes": list(_by_change(old, new)),
        "items": changes.items,
        "warnings": of_rules + reader.warnings() + list(_caveats(sample, lacking, changes.unlike_ledger)),
    }


class _Changes:
    """The payments whose decision differs: known frauds first, and then the largest."""

    def __init__(self, start: int) -> None:
        self.items: list[Fields] = []
        self.read = self.unlike_ledger = 0
        self._start = start
        self._recorded: dict[str, object] = {}

    def noting(self, batches: Iterable[list[Recorded]]) -> Iterator[list[Recorded]]:
        """Keeps each batch's recorded decisions, which scoring is about to replace."""
        for batch in batches:
            self._recorded = {_attempt(each.payment): each.payment.get("decision") for each in batch}
            self.read += len(batch)
            yield batch

    def add(self, before: Sequence[Payment], after: Sequence[Payment]) -> None:
        pairs = [pair for pair in zip(before, after, strict=True) if pair[0].time >= self._start]
        self.unlike_ledger += sum(self._recorded.get(_attempt(old.fields)) != old.decision for old, _ in pairs)
        found = [_item(old, new) for old, new in pairs if old.decision != new.decision]
        self.items = heapq.nlargest(MOST_LISTED, self.items + found, lambda it: (it["fraud"] is True, it["money"]))


def _attempt(fields: Fields) -> str:
    return repr([fields.get(name) for name in ("srcAccount", "id", "time", "amount")])


def _item(old: Payment, new: Payment) -> Fields:
    return {name: new.fields[name] for name in _SHOWN if name in new.fields} | {
        "money": new.amount,
        "fraud": verdict(new.fields.get("fraud")),
        "before": old.decision,
        "decidedByBefore": old.fields["decidedBy"],
        "after": new.decision,
        "decidedByAfter": new.fields["decidedBy"],
    }


def _knowing_labels(settings: EngineSettings) -> EngineSettings:
    """Each label counts from its own time, as it did live. A model that reads no such time waits for its own delay."""
    model = read_model(settings.model.path) if settings.model.path else None
    delay = model.label_delay if model and not model.inputs.reads_label_time else 0
    return replace(settings, model=replace(settings.model, label_delay=delay))


def _figures(outcomes: Outcomes, rules: Fields) -> Fields:
    return {
        "rulesVersion": rules["version"],
        "decisions": {name: split(outcomes, outcomes.decided == at) for at, name in enumerate(DECISIONS)},
        "flagged": split(outcomes, outcomes.flagged),
        "casesPerDay": money_figures(outcomes, Costs())["casesPerDay"],
        "byRule": by_rule(outcomes, rules["items"]),
    }


def _by_change(old: Outcomes, new: Outcomes) -> Iterator[Fields]:
    for was, becomes in np.unique(np.array([old.decided, new.decided]), axis=1).T:
        if was != becomes:
            which = (old.decided == was) & (new.decided == becomes)
            yield {"before": DECISIONS[int(was)], "after": DECISIONS[int(becomes)], **split(new, which)}


def _lacking_past(rules: Rules, sample: Sample) -> list[Fields]:
    """The windows that reach back further than the payments that were read, and until when they do."""
    sizes = {rule.name: rule.near for rule in rules if isinstance(rule, Rule)}
    sizes |= {f"counters.{counter.name}": counter.size for counter in rules.counters}
    short = {name: size for name, size in sizes.items() if sample.past_from + size > sample.start}
    return [{"name": name, "until": format_time(sample.past_from + size)} for name, size in short.items()]


def _caveats(sample: Sample, lacking: Sequence[Fields], unlike_ledger: int) -> Iterator[str]:
    if not sample.whole:
        windows = f", and so do the windows of {', '.join(each['name'] for each in lacking)}" * bool(lacking)
        yield f"Each account's history lacks the payments before {format_time(sample.past_from)}{windows}."
    if unlike_ledger:
        yield (
            f"Scored again with the rules in force, {unlike_ledger:,} of these payments get another decision than the"
            " ledger has. They had other rules, lists or another model then, or a longer past."
        )
    if sample.later_blocks:
        yield (
            f"The list blocked is used without the {sample.later_blocks:,} of its entries that are newer than the first"
            " of these payments: they would hide the frauds that they were made for."
        )
    if sample.end - sample.start < DAY_MILLIS:
        yield "These payments span less than a day, so a whole day would bring more cases than are given here."
