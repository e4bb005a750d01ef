"""Runs tries beside scoring: one at a time, in a second process at the lowest priority, for a bounded time."""

import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from fraudcore.currency import CurrencySettings
from fraudcore.engine import EngineSettings
from fraudcore.errors import FraudbeamError, Public
from fraudcore.ledger.store import Ledger
from fraudcore.lists import ListStore
from fraudcore.model import ModelSettings
from fraudcore.records import Fields
from fraudcore.rules.in_force import read_rules
from fraudcore.rules.rule import Rules
from fraudcore.second_process import SecondProcess
from fraudcore.settings import CassandraSettings
from fraudcore.trying.sample import Sample, Turn, gather

USUAL_PAYMENTS = 10_000
MOST_PAYMENTS = 50_000
MOST_SECONDS = 60
_RESTS_PER_READ = 4


class Busy(FraudbeamError):
    """Another try is running."""


@dataclass(frozen=True)
class Private:
    """A temporary database, which no other process can open. It is read here, in short turns between payments."""

    ledger: Ledger
    lists: ListStore
    turn: Turn


Source = str | CassandraSettings | Private
"""Where the ledger and the lists are. A text is the path of a SQLite file."""


@dataclass(frozen=True)
class Order:
    source: str | CassandraSettings | Sample
    payments: int
    before: EngineSettings
    after: EngineSettings
    lists: set[str]


class Trier:
    def __init__(
        self, settings: EngineSettings, source: Source, seconds: float = MOST_SECONDS, card_key: str | None = None
    ) -> None:
        """`card_key` is the database's own, if it has one. The cards of a `--list` file must be hashed with that."""
        if card_key:
            settings = replace(settings, filter=replace(settings.filter, card_key=card_key))
        self._settings, self._source, self._seconds = settings, source, seconds
        self._running = threading.Lock()
        self._process: SecondProcess | None = None
        self._deadline = 0.0

    def run(self, text: str, in_force: str, model: bytes | None, payments: int = USUAL_PAYMENTS) -> Fields:
        """Waits for the answer. `in_force` is the text to compare with, and `model` the file of the model in force."""
        if not self._running.acquire(blocking=False):
            raise Busy("another try is running, and they run one at a time; send this one again in a few seconds")
        try:
            self._deadline = time.monotonic() + self._seconds
            lists = _lists_in(*(read_rules(each.encode(), self._settings.rules) for each in (text, in_force)))
            source = self._source
            with tempfile.TemporaryDirectory(prefix="fraudbeam-try-") as folder:
                before, after = self._variants(Path(folder), in_force, text, model)
                if isinstance(source, Private):
                    sample = gather(source.ledger, source.lists, lists, payments, partial(self._resting, source.turn))
                    return self._answer(Order(sample, payments, before, after, lists))
                return self._answer(Order(source, payments, before, after, lists))
        finally:
            self._running.release()

    def stop(self) -> None:
        """End the try that is running, as if its time were over."""
        self._deadline = 0.0
        if process := self._process:
            process.kill()

    def _variants(self, folder: Path, before: str, after: str, model: bytes | None) -> Iterator[EngineSettings]:
        """They read only files that can't change meanwhile. The ledger's amounts need no rates."""
        settings, path = self._settings, folder / "model"
        if model is not None:
            path.write_bytes(model)
        scoring = ModelSettings() if model is None else ModelSettings(str(path), settings.model.threshold)
        settings = replace(settings, model=scoring, currency=CurrencySettings(base=settings.currency.base))
        for name, text in (("before.toml", before), ("after.toml", after)):
            (folder / name).write_bytes(text.encode())
            yield replace(settings, rules=replace(settings.rules, file=str(folder / name)))

    def _answer(self, order: Order) -> Fields:
        started = SecondProcess("fraudcore.trying.worker", "tries rules", "ask for fewer payments", spare_time=True)
        with closing(started) as process:
            self._process = process
            timer = threading.Timer(self._deadline - time.monotonic(), process.kill)
            timer.start()
            try:
                process.send(order)
                answer: Fields = process.receive()
                return answer
            except FraudbeamError:
                self._require_time()
                raise
            finally:
                timer.cancel()

    @contextmanager
    def _resting(self, turn: Turn) -> Iterator[None]:
        """A lock is not fair, so scoring is given time to take it."""
        self._require_time()
        with turn():
            started = time.monotonic()
            yield
        time.sleep(_RESTS_PER_READ * (time.monotonic() - started))

    def _require_time(self) -> None:
        if time.monotonic() >= self._deadline:
            raise Public(
                f"the try was stopped, as it may take {self._seconds:g} s and uses only the time that scoring leaves;"
                " ask for fewer payments"
            )


def _lists_in(*versions: Rules) -> set[str]:
    conditions = [condition for rules in versions for rule in rules for condition in rule.conditions]
    conditions += [counter.where for rules in versions for counter in rules.counters if counter.where]
    return {name for condition in conditions for name in condition.lists}
