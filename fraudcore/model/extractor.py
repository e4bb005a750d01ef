"""From a batch of scored payments to their rows of features, through a store."""

from collections.abc import Sequence

from fraudcore.labels import Label, verdict
from fraudcore.model.features import DESTINATION_DAYS, Row, features
from fraudcore.model.store import FeatureStore
from fraudcore.payments import Payment, key_text
from fraudcore.settings import DAY_MILLIS

_SPARE_DAYS = 7  # for payments that come late


def kept_days(label_delay: int) -> int:
    """How long a store must remember, for a model trained with this delay.

    >>> kept_days(7 * DAY_MILLIS)
    45
    """
    return label_delay // DAY_MILLIS + 1 + DESTINATION_DAYS + _SPARE_DAYS


class Extractor:
    """`label_delay` is the model's. With `reveal_after`, a row's `fraud` value is a label known that much later."""

    def __init__(self, store: FeatureStore, label_delay: int, reveal_after: int | None = None) -> None:
        self.store = store
        self._label_delay = label_delay
        self._reveal_after = reveal_after

    def rows(self, payments: Sequence[Payment]) -> list[Row]:
        """Each payment sees those before it, in this batch or an earlier one alike."""
        memory = self.store.recall(payments)
        label_delay, reveal_after = self._label_delay, self._reveal_after
        rows = []
        for payment in payments:
            rows.append(features(payment, memory, label_delay))
            if payment.key not in memory.seen:
                if reveal_after is not None and verdict(payment.fields.get("fraud")):
                    # Stored at once under its due time. Features read no label before its time.
                    id_text = key_text(payment.fields["id"], "id")
                    memory.add_label(Label(payment.src, id_text, True, payment.time + reveal_after))
                memory.add(payment)
        self.store.save(memory)
        return rows
