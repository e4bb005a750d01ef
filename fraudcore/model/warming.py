"""A model that is switched on over an existing ledger takes its state from there."""

import logging
import threading
import uuid
from collections.abc import Sequence
from statistics import median_high

from fraudcore.errors import BadRecord
from fraudcore.ledger.store import Ledger, PaymentQuery, Recorded
from fraudcore.model.extractor import Extractor
from fraudcore.model.inputs import Inputs
from fraudcore.payments import Payment, parse_scored
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import now, parse_time

_log = logging.getLogger(__name__)
_NEWEST = 101
_WAIT_SECONDS = 1.0
_PATIENCE_SECONDS = 2.0  # a small ledger is read before the first payment is scored


class Warming:
    """In this thread, or `aside` while payments are scored. Of several workers, one reads and the others wait."""

    def __init__(self, ledger: Ledger | None, extractor: Extractor, inputs: Inputs, aside: bool) -> None:
        self.done = ledger is None
        self._ledger = ledger
        self._extractor, self._store = extractor, extractor.store
        self._keys, self._version = tuple(inputs.key_fields()), inputs.version
        self._aside = aside
        self._start = self._until = 0
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._worker = uuid.uuid4().hex
        self._started = False

    def check(self) -> None:
        """Starts it, at first or when the store has lost its data. Else tells the store that it is still kept up."""
        if self._ledger is None or (self._started and not self.done):
            return
        if self._started and self._store.warmed(self._keys) is not None:
            self._store.mark_warm(self._keys, self._until)
            return
        if self._is_warm(self._ledger):
            self._store.mark_warm(self._keys, self._until)
            self.done = self._started = True
            return
        self._store.mark_cold(self._keys or ("",))
        self.done, self._started = False, True
        _log.warning("The model is warming up from the ledger; until it is done, it knows little of the past")
        if self._aside:
            self._thread = threading.Thread(target=self._keep_trying, name="warming", daemon=True)
            self._thread.start()
            self._thread.join(_PATIENCE_SECONDS)
        else:
            self._load(self._ledger)

    def stop(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join()

    def _is_warm(self, ledger: Ledger) -> bool:
        newest = ledger.payments(PaymentQuery(limit=_NEWEST)).items
        times = [parse_time(fields.get("time")) or 0 for fields in newest]
        if not newest:
            return True
        # A few wrong dates can't move a median.
        self._start = median_high(times) - self._store.kept_days * DAY_MILLIS
        self._until = max([time for time in times if time <= now()], default=max(times))
        warmed = self._store.warmed(self._keys)
        if warmed is None:
            # Before there was a `modelVersion` there was no mark, and such a model's state is all that it needs.
            return self._version == 1 and "fraudProbability" in newest[0] and "modelVersion" not in newest[0]
        # Payments without a probability were scored while no model kept the state up.
        missed = [time for time, it in zip(times, newest, strict=True) if "fraudProbability" not in it]
        return not any(warmed < time <= self._until for time in missed)

    def _keep_trying(self) -> None:
        assert self._ledger is not None
        while not (self.done or self._stop.is_set()):
            try:
                if (warmed := self._store.warmed(self._keys)) is not None:
                    self._until, self.done = max(self._until, warmed), True
                elif self._store.claim_warming(self._worker):
                    self._load(self._ledger)
                    continue
            except Exception as error:  # scoring goes on whatever stops this, and its reasons say that it is not done
                _log.warning("The model's warming up will start again: %s", error)
            self._stop.wait(0 if self.done else _WAIT_SECONDS)

    def _load(self, ledger: Ledger) -> None:
        count = 0
        for recorded in ledger.scan(self._start):
            if self._stop.is_set() or not self._store.claim_warming(self._worker):
                return
            self._extractor.observe(_payments(recorded))
            self._store.label([each.label for each in recorded if each.label])
            count += len(recorded)
        self._store.mark_warm(self._keys, self._until)
        self._store.claim_warming(self._worker, release=True)
        self.done = True
        _log.warning("The model has warmed up from %s payments", f"{count:,}")


def _payments(recorded: Sequence[Recorded]) -> list[Payment]:
    payments = []
    for each in recorded:
        try:
            payments.append(parse_scored(each.payment, 0))
        except BadRecord as error:
            _log.warning("A payment in the ledger was left out of the model's state: %s", error)
    return payments
