"""What the service needs of its stores, and the mode in which it runs alone, on SQLite."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import orjson

from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import Unavailable
from fraudcore.labels import Label
from fraudcore.ledger.store import Ledger
from fraudcore.payments import Payment
from fraudcore.records import Fields


class Mode(Protocol):
    """When `score` or `label` returns, what it was given will outlive the process."""

    settings: EngineSettings
    timeout: float | None
    """Seconds that a request may wait for the stores."""
    reads_concurrently: bool

    def engine(self) -> Engine: ...

    def score(self, payments: Sequence[Payment]) -> list[bytes]:
        """Each payment, scored, as JSON."""

    def label(self, labels: Sequence[Label]) -> None: ...

    def check(self) -> Fields:
        """Raises `Unavailable` if a payment could not be scored now. What it gives and raises is public."""

    def rates_in_doubt(self) -> Unavailable | None:
        """Why a rate that we lack may exist all the same."""

    def spool_bytes(self) -> int | None: ...

    def close(self) -> None: ...


class Embedded:
    """Learns and records each payment before it is answered."""

    timeout: float | None = None
    reads_concurrently = False

    def __init__(self, settings: EngineSettings, path: str | None) -> None:
        self.settings = settings
        self._engine = Engine.embedded(settings, path, ledger=True)

    def engine(self) -> Engine:
        return self._engine

    def score(self, payments: Sequence[Payment]) -> list[bytes]:
        with self._committed():
            self._engine.score(payments)
        return [orjson.dumps(payment.fields) for payment in payments]

    def label(self, labels: Sequence[Label]) -> None:
        with self._committed():
            self._engine.label(labels)

    def check(self) -> Fields:
        with self._committed():
            return {}

    def rates_in_doubt(self) -> None:
        return None

    def spool_bytes(self) -> None:
        return None

    def close(self) -> None:
        self._engine.close()

    @contextmanager
    def _committed(self) -> Iterator[None]:
        try:
            yield
            self._engine.commit()
        except sqlite3.OperationalError as error:
            raise Unavailable(f"the database can't be written: {error}") from None


def ledger_of(engine: Engine) -> Ledger:
    assert engine.ledger is not None, "both modes open one"
    return engine.ledger
