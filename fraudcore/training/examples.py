"""Labelled rows of features, gathered by standing in the model's place in the scorer."""

from array import array
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from fraudcore.counters.counter import Counter
from fraudcore.databases.sqlite import Database
from fraudcore.labels import verdict
from fraudcore.model.features import Row, features
from fraudcore.model.inputs import Inputs
from fraudcore.model.needs import Needs
from fraudcore.model.own_fields import reader
from fraudcore.payments import Payment
from fraudcore.recent.key import Key
from fraudcore.recent.memory import Memory
from fraudcore.training.profiling import Windows
from fraudcore.training.sample import Sample
from fraudcore.training.settings import Choices
from fraudcore.training.survey import Survey

FEWEST_LABELS = 20
"""Of each kind."""
DESTINATION = "dstAccount"


class Example(NamedTuple):
    time: int
    row: "array[float]"
    own: tuple[str | None, ...] = (None,)
    """The user's fields and then the destination, as text: only all of them together show which are numbers."""
    money: float = 0.0
    """What it would lose if it were a fraud."""


class Examples:
    """A predictor that predicts nothing. Its memory is bounded, however long the file."""

    def __init__(
        self, label_delay: int, most: int = 200_000, choices: Choices = Choices(), survey: Survey | None = None
    ) -> None:
        self.label_delay = self.reveal_after = label_delay
        self.choices = choices
        self.frauds, self.honest = Sample[Example](most), Sample[Example](most)
        self.survey = survey or Survey(choices)
        self.payments = self._unlabelled = 0
        self.first_time, self.last_time = 2**63, 0
        self._readers = [reader(name) for name in (*choices.features, DESTINATION)]
        self._needs = Needs(Inputs(keys=choices.keys), label_delay)
        self.counters: tuple[Counter, ...] = ()
        """Those of the rules that are among the chosen features. The rules give each payment their values."""

    @cached_property
    def windows(self) -> Windows:
        return Windows(self.choices.features, Inputs(keys=self.choices.keys, counters=self.counters))

    def attach(self, database: Database) -> "Examples":
        """For `Engine.embedded(predictor=…)`."""
        return self

    def prepare(self, memory: Memory) -> "Examples":
        self._needs.tell(memory)
        memory.label_delay = self.reveal_after
        return self

    def read(self, payment: Payment, keys: Mapping[str, Key]) -> Row:
        return features(payment, keys, self._needs)

    def predict(self, payments: Sequence[Payment], rows: Sequence[Row] = ()) -> None:
        for payment, row in zip(payments, rows, strict=True):
            fraud = verdict(payment.fields.get("fraud"))
            self.survey.add(payment, fraud)
            if fraud is None:
                self._unlabelled += 1
            elif (sample := self.frauds if fraud else self.honest).wants(payment.key):
                own = tuple([read(payment) for read in self._readers])
                money = payment.amount if payment.spent else 0.0
                sample.add(payment.key, Example(payment.time, array("d", row), own, money))
        self.windows.add(payments, rows)
        times = [payment.time for payment in payments]
        self.payments += len(times)
        self.first_time, self.last_time = min([self.first_time, *times]), max([self.last_time, *times])

    def drop_unsettled(self, settled: int) -> None:
        """Where only reported payments get a label, the latest labelled ones are no fair sample of their days."""
        samples = self.frauds, self.honest
        late = sum(example.time > settled for sample in samples for example in sample.rows.values())
        earlier = [{key: row for key, row in sample.rows.items() if row.time <= settled} for sample in samples]
        if self._unlabelled > late and min(map(len, earlier)) >= FEWEST_LABELS:
            self.frauds.rows, self.honest.rows = earlier

    def close(self) -> None:
        """It holds nothing open."""
