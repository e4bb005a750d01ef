"""From a batch of scored payments to their rows of features, through a store."""

from collections.abc import Iterator, Sequence
from itertools import starmap
from operator import attrgetter
from struct import Struct

from fraudcore.labels import verdict
from fraudcore.model.features import DESTINATION_DAYS, Row, features
from fraudcore.model.inputs import Inputs
from fraudcore.model.memory import Memory, Visit
from fraudcore.model.names import account_name, destination_name, payment_name, shared_name
from fraudcore.model.own_fields import joined, key_reader
from fraudcore.model.store import FeatureStore
from fraudcore.payments import Payment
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

    def __init__(
        self, store: FeatureStore, label_delay: int, reveal_after: int | None = None, inputs: Inputs = Inputs()
    ) -> None:
        self.store = store
        self._label_delay = label_delay
        self._reveal_after = reveal_after
        self._version = inputs.version
        self._row = Struct(f"{len(inputs.columns()) - len(inputs.fields)}d")
        self._keys = [(key, joined(list(map(key_reader, names)))) for key, names in inputs.key_fields().items()]

    def rows(self, payments: Sequence[Payment]) -> list[Row]:
        """Each payment sees those before it, in this batch or an earlier one alike. Own fields are not in a row."""
        return list(self._each_row(payments))

    def packed_rows(self, payments: Sequence[Payment]) -> bytes:
        """`rows` as doubles. Each is packed as it is made: a batch of loose numbers outgrows the processor's cache."""
        return b"".join(starmap(self._row.pack, self._each_row(payments)))

    def _each_row(self, payments: Sequence[Payment]) -> Iterator[Row]:
        visits = self.visits(payments)
        memory, label_delay, version = self.store.recall(visits), self._label_delay, self._version
        for visit in visits:
            counted = memory.accounts[visit[1]].find(visit[2])
            yield features(visit, memory, label_delay, counted is not None, version)
            if not counted:
                self._reveal(visit, memory)
            memory.add(visit, counted)
        self._save(visits, memory)

    def observe(self, payments: Sequence[Payment]) -> None:
        """Leave the state that `rows` would."""
        visits = self.visits(payments)
        self._save(visits, self._added(visits, again=False))

    def visits(self, payments: Sequence[Payment]) -> list[Visit]:
        keys = [[shared_name(key, text) if text else None for text in map(read, payments)] for key, read in self._keys]
        return list(
            zip(
                payments,
                map(account_name, map(attrgetter("src"), payments)),
                map(payment_name, map(attrgetter("key"), payments)),
                map(destination_name, map(attrgetter("dst"), payments)),
                zip(*keys, strict=True) if keys else [()] * len(payments),
                strict=True,
            )
        )

    def _reveal(self, visit: Visit, memory: Memory) -> None:
        payment, account, name, _, _ = visit
        if self._reveal_after is not None and (said := payment.fields.get("fraud")) and said != "0" and verdict(said):
            # Stored at once under its due time. Features read no label before its time.
            memory.accounts[account].label(name, payment.time + self._reveal_after, True)

    def _added(self, visits: Sequence[Visit], again: bool) -> Memory:
        memory = self.store.recall(visits)
        for visit in visits:
            if not (counted := memory.accounts[visit[1]].find(visit[2])):
                self._reveal(visit, memory)
            memory.add(visit, counted, again)
        return memory

    def _save(self, visits: Sequence[Visit], memory: Memory) -> None:
        while lost := self.store.save(memory):
            visits = [visit for visit in visits if visit[1] in lost]
            memory = self._added(visits, again=True)
