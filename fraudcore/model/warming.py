"""A model that is switched on over an existing ledger takes its state from there."""

import logging
import threading
import uuid
from collections.abc import Iterable, Sequence

from fraudcore.ledger.past import newest, past
from fraudcore.ledger.store import Ledger
from fraudcore.model.inputs import Inputs
from fraudcore.recent.memory import Memory
from fraudcore.recent.sqlite import SqliteRecent
from fraudcore.records import Fields
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import now, parse_time

_log = logging.getLogger(__name__)
_WAIT_SECONDS = 1.0
_PATIENCE_SECONDS = 2.0  # a small ledger is read before the first payment is scored
_CLAIM_MILLIS = 60_000


def parts_of(inputs: Inputs) -> set[str]:
    """Names for what the memory keeps for a model. Each has a note while it is whole. "" is the built-in features."""
    if inputs.version < 4:
        return {"", *inputs.key_fields()}
    return {"", "4:", *(f"4:{key}" for key in inputs.key_fields()), *(f"4.{it.past}" for it in inputs.counters)}


def give_way(memory: Memory, before: Iterable[Inputs], after: Iterable[Inputs]) -> None:
    """What the next models don't read is no longer kept up."""
    for part in set[str]().union(*map(parts_of, before)).difference(*map(parts_of, after)):
        memory.store.set_note(f"warm:{part}", None)


def latest_time(ledger: Ledger) -> int | None:
    return _latest(_times(latest)) if (latest := newest(ledger)) else None


def _times(payments: Sequence[Fields]) -> list[int]:
    return [parse_time(fields.get("time")) or 0 for fields in payments]


def _latest(times: Sequence[int]) -> int:
    """A wrong date in the future doesn't count."""
    return max([time for time in times if time <= now()], default=max(times))


class Warming:
    """On a server it reads while payments are scored. Of several workers, one reads and the others wait."""

    def __init__(self, ledger: Ledger | None, memory: Memory, inputs: Inputs, beside: set[str] | None = None) -> None:
        """For a shadow, `beside` are the parts that the live model keeps. No payment waits for a shadow's thread."""
        self._parts, self._version = parts_of(inputs) - (beside or set()), inputs.version
        self._ledger, self._memory, self._store = ledger if self._parts else None, memory, memory.store
        self.done = self._ledger is None
        self._is_shadow, self._name = beside is not None, "model" if beside is None else "shadow model"
        self._until = 0
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._worker = uuid.uuid4().hex
        self._started = False

    def check(self) -> None:
        """Starts it, at first or when the store has lost its data. Else tells the store that it is still kept up."""
        if self._ledger is None or (self._started and not self.done):
            return
        if (self._started and self._warmed() is not None) or self._is_warm(self._ledger):
            self._mark(self._parts, self._until)
            self.done = self._started = True
            return
        self._mark(self._parts - {""} or self._parts, None)
        self.done, self._started = False, True
        _log.warning("The %s is warming up from the ledger; until it is done, it knows little of the past", self._name)
        if isinstance(self._store, SqliteRecent):
            self._load(self._ledger)
        else:
            self._thread = threading.Thread(target=self._keep_trying, name="warming", daemon=True)
            self._thread.start()
            self._thread.join(0 if self._is_shadow else _PATIENCE_SECONDS)

    def stop(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join()

    def _is_warm(self, ledger: Ledger) -> bool:
        if not (latest := newest(ledger)):
            return True
        self._until = _latest(times := _times(latest))
        warmed = self._warmed()
        if warmed is None:
            # Before there was a `modelVersion` there was no mark, and such a model's state is all that it needs.
            return self._version == 1 and "fraudProbability" in latest[0] and "modelVersion" not in latest[0]
        # Payments without a probability were scored while no model kept the state up.
        field = "shadowProbability" if self._is_shadow else "fraudProbability"
        missed = [time for time, it in zip(times, latest, strict=True) if field not in it]
        return not any(warmed < time <= self._until for time in missed)

    def _keep_trying(self) -> None:
        assert self._ledger is not None
        while not (self.done or self._stop.is_set()):
            try:
                if (warmed := self._warmed()) is not None:
                    self._until, self.done = max(self._until, warmed), True
                elif self._claim():
                    self._load(self._ledger)
                    continue
            except Exception as error:  # scoring goes on whatever stops this, and its reasons say that it is not done
                _log.warning("The model's warming up will start again: %s", error)
            self._stop.wait(0 if self.done else _WAIT_SECONDS)

    def _load(self, ledger: Ledger) -> None:
        count = 0
        for count in self._memory.fill(past(ledger, self._memory.plan.reach)):  # noqa: B007
            if self._stop.is_set() or not self._claim():
                return
        self._mark(self._parts, self._until)
        self._claim(1)
        self.done = True
        _log.warning("The %s has warmed up from %s payments", self._name, f"{count:,}")

    def _claim(self, millis: int = _CLAIM_MILLIS) -> bool:
        return self._store.claim("warming", self._worker, millis)

    def _warmed(self) -> int | None:
        """The time up to which the ledger was taken in for every part, if it was."""
        times = [self._store.note(f"warm:{part}") for part in self._parts]
        return None if None in times else min(int(time or 0) for time in times)

    def _mark(self, parts: set[str], time: int | None) -> None:
        for part in parts:
            self._store.set_note(f"warm:{part}", None if time is None else str(time), DAY_MILLIS)
