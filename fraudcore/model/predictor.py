"""The model at work: a probability and its reasons for every payment."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from struct import Struct

import numpy as np

from fraudcore.model.costs import CHOICES, Floats
from fraudcore.model.features import Row, features
from fraudcore.model.file import Model
from fraudcore.model.needs import Needs
from fraudcore.model.own_fields import reader
from fraudcore.model.reasons import Reasons, loss_reason
from fraudcore.model.warnings import GONE, LIVE, ModelWarning
from fraudcore.model.watching import Watch
from fraudcore.payments import Payment
from fraudcore.recent.key import Key
from fraudcore.recent.memory import Memory
from fraudcore.records import Fields
from fraudcore.rules.conditions.names import COUNTERS, Context, is_counter
from fraudcore.times import format_time

Read = tuple[bytes, Payment]
"""A row as doubles, and the payment as the model saw it: with the model's own counters in place of the rules'."""


class ModelPredictor:
    """One model: a function of a payment and its keys. With no `threshold`, the model's own holds, or its costs."""

    def __init__(
        self, model: Model, threshold: float | None = None, context: Context = Context(), role: str = LIVE
    ) -> None:
        self.model, self.needs = model, Needs(model.inputs, model.label_delay, context)
        self.threshold = model.threshold if threshold is None else threshold
        self.by_money = threshold is None and bool(model.costs)
        self.warm = True
        """Whether the memory has the past that it reads."""
        self.version, self._forest, self._reasons = model.version, model.forest(), Reasons(model.inputs)
        self._fields = [(field.encode, reader(field.name)) for field in model.inputs.fields]
        self._pack = Struct(f"{len(model.inputs.columns())}d").pack
        self._role, self._lists = role, context.lists
        self._watch = model.profile and Watch(model.profile, model.inputs, model.flags, self.version, role)

    def prepare(self, memory: Memory) -> "ModelPredictor":
        self.needs.tell(memory)
        return self

    def read(self, payment: Payment, keys: Mapping[str, Key]) -> Read:
        return self.with_own_fields(features(payment, keys, self.needs), payment, keys)

    def with_own_fields(self, row: Row, payment: Payment, keys: Mapping[str, Key]) -> Read:
        """Each row is packed as it is made: a batch of loose numbers outgrows the processor's cache."""
        if self.model.inputs.counters:
            payment = replace(payment, fields=payment.fields | {COUNTERS: self.needs.counters.values(payment, keys)})
        if self._fields:
            return self._pack(*row, *[encode(read(payment)) for encode, read in self._fields]), payment
        return self._pack(*row), payment

    def predict(self, payments: Sequence[Payment], rows: Sequence[Read]) -> None:
        packed, seen = zip(*rows, strict=True)
        table = np.frombuffer(b"".join(packed)).reshape(len(payments), -1)
        probabilities, contributions = self._forest.explain(table)
        self._reasons.add(seen, table, contributions, self.warm)  # a copy has the payment's own list of reasons
        probabilities, version = probabilities.round(8), self.version
        for payment, probability in zip(payments, probabilities.tolist(), strict=True):
            fields = payment.fields
            fields["fraudProbability"], fields["modelVersion"] = probability, version
            fields["modelThreshold"] = self.threshold
            if probability > self.threshold and not self.by_money:
                fields["flagged"] = payment.flagged = True
        if self.by_money:
            self._decide_by_money(payments, probabilities)
        if self._watch:
            self._watch.add(table, probabilities, payments)

    def probabilities(self, rows: Sequence[Read]) -> Floats:
        """With no reasons, and no change to the payments."""
        packed, seen = zip(*rows, strict=True)
        table = np.frombuffer(b"".join(packed)).reshape(len(rows), -1)
        probabilities = self._forest.probabilities(table).round(8)
        if self._watch:
            self._watch.add(table, probabilities, seen)
        return probabilities

    def warnings(self, *, ever: bool = False) -> list[ModelWarning]:
        lacking = [ModelWarning(self._role, self.version, GONE, name, text) for name, text in self._lacks()]
        return lacking + ((self._watch.ever if ever else self._watch.warnings) if self._watch else [])

    def to_fields(self) -> Fields:
        model, inputs = self.model, self.model.inputs
        return {
            "version": self.version,
            "threshold": self.threshold,
            "byMoney": self.by_money,
            "trainedFrom": str(model.training.get("from", "")) or None,
            "trainedTo": format_time(model.last_time),
            "labelDelayMillis": model.label_delay,
            "inputs": list(dict.fromkeys(["amount", *inputs.keys, *(field.name for field in inputs.fields)])),
            "watched": model.profile is not None,
            "warm": self.warm,
        }

    def _lacks(self) -> Iterator[tuple[str, str]]:
        """What it reads and this worker can't give it, whatever the payments hold."""
        for name in sorted(self.needs.lists.difference(self._lists.names if self._lists else ())):
            yield f"lists.{name}", f'its counters read the list "{name}", which is not here and so counts as empty'
        defined = {f"{COUNTERS}.{counter.name}" for counter in self.model.inputs.counters}
        for field in self.model.inputs.fields:
            if is_counter(field.name) and field.name not in defined:
                yield field.name, f"it reads {field.name}, which its file doesn't define; train it again"

    def _decide_by_money(self, payments: Sequence[Payment], probabilities: Floats) -> None:
        costs, price = self.model.costs, self.model.review_price
        money = np.array([payment.amount if payment.spent else 0.0 for payment in payments])
        losses, thresholds = costs.expected(probabilities, money, price), costs.break_even(money, price).round(8)
        for at, (chosen, threshold) in enumerate(zip(losses.argmin(axis=0).tolist(), thresholds.tolist(), strict=True)):
            payment = payments[at]
            payment.by_money, payment.fields["modelThreshold"] = CHOICES[chosen], threshold
            if chosen:
                payment.fields["flagged"] = payment.flagged = True
                cost = losses[chosen, at] if payment.by_money == "decline" else costs.review_cost or price
                payment.fields["reasons"].append(loss_reason(float(losses[0, at]), CHOICES[chosen], float(cost)))

    def close(self) -> None:
        """It holds nothing open."""
