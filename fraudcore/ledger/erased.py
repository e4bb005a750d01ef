"""The accounts that were erased, by hash, so that a redelivery brings nothing of them back to any store.

What an account did up to its erasure stays out. What it does later is kept like anyone's, or a fraudster could
hide by asking to be forgotten. A payment that is dated later all the same, or has no time, is known by its id.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

from fraudcore.labels import Label
from fraudcore.ledger.alerts import carried_by, members
from fraudcore.ledger.keys import digest
from fraudcore.payments import Payment, payment_key
from fraudcore.records import Fields
from fraudcore.times import parse_time

BLANK = "(erased)"


class Erased(ABC):
    """Each filter gives back what may be kept. With no erased account it costs next to nothing."""

    def add(self, account: str, time: int, keys: Iterable[str]) -> None:
        """`keys` are the `payment_key`s of its payments."""
        name = digest(account)
        self._add(name, max(time, self._times().get(name, 0)), [digest(key) for key in keys])

    def payments(self, payments: Sequence[Payment]) -> Sequence[Payment]:
        """It also blanks erased accounts in the alerts that the others carry."""
        if not self._times():
            return payments
        self.blank([alert for payment in payments for alert in carried_by(payment.fields)])
        gone = self._gone([(payment.src, payment.key, payment.time) for payment in payments])
        return [payment for payment, out in zip(payments, gone, strict=True) if not out] if any(gone) else payments

    def split(self, payments: Sequence[Payment]) -> tuple[Sequence[Payment], Sequence[Payment]]:
        """Those that may be kept, and those that may not."""
        if (kept := self.payments(payments)) is payments:
            return kept, ()
        ids = set(map(id, kept))
        return kept, [payment for payment in payments if id(payment) not in ids]

    def labels(self, labels: Sequence[Label]) -> Sequence[Label]:
        gone = self._gone([(label.src, label.key, label.time) for label in labels])
        return [label for label, out in zip(labels, gone, strict=True) if not out]

    def alerts(self, alerts: Sequence[Fields]) -> Sequence[Fields]:
        """It also blanks erased accounts in the others."""
        if not self._times():
            return alerts
        asked = []
        for alert in alerts:
            account = str(alert.get("srcAccount"))
            last = [payment_key(*member) for member in members(alert) if member[0] == account][-1:]
            asked.append((account, "".join(last), parse_time(alert.get("time")) or 0))
        kept = [alert for alert, out in zip(alerts, self._gone(asked), strict=True) if not out]
        self.blank(kept)
        return kept

    def blank(self, alerts: Sequence[Fields]) -> bool:
        """Take erased accounts' names out of alerts that list the payments of several. Says whether it found any."""
        listed = [
            (alert, member) for alert in alerts if type(alert.get("accounts")) is list for member in members(alert)
        ]
        asked = [(member[0], payment_key(*member), parse_time(alert.get("time")) or 0) for alert, member in listed]
        found = [entry for entry, out in zip(listed, self._gone(asked), strict=True) if out]
        for alert, (account, _) in found:
            # An account that has come back since keeps its name in its own alerts.
            if account != alert.get("srcAccount"):
                alert["accounts"] = [BLANK if name == account else name for name in alert["accounts"]]
        return bool(found)

    def _gone(self, asked: Sequence[tuple[str, str, int]]) -> list[bool]:
        """For each account, payment key and time."""
        if not asked or not (times := self._times()):
            return [False] * len(asked)
        erased_at = [times.get(digest(account), -1) for account, _, _ in asked]
        later = {key: digest(key) for (_, key, time), at in zip(asked, erased_at, strict=True) if 0 <= at < time}
        known = self._known(list(later.values())) if later else set()
        return [time <= at or later.get(key) in known for (_, key, time), at in zip(asked, erased_at, strict=True)]

    @abstractmethod
    def _times(self) -> Mapping[str, int]:
        """When each account was erased, by its digest."""

    @abstractmethod
    def _known(self, keys: list[str]) -> set[str]:
        """Which of these digests are of erased payments."""

    @abstractmethod
    def _add(self, account: str, time: int, keys: list[str]) -> None: ...
