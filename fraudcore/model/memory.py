"""What the features remember of the accounts and destinations in a batch. All of it is bounded."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field

from fraudcore.labels import Label
from fraudcore.payments import Payment
from fraudcore.settings import DAY_MILLIS

UNUSUAL_SCORE = 0.75
"""Three deviations above the usual amount. It is part of the features' definition, so it is not a setting."""
TRAIL_LENGTH = 100
VERDICTS_READ = 128

Verdict = tuple[int, str, bool, int, bool]
"""When a label became known, its payment's key, whether it says fraud, the payment's time, and whether the payment
was unusual for its account."""


def new_trail(stored: bytes = b"") -> "array[float]":
    """An account's latest payments in order of time, as three numbers each: time, amount and score."""
    return array("d", stored)


def trail_entry(payment: Payment) -> "array[float]":
    # A refund is not negative spending, or one would hide a spree.
    return array("d", (payment.time, payment.amount if payment.amount > 0 else 0.0, payment.score))


@dataclass(slots=True)
class Destination:
    days: dict[int, int] = field(default_factory=dict)
    """Payments on each of its latest days with any, by days since the epoch."""
    verdicts: list[Verdict] = field(default_factory=list)
    """Sorted. Only payments that were ever called a fraud are here."""

    def forget_oldest_day(self) -> None:
        # Going by the count of days, not by a clock, lets no wrongly dated payment empty a destination.
        del self.days[min(self.days)]
        start = min(self.days) * DAY_MILLIS
        self.verdicts = [verdict for verdict in self.verdicts if verdict[3] >= start]

    def relabel(self, key: str, time: int, unusual: bool, labels: Iterable[tuple[int, bool]]) -> None:
        """Take all the labels of one payment, and keep those that changed what was believed of it."""
        changes: list[Verdict] = []
        believed = False
        # Of two labels with the same time, fraud sorts last and so holds.
        for known, fraud in dict(sorted(labels)).items():
            if fraud != believed:
                changes.append((known, key, fraud, time, unusual))
                believed = fraud
        if changes:
            self.verdicts = sorted([verdict for verdict in self.verdicts if verdict[1] != key] + changes)


@dataclass(slots=True)
class Memory:
    """Holds a trail and a destination for every payment of the batch, and takes each payment in as it is scored."""

    kept_days: int
    trails: "dict[str, array[float]]"
    destinations: dict[str, Destination]
    seen: set[str]
    """The batch's payments that are already counted."""
    labels: dict[str, list[tuple[int, bool]]]
    """The time and verdict of each label that came before its payment."""
    added: list[Payment] = field(default_factory=list)
    added_labels: list[Label] = field(default_factory=list)

    def add_label(self, label: Label) -> None:
        """A label for a payment that is about to be added."""
        self.labels.setdefault(label.key, []).append((label.time, label.fraud))
        self.added_labels.append(label)

    def add(self, payment: Payment) -> None:
        """Count a payment that is not in `seen`."""
        key, time = payment.key, payment.time
        self.seen.add(key)
        self.added.append(payment)

        trail = self.trails[payment.src]
        if not trail or trail[-3] <= time:
            trail += trail_entry(payment)
        else:
            place = 3 * bisect_right(trail[::3], time)
            trail[place:place] = trail_entry(payment)
        if len(trail) > 3 * TRAIL_LENGTH:
            del trail[:3]

        destination = self.destinations[payment.dst]
        days, day = destination.days, time // DAY_MILLIS
        days[day] = days.get(day, 0) + 1
        if len(days) > self.kept_days:
            destination.forget_oldest_day()
        if key in self.labels:
            destination.relabel(key, time, payment.score > UNUSUAL_SCORE, self.labels[key])
