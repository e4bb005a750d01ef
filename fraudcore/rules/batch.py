"""One batch's passage through the recent store: add and read, judge each payment in turn, save."""

import itertools
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import orjson

from fraudcore.history.totals import Totals
from fraudcore.payments import Payment
from fraudcore.recent.card_amounts import amount_record, totals_without
from fraudcore.recent.store import Burst, Changes, Outcome, RecentStore, with_amount
from fraudcore.recent.verdicts import Answer, pack, unpack, valid_alerts
from fraudcore.records import Fields
from fraudcore.rules.alerts import has_window, is_live, window_alert
from fraudcore.rules.bursts import KeyBursts
from fraudcore.rules.fields import CARD
from fraudcore.rules.groups import Group, arrivals_of, key_prefix
from fraudcore.rules.plain_batch import PlainBatch
from fraudcore.rules.ruleset import RuleSet
from fraudcore.times import format_time, parse_time

_CARD = key_prefix(CARD)


class _Check(NamedTuple):
    """A payment with neighbours enough, under one key, for a rule to apply."""

    group: Group
    name: str
    time: int
    position: int
    reached: int
    """The highest position that the batch has come to on that key."""


class RuleBatch:
    """A `Watch`. Payments may repeat, so what is known of each is filed under its turn in the batch."""

    def __init__(
        self,
        store: RecentStore,
        rules: RuleSet,
        payments: Sequence[Payment],
        threshold: float,
        *,
        scored: bool = False,
    ) -> None:
        self._store, self._threshold = store, threshold
        arrivals, origins = arrivals_of(rules.groups, payments, scored)
        cards = [] if scored else list({_CARD + payment.card for payment in payments if payment.card})
        added = store.add(arrivals, cards)
        taken = len(added.positions)
        self.payments = payments if taken == len(arrivals) else payments[: origins[taken][0]]
        self.reads_model = rules.reads_model
        self._plain = PlainBatch(rules, () if scored else self.payments)

        self._to_recall, self._to_settle = itertools.count(), itertools.count()
        self._amounts, self._raised = added.amounts, added.raised
        self._timelines = {name: KeyBursts(name, *nearby, store.kept) for name, nearby in added.nearby.items()}
        self._changes = Changes()
        self._homes: list[tuple[str, int, int]] = []
        """Each payment's account key, and its time and position there."""
        self._stored: dict[int, Answer] = {}
        self._checks: dict[int, list[_Check]] = {}
        self._firsts: dict[str, int] = {}
        """The turns of the payments that have no verdict in the store."""
        self._echoes: list[tuple[Payment, Payment]] = []
        self._outcomes: dict[int, list[Outcome]] = {}
        """For a rejected payment that was seen before, what its entries become."""

        reached, known, crowded, count = self._changes.positions, added.known, added.crowded, len(self.payments)
        for index, position in enumerate(added.positions):
            turn, group = origins[index]
            if turn == count:
                break
            name, time = arrivals[index][0], arrivals[index][2]
            if index in known:
                time, verdict = known[index]
                if verdict:
                    self._stored[turn] = unpack(verdict)
                reached[name] = max(position, reached.get(name, 0))
                if group.marks and not payments[turn].accepted:
                    outcome = name, payments[turn].key, time, position, arrivals[index][-1]
                    self._outcomes.setdefault(turn, []).append(outcome)
            else:
                reached[name] = position
            if turn == len(self._homes):
                self._homes.append((name, time, position))
            if index in crowded:
                self._checks.setdefault(turn, []).append(_Check(group, name, time, position, reached[name]))

    def recall(self, payment: Payment) -> bool:
        turn = next(self._to_recall)
        payment.repeat = payment.conflict = False
        if turn not in self._stored and payment.key not in self._firsts:
            return False
        answer = self._earlier(turn)
        if answer is None or not answer.answers(payment):
            payment.conflict = True
            return False
        answer.give(payment, self._threshold)
        if payment.key in self._firsts:
            # The model has yet to see the first, so its final answer is copied in `save`.
            self._echoes.append((payment, self.payments[self._firsts[payment.key]]))
        if payment.time == payment.received:
            # It came with no time of its own, and must not appear to later readers at two different ones.
            payment.time = self._homes[turn][1]
            if payment.time != payment.received:
                payment.fields["time"] = format_time(payment.time)
        payment.repeat = True
        return True

    def card_totals(self, payment: Payment) -> Totals | None:
        return totals_without(payment, self._amounts[_CARD + payment.card]) if payment.card else None

    def settle(self, payment: Payment) -> None:
        turn = next(self._to_settle)
        if turn in self._outcomes and not payment.conflict:
            self._take_outcome(turn)
        if payment.repeat:
            return
        alerts = []
        if turn in self._checks or self._raised or payment.conflict:
            earlier = self._earlier(turn)
            carried = [*earlier.alerts, *valid_alerts(earlier.optional.get("shadowAlerts"))] if earlier else []
            alerts = self._alerts(turn, [alert for alert in carried if has_window(alert)])
        self._plain.judge(turn, alerts)
        self._finish(turn)

    def observe(self, payment: Payment) -> list[Fields]:
        """In place of the three above, for a payment that has its verdict: the alerts that our windows raise on it."""
        turn = next(self._to_settle)
        if turn in self._outcomes and not payment.conflict:
            self._take_outcome(turn)
        for check in self._checks.get(turn, ()):
            for burst in _carried(payment, check):
                self._timelines[check.name].adopt(burst)
        alerts = self._alerts(turn, [])
        self._finish(turn)
        return sorted(filter(is_live, alerts), key=itemgetter("rule"))

    def save(self) -> None:
        for payment, first in self._echoes:
            unpack(pack([first])[0]).give(payment, self._threshold)
        changes, turns = self._changes, self._firsts.values()
        verdicts = self._store.pack([self.payments[turn] for turn in turns])
        for (key, turn), verdict in zip(self._firsts.items(), verdicts, strict=True):
            name, time, position = self._homes[turn]
            changes.verdicts.append((name, key, time, position, verdict))
        self.save_windows()

    def save_windows(self) -> None:
        """What later payments need, unless they are repeats. `save` then has only the verdicts left."""
        changes = self._changes
        for name, timeline in self._timelines.items():
            if any(bursts := timeline.changes()):
                changes.bursts[name] = bursts
        self._store.save(changes)
        self._changes, self._timelines = Changes(positions=changes.positions), {}

    def _earlier(self, turn: int) -> Answer | None:
        if (first := self._firsts.get(self.payments[turn].key)) is not None:
            return unpack(pack([self.payments[first]])[0])
        return self._stored.get(turn)

    def _take_outcome(self, turn: int) -> None:
        for outcome in self._outcomes[turn]:
            name, _, _, position, values = outcome
            self._changes.outcomes.append(outcome)
            if name in self._timelines:
                self._timelines[name].revise(position, values)

    def _alerts(self, turn: int, earlier: list[Fields]) -> list[Fields]:
        """One for each rule whose window is over its line. An alert that the payment had before stands."""
        payment = self.payments[turn]
        raised = self._changes.raised.get(payment.key) or self._raised.get(payment.key)
        opened: list[Fields] = orjson.loads(raised) if raised else []
        alerts = {alert["rule"]: alert for alert in [*opened, *earlier]}
        for group, name, time, position, reached in self._checks.get(turn, ()):
            timeline = self._timelines[name]
            for rule, when in group.rules:
                if rule.name in alerts or payment.time_step > rule.window.size or not timeline.may_cross(rule):
                    continue
                if when and not when(payment):
                    continue
                timeline.advance(reached)
                if found := timeline.check(rule, time, position):
                    burst, entries, is_new = found
                    alert = alerts[rule.name] = window_alert(rule, payment, name[len(group.prefix) :], burst, entries)
                    if is_new:
                        opened.append(alert)
                        self._changes.raised[payment.key] = orjson.dumps(opened)
        return list(alerts.values())

    def _finish(self, turn: int) -> None:
        payment = self.payments[turn]
        if turn in self._stored or self._firsts.setdefault(payment.key, turn) != turn:
            return
        usual = payment.spent and payment.score <= self._threshold and payment.decision != "decline"
        if payment.card and usual and not payment.fields.get("alerts"):
            name, record = _CARD + payment.card, amount_record(payment)
            self._changes.amounts.append((name, record))
            if name in self._amounts:
                self._amounts[name] = with_amount(self._amounts[name], record, self._store.kept)


def _carried(payment: Payment, check: _Check) -> Iterator[Burst]:
    """The bursts on this key that a scored payment's own alerts tell of."""
    fields = payment.fields
    for alert in valid_alerts(fields.get("alerts")) + valid_alerts(fields.get("shadowAlerts")):
        time = parse_time(alert.get("time"))
        if time is not None and any(rule.name == alert["rule"] for rule, _ in check.group.rules):
            yield Burst(time, alert["id"], alert["rule"], min(time, check.time), max(time, check.time), check.position)
