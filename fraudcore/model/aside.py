"""The model in a second process, with a temporary state of its own. It is half of a replay's work."""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice
from operator import attrgetter
from typing import Any

import orjson

from fraudcore.databases.sqlite import Database
from fraudcore.model.extractor import kept_days
from fraudcore.model.features import read_reasons
from fraudcore.model.file import Model
from fraudcore.model.own_fields import roots
from fraudcore.model.predictor import ModelPredictor, give_probabilities
from fraudcore.model.sqlite import SqliteFeatures
from fraudcore.payments import Payment
from fraudcore.records import Fields
from fraudcore.second_process import SecondProcess, serve

_ATTRIBUTES = ("key", "src", "dst", "amount", "time", "score")


class ModelAside:
    """Gives what a `ModelPredictor` on an empty store would."""

    def __init__(self, model: Model, threshold: float, reveal_after: int | None) -> None:
        self._threshold, self._version = threshold, model.version
        own = [*model.inputs.keys, *(field.name for field in model.inputs.fields)]
        self._names = {"fraud", *roots(own)} - {"reasons"}
        self._process = SecondProcess(__name__, "runs the model")
        self._order: tuple[object, ...] | None = model, threshold, reveal_after
        self._last: Callable[[], Any] = lambda: None

    def begin(self, payments: Sequence[Payment]) -> Callable[[], None]:
        """Starts `predict`, and gives what ends it. Its reasons stay JSON, in one `Fragment`, to be written out."""
        # Columns of only what the model reads: whole payments would take a fifth of its time to pickle.
        held = [payment.fields for payment in payments]
        columns = [list(map(attrgetter(name), payments)) for name in _ATTRIBUTES]
        own = {name: [each.get(name) for each in held] for name in self._names}
        answer = self._ask(columns, own, [read_reasons(each["reasons"]) for each in held])

        def end() -> None:
            probabilities, lines = answer()
            for each, line in zip(held, lines.splitlines(), strict=True):
                each["reasons"].append(orjson.Fragment(line))
            give_probabilities(payments, probabilities, self._threshold, self._version)

        return end

    def predict(self, payments: Sequence[Payment]) -> None:
        self.begin(payments)()
        for payment in payments:  # a rule may read the reasons next
            reasons = payment.fields["reasons"]
            reasons[-1:] = orjson.loads(orjson.dumps(reasons[-1:]))

    def close(self) -> None:
        self._process.close()

    def _ask(self, *order: object) -> Callable[[], Any]:
        if self._order:  # not sooner, as a large model would wait in the pipe for the process to start
            self._process.send(self._order)
            self._order = None
        self._last()  # with an answer still to come, both processes could wait on a full pipe
        self._process.send(order)
        self._last = cache(self._process.receive)
        return self._last


def _predict(predictor: ModelPredictor, columns: list[Any], own: Fields, reasons: list[list[Fields]]) -> object:
    held: list[Fields] = [{"reasons": list(each)} for each in reasons]
    for name, values in own.items():
        for each, value in zip(held, values, strict=True):
            each[name] = value
    predictor.predict(
        [
            Payment(each, key, src, dst, None, amount, time, 0, score=score)
            for each, key, src, dst, amount, time, score in zip(held, *columns, strict=True)
        ]
    )
    lines = [orjson.dumps(each["reasons"][len(had) :])[1:-1] for each, had in zip(held, reasons, strict=True)]
    return [each["fraudProbability"] for each in held], b"\n".join(lines)


def _answers(orders: Iterator[Any]) -> Iterator[object]:
    for model, threshold, reveal_after in islice(orders, 1):
        store = SqliteFeatures(Database(), kept_days(model.label_delay))
        predictor = ModelPredictor(model, store, threshold, reveal_after)
        for order in orders:
            yield _predict(predictor, *order)


if __name__ == "__main__":
    sys.exit(serve(_answers))
