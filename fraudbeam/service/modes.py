"""What the service needs of its stores, and the mode in which it runs alone, on SQLite."""

import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Protocol, TypeVar

import orjson
from fastapi import HTTPException
from prometheus_client import generate_latest

from fraudbeam.service.metrics import Metrics
from fraudbeam.service.owed import Owed
from fraudbeam.service.settings import WorkerSettings
from fraudbeam.service.stores import guard, refusing, store_limit
from fraudcore.cases.store import CaseStore
from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import BadRecord, Mistake, Public, Unavailable
from fraudcore.labels import Label
from fraudcore.ledger.store import Ledger, LedgerSettings
from fraudcore.lists import Entry
from fraudcore.lists.sqlite import SqliteLists
from fraudcore.model import ModelWarning, warnings_of
from fraudcore.payments import Payment
from fraudcore.publishing import NoSuchVersion, Stale
from fraudcore.records import Fields, Parsed, Records
from fraudcore.scoring.fallback import HISTORY, RECENT, Fallback
from fraudcore.secrets.card_key import own_key
from fraudcore.times import now
from fraudcore.trying.trier import Private, Trier
from fraudcore.webhooks import WebhookSettings, case_events, payment_events

T = TypeVar("T")

_IN_THE_FILE = HISTORY, RECENT
"""What scoring can't use without writing. The lists can still be read."""
_REFUSALS = BadRecord, HTTPException, Mistake, NoSuchVersion, Stale


class Mode(Protocol):
    """When `score` or `label` returns, or `changing` ends, what was given will outlive the process."""

    settings: EngineSettings
    timeout: float | None
    """Seconds that a request may wait for the stores."""
    reads_concurrently: bool
    metrics: Metrics
    trier: Trier

    def engine(self) -> Engine: ...

    def scoring_engine(self) -> Engine:
        """With a fallback there is one even before the stores have been reached."""

    def reading(self) -> AbstractContextManager[None]: ...

    def changing(self) -> AbstractContextManager[None]: ...

    def parse(self, records: Records) -> Parsed[Payment]: ...

    def score(self, payments: Sequence[Payment], since: float | None = None) -> list[bytes]:
        """Each payment, scored, as JSON. The first has waited `since` that monotonic time."""

    def label(self, labels: Sequence[Label]) -> None: ...

    def list_changed(self, name: str, entries: Sequence[Entry]) -> None:
        """Tell other regions of entries that have been stored."""

    def check(self) -> Fields:
        """Raises `Unavailable` if a payment could not be scored now. What it gives and raises is public."""

    def stores_down(self) -> dict[str, bool]: ...

    def rates_in_doubt(self) -> Unavailable | None:
        """Why a rate that we lack may exist all the same."""

    def spool_bytes(self) -> int | None: ...

    def rules_broken(self) -> bool: ...

    def rule_gauges(self) -> Fields: ...

    def model_warnings(self) -> list[ModelWarning]: ...

    def webhook_metrics(self) -> bytes: ...

    def close(self) -> None: ...


class Embedded:
    """Learns and records each payment before it is answered, or with a fallback as soon as the file allows."""

    timeout: float | None = None
    reads_concurrently = False

    def __init__(
        self,
        settings: EngineSettings,
        path: str | None,
        ledger: LedgerSettings = LedgerSettings(),
        webhooks: WebhookSettings = WebhookSettings(),
        workers: WorkerSettings | None = None,
    ) -> None:
        """With no `workers`, a request waits for as long as it takes."""
        self.settings, self.metrics = settings, Metrics()
        self.timeout = workers.timeout / 1000 if workers else None
        self._workers = workers = workers or WorkerSettings()
        self._turn = threading.RLock()  # the webhooks' sender shares the database
        self._depth = 0
        self._webhooks = None
        with ExitStack() as held:
            self._engine = held.enter_context(Engine.embedded(settings, path, ledger=ledger))
            assert self._engine.database is not None
            self._database = self._engine.database
            source = path or Private(ledger_of(self._engine), SqliteLists(self._database), self.reading)
            self.trier = Trier(settings, source, card_key=own_key(self._database))
            if webhooks.url:
                from fraudcore.webhooks.sender import Webhooks

                if sender := Webhooks.embedded(webhooks, self._database, self._in_turn):
                    self._webhooks = sender
                    cases_of(self._engine).on_change = lambda cases: sender.send(case_events(cases, now()))
            self._owed = Owed(Path(f"{path}-spool") if path else None, workers, self.metrics)
            self._guard = held.enter_context(closing(guard("the database", self._catch_up, workers)))
            self._wait_for_locks(True)
            self._engine.lists.follow(self._in_turn)
            if self._owed.waiting:
                self._catch_up()
            held.pop_all()

    def engine(self) -> Engine:
        return self._engine

    scoring_engine = engine

    @contextmanager
    def changing(self) -> Iterator[None]:
        """The outermost block commits, so a verdict, its labels and its webhook are stored together."""
        with self._turn:
            self._depth += 1
            try:
                yield
                if self._depth == 1:
                    self._database.commit()  # a temporary one too, since a rollback goes back to here
            except Exception as error:
                unwritable = isinstance(error, sqlite3.OperationalError)
                # The stores hold rows in memory, which would count a repeated request twice. A mere refusal
                # has changed nothing, and need not cost them their memory.
                refused = isinstance(error, _REFUSALS) and not self._database.connection.in_transaction
                if self._depth == 1 and not refused:
                    self._database.rollback()
                if unwritable:
                    self._guard.failed(failure := Public(f"the database can't be written: {error}"))
                    self._wait_for_locks(False)
                    raise failure from None
                raise
            finally:
                self._depth -= 1

    reading = changing  # a read may remove what has outlived --ledger-retention

    def parse(self, records: Records) -> Parsed[Payment]:
        with self._turn:  # with no commit, which would fail while the file is locked
            return self._engine.parse(records)

    def score(self, payments: Sequence[Payment], since: float | None = None) -> list[bytes]:
        with self._turn:
            if not self._workers.fallback:
                self._score_and_store(payments)
            elif self._guard.down or not self._stored(payments):
                self._engine.score(payments, fallback=refusing(self._workers, *_IN_THE_FILE))
                self._owed.add(payments)
        return [orjson.dumps(payment.fields) for payment in payments]

    def label(self, labels: Sequence[Label]) -> None:
        with self.changing():
            self._engine.label(labels)

    def list_changed(self, name: str, entries: Sequence[Entry]) -> None:
        """There is no other region."""

    def check(self) -> Fields:
        if not self._workers.fallback:
            self._guard.check()
        elif self._guard.down:
            self._owed.add(())  # raises if a payment would find no room
        return {}

    def stores_down(self) -> dict[str, bool]:
        return dict.fromkeys(_IN_THE_FILE, self._guard.down)

    def rates_in_doubt(self) -> None:
        return None

    def spool_bytes(self) -> int:
        return self._owed.size()

    def rules_broken(self) -> bool:
        return self._engine.rules.broken

    def rule_gauges(self) -> Fields:
        return self._engine.rules.gauges()

    def model_warnings(self) -> list[ModelWarning]:
        return warnings_of(self._engine.predictor)

    def webhook_metrics(self) -> bytes:
        if self._webhooks is None:
            return b""
        from fraudcore.webhooks.sender import METRICS

        return generate_latest(METRICS)

    def close(self) -> None:
        self._guard.close()
        if self._webhooks:
            self._webhooks.close()
        self._in_turn(self._engine.close)

    def _score_and_store(self, payments: Sequence[Payment]) -> None:
        if self._owed.waiting:
            self._catch_up()  # first, so that a repeat gets the answer that was given
        with self.changing():
            self._engine.score(payments, fallback=Fallback(None, self.metrics.meters.timed))
            self._tell_of(payments)

    def _stored(self, payments: Sequence[Payment]) -> bool:
        """If the file can't be written, the payments are left as they came."""
        before = [replace(payment, fields=dict(payment.fields)) for payment in payments]
        try:
            self._score_and_store(payments)
        except Unavailable:
            for payment, was in zip(payments, before, strict=True):
                for field in fields(was):
                    setattr(payment, field.name, getattr(was, field.name))
            return False
        return True

    def _catch_up(self) -> None:
        """Store what was answered while the file could not be written. Raises if it still can't."""
        # Only a write shows a full disk, or another process that holds the file.
        with self.changing():
            self._database.set("ready", str(now()))
        self._owed.settle(self._absorb, self._turn)
        self._wait_for_locks(True)

    def _absorb(self, payments: Sequence[Payment]) -> None:
        with self.changing():
            self._engine.absorb(payments)
            self._tell_of(payments)

    def _tell_of(self, payments: Sequence[Payment]) -> None:
        if self._webhooks:
            self._webhooks.send(payment_events(payments, now()))

    def _wait_for_locks(self, wait: bool) -> None:
        """Once another process has held the file for too long, nobody waits for it until a probe gets through."""
        with self._turn:
            self._database.connection.execute(f"PRAGMA busy_timeout = {store_limit(self._workers) * 1000 * wait:.0f}")

    def _in_turn(self, call: Callable[[], T]) -> T:
        with self._turn:
            return call()


def ledger_of(engine: Engine) -> Ledger:
    assert engine.ledger is not None, "both modes open one"
    return engine.ledger


def cases_of(engine: Engine) -> CaseStore:
    assert engine.cases is not None, "both modes open them"
    return engine.cases
