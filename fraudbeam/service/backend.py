"""What the routes call. The work itself runs on threads, so the event loop never waits for a store."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import TypeVar

import orjson

from fraudbeam.service.batcher import Batcher, too_slow
from fraudbeam.service.modes import Mode, ledger_of
from fraudbeam.service.users import ANONYMOUS_NAME
from fraudcore.currency.converter import NO_RATE
from fraudcore.disputes.importing import with_account
from fraudcore.engine import Engine
from fraudcore.errors import BadRecord, Public
from fraudcore.health import in_this_process
from fraudcore.intake.records import Intake
from fraudcore.labels import Label, parse_label
from fraudcore.ledger.audit import Act
from fraudcore.ledger.labelling import in_order
from fraudcore.model import live_content
from fraudcore.records import DeadLetter, Fields, Parsed, Records
from fraudcore.times import now

T = TypeVar("T")
Received = tuple[Fields, int]

_READERS = 4
_QUERY_SECONDS = 15


class Backend:
    def __init__(self, mode: Mode) -> None:
        self.settings = mode.settings
        self.spool_bytes = mode.spool_bytes
        self.give_labels = mode.label
        self.metrics = mode.metrics
        self._mode = mode
        # An engine is for one thread at a time. Only its stores in Cassandra can be used beside it.
        self._scoring = ThreadPoolExecutor(1, "scoring")
        self._reading = self._labelling = self._checking = self._scoring
        if mode.reads_concurrently:
            # Each has its own, so that whatever hangs on Cassandra holds up no payment and no probe.
            self._reading = ThreadPoolExecutor(_READERS, "reading")
            self._labelling, self._checking = ThreadPoolExecutor(1, "labelling"), ThreadPoolExecutor(1, "checking")
        self._payments = Batcher(self._score, self._scoring, mode.timeout)
        self._labels = Batcher(self._label, self._labelling, mode.timeout)
        self._checks: Batcher[None, Fields] = Batcher(self._check, self._checking, mode.timeout)

    async def score(self, fields: Fields, received: int) -> bytes:
        """The scored payment, as JSON."""
        return await self._payments.submit(((fields, received), monotonic()))

    async def label(self, fields: Fields, received: int) -> bytes:
        return await self._labels.submit((fields, received))

    async def labels(self, requests: list[Received]) -> list[bytes | Exception]:
        return await _run(self._labelling, lambda: self._label(requests))

    async def readiness(self) -> Fields:
        return await self._checks.submit(None)

    async def query(self, read: Callable[[Engine], T]) -> T:
        """`read` may use the engine's ledger, cases, lists, rules in force, history and content filter."""

        def run() -> T:
            with self._mode.reading():
                return read(self._mode.engine())

        return await _run(self._reading, run)

    async def in_steps(self, steps: Iterator[object]) -> None:
        """Run a long read to its end, a query for each step: on SQLite, payments are scored on the same thread."""
        while await self.query(lambda _: next(steps, steps)) is not steps:
            pass

    async def change(self, work: Callable[[Mode], T]) -> T:
        """For lists, cases and versions."""

        def run() -> T:
            with self._mode.changing():
                return work(self._mode)

        return await _run(self._reading, run)

    async def try_rules(self, text: str, in_force: str, payments: int) -> Fields:
        model = await self.query(lambda engine: live_content(engine.predictor))
        try:
            return await asyncio.to_thread(self._mode.trier.run, text, in_force, model, payments)
        except asyncio.CancelledError:  # a try may outlast the time that a stopping server gives its requests
            raise Public("the service stopped before the try had ended; send it again") from None

    def metrics_text(self) -> bytes:
        for store, down in self._mode.stores_down().items():
            self.metrics.meters["store_down", store].set(down)
        self.metrics.meters.show_findings(in_this_process())
        self.metrics.meters.show_model_warnings(self._mode.model_warnings())
        return self.metrics.text(self.spool_bytes(), **self._mode.rule_gauges()) + self._mode.webhook_metrics()

    async def rate_at(self, currency: str, time: int) -> Fields | None:
        def read() -> Fields | None:
            converter = self._mode.scoring_engine().converter
            with self._mode.reading():
                converter.refresh()
                if rate := converter.rate_at(currency, time):
                    return {**rate.to_fields(), "base": converter.base}
            if doubt := self._mode.rates_in_doubt():
                raise doubt
            return None

        return await _run(self._scoring, read)

    def close(self) -> None:
        self._mode.trier.stop()
        for executor in (self._scoring, self._reading, self._labelling, self._checking):
            executor.shutdown(cancel_futures=True)
        self._mode.close()

    def _score(self, requests: list[tuple[Received, float]]) -> list[bytes | Exception]:
        """Each comes with the monotonic time since which it has waited."""
        parsed = self._mode.parse(_records([request for request, _ in requests]))
        if not parsed.ok:
            return self._answers(parsed, [])
        scored = self._mode.score(parsed.ok, since=requests[0][1])
        self.metrics.decided(parsed.ok)
        self._mode.scoring_engine().rules.log_warnings()
        return self._answers(parsed, scored)

    def _label(self, requests: list[Received]) -> list[bytes | Exception]:
        def parse(fields: Fields, received: int) -> Label:
            return parse_label(with_account(ledger, fields), received)

        with self._mode.changing():
            ledger, ours = ledger_of(self._mode.engine()), {received for _, received in requests}
            parsed = Intake(parse, self._mode.engine().content_filter)(_records(requests))
            # A label that came with no time has the time at which we received it.
            parsed.ok[:] = in_order(ledger, parsed.ok, [label.time in ours for label in parsed.ok])
            if parsed.ok:
                self._mode.label(parsed.ok)
                kept = ledger.erased.labels(parsed.ok)
                ledger.audit.add([Act.of_label(label, label.by or ANONYMOUS_NAME, now()) for label in kept])
            held = ledger.labels([label.key for label in parsed.ok])
        return self._answers(parsed, [_taken(label, held.get(label.key, label)) for label in parsed.ok])

    def _check(self, requests: list[None]) -> list[Fields]:
        findings = in_this_process()
        try:
            state = {"status": "ready", **self._mode.check()}
        except Public as error:
            raise Public("; ".join(finding.text for finding in findings if finding.spoils) or str(error)) from None
        if down := [store for store, down in self._mode.stores_down().items() if down and store != "kafka"]:
            state["degraded"] = down
        if findings:
            state["findings"] = [{"kind": finding.kind, "text": finding.text} for finding in findings]
        return [state] * len(requests)

    def _answers(self, parsed: Parsed[T], results: Sequence[bytes]) -> list[bytes | Exception]:
        """The results, with the refusals back in their places."""
        answers: list[bytes | Exception] = list(results)
        for letter in parsed.refused:
            answers.insert(letter.place["line"], self._refusal(letter))
        return answers

    def _refusal(self, letter: DeadLetter) -> Exception:
        doubt = letter.cause.startswith(NO_RATE) and self._mode.rates_in_doubt()
        return doubt or BadRecord(letter.cause, letter.field)


def _taken(label: Label, held: Label) -> bytes:
    outranked = held.firm and held.rank > label.rank
    return orjson.dumps(label.to_fields() | ({"outrankedBy": held.to_fields()} if outranked else {}))


def _records(requests: list[Received]) -> Records:
    values, times = zip(*requests, strict=True)
    return Records("request", None, list(values), list(range(len(requests))), list(times))


async def _run(executor: ThreadPoolExecutor, work: Callable[[], T]) -> T:
    try:
        return await asyncio.wait_for(asyncio.get_running_loop().run_in_executor(executor, work), _QUERY_SECONDS)
    except TimeoutError:
        raise too_slow() from None
