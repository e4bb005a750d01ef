"""A second model that scores the same payments and decides nothing. Whatever goes wrong in it stays in it."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import orjson

from fraudcore.model.costs import Costs, Flags, Floats
from fraudcore.model.features import features
from fraudcore.model.file import Model, flags_of
from fraudcore.model.predictor import ModelPredictor, Read
from fraudcore.model.profile import WINDOW
from fraudcore.payments import Payment
from fraudcore.recent.key import Key
from fraudcore.recent.store import RecentStore

_log = logging.getLogger(__name__)
SHADOW_PROBABILITY = "shadowProbability"
_RUN_NOTE = "shadow-run"


class ShadowRun(NamedTuple):
    """A payment doesn't say which shadow scored it, so the memory has a note of the latest, for the comparison."""

    version: str
    since: int | None
    """The ledger had no payment this late when the shadow began."""
    label_delay: int
    threshold: float
    costs: Costs
    review_price: float

    @classmethod
    def of(cls, model: Model, version: str, since: int | None) -> Self:
        return cls(version, since, model.label_delay, model.threshold, model.costs, model.review_price)

    @classmethod
    def read(cls, store: RecentStore) -> Self | None:
        if not (text := store.note(_RUN_NOTE)):
            return None
        fields = orjson.loads(text)
        return cls._make(map((fields | {"costs": Costs.from_fields(fields["costs"])}).get, cls._fields))

    def write(self, store: RecentStore) -> None:
        store.set_note(_RUN_NOTE, orjson.dumps(self._asdict() | {"costs": self.costs.to_fields()}).decode())

    def flags(self, probabilities: Floats, amounts: Floats) -> Flags:
        return flags_of(probabilities, amounts, self.threshold, self.costs, self.review_price)


class Shadowed:
    """What scoring takes for one model. Where both have the same keys and label delay, features are computed once."""

    def __init__(self, live: ModelPredictor | None, shadow: ModelPredictor) -> None:
        self.live, self.shadow = live, shadow
        self.by_money = bool(live and live.by_money)
        self.shares_features = live is not None and _basis(live.model) == _basis(shadow.model)
        self._shares_row = self.shares_features and live is not None and live.model.inputs == shadow.model.inputs
        self.failure: str | None = None
        """It stands until a whole window of payments has been scored."""
        self._since_failure = 0

    def read(self, payment: Payment, keys: Mapping[str, Key]) -> tuple[Read | None, Read | None]:
        first = row = None
        if live := self.live:
            first = live.with_own_fields(row := features(payment, keys, live.needs), payment, keys)
            if self._shares_row:
                return first, first
        try:
            if row is None or not self.shares_features:
                row = features(payment, keys, self.shadow.needs)
            return first, self.shadow.with_own_fields(row, payment, keys)
        except Exception as error:
            self.failed(error)
            return first, None

    def predict(self, payments: Sequence[Payment], rows: Sequence[tuple[Read | None, Read | None]]) -> None:
        first, second = zip(*rows, strict=True)
        if self.live:
            self.live.predict(payments, first)
        if None in second:
            payments = [payment for payment, row in zip(payments, second, strict=True) if row]
            second = tuple(filter(None, second))
        try:
            if payments:
                self._add(payments, self.shadow.probabilities(second))
        except Exception as error:
            self.failed(error)

    def failed(self, error: Exception) -> None:
        if self.failure is None:
            _log.error("The shadow model failed; decisions go on without it", exc_info=error)
        # The message may quote a payment, so only the log has it.
        self.failure, self._since_failure = type(error).__name__, 0

    def _add(self, payments: Sequence[Payment], probabilities: Floats) -> None:
        for payment, probability in zip(payments, probabilities.tolist(), strict=True):
            payment.fields[SHADOW_PROBABILITY] = probability
        self._since_failure += len(payments)
        if self._since_failure >= WINDOW:
            self.failure = None


def _basis(model: Model) -> object:
    return model.inputs.version, model.inputs.keys, model.label_delay
