"""The feature store: what a learned model needs beyond history. It exists only while a model is in use."""

from collections.abc import Sequence
from typing import Protocol

from fraudcore.labels import Label
from fraudcore.model.memory import Memory
from fraudcore.payments import Payment


class FeatureStore(Protocol):
    """Every method is harmless to repeat. Payments and labels may come in any order."""

    def recall(self, payments: Sequence[Payment]) -> Memory:
        """What the features of these payments need."""

    def save(self, memory: Memory) -> None:
        """Store what was added to the memory that the last `recall` gave."""

    def label(self, labels: Sequence[Label]) -> None:
        """Tell each payment's destination, now or when the payment comes."""

    def close(self) -> None: ...
