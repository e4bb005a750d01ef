"""What is wrong with a model at work, and how workers on one Redis tell each other and `status`."""

import logging
import threading
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import orjson

from fraudcore.errors import FraudbeamError
from fraudcore.recent.store import RecentStore
from fraudcore.times import now

_log = logging.getLogger(__name__)
LIVE, SHADOW = "live", "shadow"
GONE, RETYPED, DRIFTED, FLAGGED = "missing", "type", "drift", "flagged"
UNUSABLE, FAILING = "unusable", "failing"
SHARE_SECONDS = 1.0
_NOTE = "model-warnings"
_RENEW_MILLIS, _LAPSE_MILLIS = 10_000, 30_000


class ModelWarning(NamedTuple):
    model: str
    """`LIVE` or `SHADOW`."""
    version: str | None
    kind: str
    input: str | None
    text: str
    since: str | None = None
    """The time of the payment at which it was raised."""

    def __str__(self) -> str:
        name = " ".join(filter(None, ["shadow model" if self.model == SHADOW else "model", self.version]))
        return f"{name}: {self.text}"

    @property
    def subject(self) -> tuple[str, str, str]:
        return self.model, self.kind, self.input or ""


def each_once(warnings: Iterable[ModelWarning]) -> list[ModelWarning]:
    found: dict[tuple[str, str, str], ModelWarning] = {}
    for warning in warnings:
        found.setdefault(warning.subject, warning)
    return list(found.values())


def of_all_workers(store: RecentStore, time: int) -> list[ModelWarning]:
    return _warnings_in(_entries(store, time).values())


Entry = tuple[int, list[list[str | None]]]
"""When a worker wrote it, and its warnings."""


class SharedWarnings:
    """One note holds an entry for each worker that has warnings. That of a worker that has gone soon lapses.

    Two workers may overwrite each other's entry. Each sees that at its next look, and writes its own again.
    """

    def __init__(self, store: RecentStore, own: Callable[[], Sequence[ModelWarning]]) -> None:
        self._store, self._own, self._worker = store, own, uuid.uuid4().hex
        self.of_others: list[ModelWarning] = []
        self._logged: set[tuple[str, str, str]] = set()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_sharing, name="model-warnings", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def share(self, time: int) -> None:
        self._log(own := self._own())
        entries = _entries(self._store, time)
        written, stored = entries.pop(self._worker, (time, []))
        self.of_others = _warnings_in(entries.values())
        if stored != (mine := list(map(list, own))) or time - written > _RENEW_MILLIS:
            text = orjson.dumps(entries | ({self._worker: (time, mine)} if mine else {})).decode()
            self._store.set_note(_NOTE, text, _LAPSE_MILLIS)

    def close(self) -> None:
        self._closed.set()
        self._thread.join(SHARE_SECONDS)

    def _keep_sharing(self) -> None:
        last = False
        while not last:
            last = self._closed.wait(SHARE_SECONDS)
            try:
                self.share(now())
            except FraudbeamError:
                self.of_others = []  # Redis is down, which scoring reports
            except Exception:
                if not self._closed.is_set():
                    _log.exception("The model's warnings could not be shared")

    def _log(self, own: Sequence[ModelWarning]) -> None:
        for warning in own:
            if warning.subject not in self._logged:
                _log.warning("%s", warning)
        for model, kind, name in self._logged - (subjects := {warning.subject for warning in own}):
            _log.warning("The %s model's warning is over: %s %s", model, kind, name)
        self._logged = subjects


def _entries(store: RecentStore, time: int) -> dict[str, Entry]:
    stored = orjson.loads(store.note(_NOTE) or "{}")
    return {worker: entry for worker, entry in stored.items() if time - entry[0] < _LAPSE_MILLIS}


def _warnings_in(entries: Iterable[Entry]) -> list[ModelWarning]:
    found = []
    for _, warnings in entries:
        for parts in warnings:
            with suppress(TypeError):  # of another release
                found.append(ModelWarning._make(parts))
    return each_once(found)
