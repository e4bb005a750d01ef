"""The middle step, from what was fetched to each payment's answer. It touches no store and no clock."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from fraudcore.history.rows import History
from fraudcore.payments import Payment
from fraudcore.recent.batch import Batch, NoMemory
from fraudcore.recent.card_amounts import totals_without
from fraudcore.recent.key import Key
from fraudcore.recent.kinds import CARDS
from fraudcore.recent.visit import Visit
from fraudcore.scoring.decision import decide
from fraudcore.scoring.fallback import DEGRADED
from fraudcore.scoring.score import assess
from fraudcore.settings import ScoreSettings


class Judge(Protocol):
    """One version of the counters, rules and lists."""

    reads_model: bool

    def read_counters(self, payment: Payment, keys: Mapping[str, Key]) -> None: ...

    def windows(self, visit: Visit) -> Sequence[Any]: ...

    def judge(self, payment: Payment, crossings: Any) -> bool: ...


class Model(Protocol):
    def read(self, payment: Payment, keys: Mapping[str, Key]) -> Any:
        """The features of a payment that has its score."""

    def predict(self, payments: Sequence[Payment], rows: Sequence[Any]) -> None:
        """Add `fraudProbability` and its reasons, and set `flagged` if it is high. See `Payment.by_money`."""


@dataclass(frozen=True, slots=True)
class Fetched:
    history: History | None
    memory: Batch | NoMemory
    rules: Judge | None
    model: Model | None
    missing: list[str]
    """The stores that could not be reached."""
    fallback: str | None
    """The decision for that case."""

    @property
    def decides_at_once(self) -> bool:
        """Whether a payment may be declined on more than its rules can tell without the model."""
        return bool(self.fallback or (self.rules and self.rules.reads_model) or getattr(self.model, "by_money", False))


@dataclass(slots=True)
class Undecided:
    """Payments that wait for the model. It costs half as much when it takes many at once."""

    payments: list[Payment] = field(default_factory=list)
    rows: list[Any] = field(default_factory=list)

    def predict(self, model: Model | None) -> None:
        if model and self.rows:
            model.predict(self.payments[-len(self.rows) :], self.rows)
            self.rows = []

    def decide(self, fetched: Fetched, threshold: float) -> None:
        self.predict(fetched.model)
        for payment in self.payments:
            decide(payment, threshold, fetched.fallback)
        self.payments = []


def compute(visits: Sequence[Visit], fetched: Fetched, settings: ScoreSettings, undecided: Undecided) -> None:
    """For payments that are `independent`: score, counters, model, rules and lists, decide.

    Only a decline bears on later payments. So unless the model has a say in one, it and the decision are left to
    `undecided`, for the end of the batch.
    """
    memory, rules, model, threshold = fetched.memory, fetched.rules, fetched.model, settings.threshold
    if any(visit.delivery for visit in visits):
        undecided.decide(fetched, threshold)  # one of these may repeat one of those
    fresh = []
    for visit in visits:
        if memory.recall(visit, threshold):  # a repeat has its whole answer now
            memory.count(visit, None)
            continue
        payment, keys = visit.payment, visit.seen()
        _score(payment, fetched, keys.get(CARDS) if payment.card else None, settings)
        if rules:
            rules.read_counters(payment, keys)
        if model:
            undecided.rows.append(model.read(payment, keys))
        undecided.payments.append(payment)
        memory.count(visit, payment.score)
        fresh.append((visit, rules.windows(visit) if rules else ()))
    if fetched.decides_at_once:
        undecided.predict(model)
    opened = [rules.judge(visit.payment, crossings) if rules else False for visit, crossings in fresh]
    if fetched.decides_at_once:
        undecided.decide(fetched, threshold)
    for (visit, _), lasting in zip(fresh, opened, strict=True):
        memory.settle(visit, threshold, lasting)


def independent(visits: Sequence[Visit], is_due: Callable[[Payment], bool] | None) -> Iterator[Sequence[Visit]]:
    """Stretches in which no payment's score depends on another's decision.

    Where history learns as it goes, `is_due` says whether a label changes it before a payment.
    """
    start = 0
    seen: set[str | None] = set()
    for turn, visit in enumerate(visits):
        payment = visit.payment
        own, card = payment.src if is_due else payment.key, payment.card
        if own in seen or (card and card in seen) or (is_due and turn > start and is_due(payment)):
            yield visits[start:turn]
            start, seen = turn, set()
        seen.add(own)
        if card:
            seen.add(card)
    yield visits[start:]


def _score(payment: Payment, fetched: Fetched, card: Key | None, settings: ScoreSettings) -> None:
    fields = payment.fields
    if "rulesVersion" in fields:  # left by a try that a store cut short
        for name in ("shadowAlerts", "blockedBy", "shadowProbability", DEGRADED):
            fields.pop(name, None)
    if fetched.history is None:
        payment.score = 0.0
        fields.update(score=0.0, flagged=False, reasons=[], alerts=[])
    else:
        usual = totals_without(payment, card.amounts) if card and card.kind and card.kind.listed else None
        assess(payment, fetched.history, usual, settings)
    payment.decision = fields["decision"] = "approve"
    fields["decidedBy"] = []
    payment.flagged, payment.by_money = False, None  # until `decide`, only the model sets them
    if fetched.missing:
        fields[DEGRADED] = fetched.missing
