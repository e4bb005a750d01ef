"""The feature store: what a learned model needs beyond history. It exists only while a model is in use."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from fraudcore.labels import Label
from fraudcore.model.memory import Memory, Visit
from fraudcore.model.names import NO_DESTINATION, account_name, each_link, payment_name


class FeatureStore(Protocol):
    """Every method is harmless to repeat. Payments and labels may come in any order."""

    kept_days: int

    def recall(self, visits: Sequence[Visit], labels: Sequence[Label] = ()) -> Memory:
        """All that these payments and labels read or change."""

    def save(self, memory: Memory) -> set[bytes]:
        """Store its changes. Gives the accounts that another worker wrote first: theirs must be made again."""

    def erase(self, account: str) -> None:
        """Forget an account, and its frauds and its place among the payers of whatever it shared."""

    def warmed(self, keys: Sequence[str]) -> int | None:
        """The time up to which the ledger was taken in for all these keys, if it was."""

    def mark_warm(self, keys: Sequence[str], time: int) -> None: ...

    def mark_cold(self, keys: Sequence[str]) -> None:
        """These keys' state is not whole. The key "" stands for the built-in features."""

    def claim_warming(self, worker: str, release: bool = False) -> bool:
        """Whether this worker is, for the next minute, the one that reads the ledger."""

    def close(self) -> None: ...

    def label(self, labels: Sequence[Label]) -> None:
        while labels:
            memory = self.recall((), labels)
            for label in labels:
                memory.label(label)
            lost = self.save(memory)
            labels = [label for label in labels if account_name(label.src) in lost]


def names_in(visits: Sequence[Visit], labels: Sequence[Label]) -> set[bytes]:
    """The accounts and shared things that are known before anything is read."""
    names = {name for _, account, _, destination, keys in visits for name in (account, destination, *keys) if name}
    names.update(account_name(label.src) for label in labels)
    return names - {NO_DESTINATION}


def linked(memory: Memory, visits: Sequence[Visit], labels: Sequence[Label]) -> set[bytes]:
    """The other things that labels will reach: those that a payment named when it was first counted."""
    payments: Iterable[tuple[bytes, bytes]] = [
        *((account, name) for _, account, name, _, _ in visits if name in memory.accounts[account].labels),
        *((account_name(label.src), payment_name(label.key)) for label in labels),
    ]
    counted = filter(None, (memory.accounts[account].find(name) for account, name in payments))
    return {link for each in counted for link in each_link(each.links) if link not in memory.shared} - {NO_DESTINATION}
