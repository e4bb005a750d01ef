"""The accounts and shared things of a batch, and how a payment or a label changes them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from fraudcore.labels import Label
from fraudcore.model.account import UNUSUAL_SCORE, Account, Counted
from fraudcore.model.names import NO_DESTINATION, account_name, each_link, payment_name, verdict_name
from fraudcore.model.shared import Shared, payer_number
from fraudcore.model.verdicts import relabelled
from fraudcore.moved import moved_name
from fraudcore.payments import Payment
from fraudcore.settings import DAY_MILLIS

__getattr__ = partial(moved_name, __name__)

_MOST_LINK_BYTES = 248  # an account packs their length in one byte

Visit = tuple[Payment, bytes, bytes, bytes, tuple[bytes | None, ...]]
"""A payment, and the names of its account, of itself, of its destination, and of its value for each key, if any.
It is a plain tuple, as every payment makes one."""


@dataclass(slots=True)
class Memory:
    """Holds all that a batch needs, and takes each payment in as it is scored. Every change is harmless to repeat."""

    kept_days: int
    accounts: dict[bytes, Account] = field(default_factory=dict)
    shared: dict[bytes, Shared] = field(default_factory=dict)
    changed: set[bytes] = field(default_factory=set)

    def add(self, visit: Visit, counted: Counted | None, again: bool = False) -> None:
        """`counted` is what its account knows of it. A repeat counts only for keys that are new to it.

        `again` is for a payment that the shared things have taken, and whose account's write was lost.
        """
        payment, owner, name, destination, keys = visit
        account = self.accounts[owner]
        if counted:
            time, unusual, links = counted
        else:
            time, unusual, links = payment.time, payment.score > UNUSUAL_SCORE, destination
            if destination != NO_DESTINATION and not again:
                self.count(destination, name, time, None)
        for key in keys:
            if key and key not in links and len(links) < _MOST_LINK_BYTES:
                links += key
                if not again:
                    self.count(key, name, time, payer_number(owner))
        if not counted:
            account.add(name, time, payment.amount, payment.score, links, self.kept_days * DAY_MILLIS)
        elif links != counted.links:
            account.link(name, links)
        self.changed.add(owner)
        if name in account.labels:
            self._spread(account, payment.key, name, Counted(time, unusual, links))

    def label(self, label: Label) -> None:
        """It reaches what the payment shares, now or when the payment comes."""
        owner, name = account_name(label.src), payment_name(label.key)
        account = self.accounts[owner]
        account.label(name, label.time, label.fraud)
        self.changed.add(owner)
        if counted := account.find(name):
            self._spread(account, label.key, name, counted)

    def count(self, name: bytes, payment: bytes, time: int, payer: int | None) -> None:
        self.shared[name].count(time, payer, self.kept_days)
        self.changed.add(name)

    def change(self, name: bytes, step: Callable[[Shared], None]) -> None:
        step(self.shared[name])
        self.changed.add(name)

    def _spread(self, account: Account, key: str, name: bytes, counted: Counted) -> None:
        labels = account.labels_of(name)
        if not any(fraud for _, fraud in labels):
            return
        title, (time, unusual, links) = verdict_name(key), counted
        account.verdicts = relabelled(account.verdicts, title, time, unusual, labels)
        destination, *keys = each_link(links)
        if destination != NO_DESTINATION:
            self.change(destination, lambda shared: shared.relabel(title, time, unusual, labels))
        for link in keys:
            # A card or a device answers for all its frauds, whatever their amounts.
            self.change(link, lambda shared: shared.relabel(title, time, False, labels))
