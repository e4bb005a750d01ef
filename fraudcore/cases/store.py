"""What the engine, the record job and the service do with cases. A subclass keeps them."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fraudcore.cases.case import SYSTEM, Case, changed, commented, events_of, labels_of, mark
from fraudcore.cases.queue import CaseQuery as CaseQuery
from fraudcore.errors import FraudbeamError
from fraudcore.labels import Label
from fraudcore.ledger.audit import Act
from fraudcore.ledger.queries import Page
from fraudcore.ledger.store import Ledger
from fraudcore.payments import Payment
from fraudcore.times import parse_time

GiveLabels = Callable[[Sequence[Label]], None]
Waiting = dict[str, dict[str, Payment]]
"""By account, and then by `mark`."""


class Stale(FraudbeamError):
    """The case has changed since the caller saw it. `case` is the newer state."""

    def __init__(self, case: Case) -> None:
        super().__init__(f"the case has changed, and is now at version {case['version']}; look at it again")
        self.case = case


class CaseStore(ABC):
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.on_change: Callable[[Sequence[Case]], None] | None = None
        """Is given each case that changed, at least once."""

    def join(self, payments: Sequence[Payment], time: int) -> None:
        """Each flagged payment joins its account's open case, or opens one: once, however often it comes."""
        waiting: Waiting = defaultdict(dict)
        for payment in self._ledger.erased.payments([payment for payment in payments if payment.flagged]):
            waiting[payment.src].setdefault(mark(payment), payment)
        if waiting:
            self._join(waiting, time)

    def change(
        self, id: str, version: int, asked: Mapping[str, Any], by: str, time: int, label: GiveLabels
    ) -> Case | None:
        """See `changed`. A verdict's labels go to `label`. Raises `Stale`, and gives None if there is no such case."""

        def edit(case: Case) -> Case:
            if case["version"] != version:
                raise Stale(case)
            return changed(case, asked, by, time)

        return self._edit(id, edit, time, label)

    def comment(self, id: str, text: object, by: str, time: int) -> Case | None:
        return self._edit(id, lambda case: commented(case, text, by, time), time, None)

    @abstractmethod
    def get(self, id: str) -> Case | None: ...

    @abstractmethod
    def queue(self, query: CaseQuery) -> Page:
        """The most money at risk first."""

    @abstractmethod
    def catch_up(self, time: int, label: GiveLabels | None = None) -> None:
        """Follow up the changes whose writer died after storing them. Verdicts wait for a caller with `label`."""

    @abstractmethod
    def erase(self, account: str) -> None: ...

    @abstractmethod
    def _join(self, waiting: Waiting, time: int) -> None: ...

    @abstractmethod
    def _edit(self, id: str, edit: Callable[[Case], Case], time: int, label: GiveLabels | None) -> Case | None:
        """Store what `edit` makes of the case, unless it changed meanwhile: then ask `edit` again."""

    def _follow_up(self, news: Sequence[tuple[Case, int]], label: GiveLabels | None = None) -> None:
        """All that follows from these versions of these cases. Harmless to repeat."""
        acts = []
        for case, version in news:
            if label and (labels := labels_of(case, version)):
                label(labels)
                acts += [Act.of_label(x, x.by or SYSTEM, x.time) for x in labels]
            for event in events_of(case, version):
                if event["type"] not in ("opened", "joined"):
                    detail = {name: value for name, value in event.items() if name not in ("type", "by", "time")}
                    who, time = event["by"], parse_time(event["time"]) or 0
                    acts.append(
                        Act(f"case.{event['type']}", who, time, case["account"], {"case": case["id"], **detail})
                    )
        self._ledger.audit.add(acts)
        if self.on_change and news:
            self.on_change([case for case, _ in news])
