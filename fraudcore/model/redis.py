"""The feature store in Redis, or in a cluster of it.

Workers change their own copies, and a write succeeds only if nobody else wrote since the read. Shared things are
written first, and remember their latest payments; the account comes last, and marks a payment as counted. So a batch
that breaks off between two nodes can be done again, and counts once.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from fraudcore.databases.redis import RedisClient, tagged
from fraudcore.labels import Label
from fraudcore.model import redis_first_format
from fraudcore.model.account import Account
from fraudcore.model.memory import Memory, Visit
from fraudcore.model.names import NO_DESTINATION, account_name, destination_name, is_account, payment_name
from fraudcore.model.scripts import CLAIM, READ, WRITE
from fraudcore.model.shared import Shared
from fraudcore.model.store import FeatureStore, linked, names_in

_PREFIX = "fraudbeam:features:v2:"
_HASHES = [[tagged(f"{_PREFIX}{size}:", str(number)) for size in ("short", "long")] for number in range(512)]
_RECEIPT_BYTES = 4
_MOST_RECEIPT_BYTES = 2048 * _RECEIPT_BYTES
_MOST_AT_ONCE = 2000  # Redis serves nobody else while a script runs
_WARM_SECONDS = 86_400
_CLAIM_MILLIS = 60_000


@dataclass(slots=True)
class _Copy(Memory):
    """It notes each change to a shared thing, to make it again if another worker's write comes first."""

    revisions: dict[bytes, int] = field(default_factory=dict)
    receipts: dict[bytes, bytearray] = field(default_factory=dict)
    steps: dict[bytes, list[Callable[[], None]]] = field(default_factory=lambda: defaultdict(list))

    def count(self, name: bytes, payment: bytes, time: int, payer: int | None) -> None:
        self._do(name, partial(self._count_once, name, payment[:_RECEIPT_BYTES], time, payer))

    def change(self, name: bytes, step: Callable[[Shared], None]) -> None:
        self._do(name, partial(Memory.change, self, name, step))

    def take(self, name: bytes, value: bytes) -> None:
        self.revisions[name] = int.from_bytes(value[:2], "little")
        if is_account(name):
            self.accounts[name] = Account.unpack(value[4:]) if value else Account()
        else:
            end = 6 + int.from_bytes(value[4:6])
            self.receipts[name] = bytearray(value[6:end])
            self.shared[name] = Shared.unpack(value[end:]) if value else Shared()

    def content(self, name: bytes) -> bytes:
        if is_account(name):
            return self.accounts[name].pack()
        receipts = self.receipts[name][-_MOST_RECEIPT_BYTES:]
        return len(receipts).to_bytes(2) + receipts + self.shared[name].pack()

    def _do(self, name: bytes, step: Callable[[], None]) -> None:
        self.steps[name].append(step)
        step()

    def _count_once(self, name: bytes, receipt: bytes, time: int, payer: int | None) -> None:
        receipts = self.receipts[name]
        at = receipts.find(receipt)
        while at > 0 and at % _RECEIPT_BYTES:
            at = receipts.find(receipt, at + 1)
        if at < 0:
            receipts += receipt
            Memory.count(self, name, receipt, time, payer)


class RedisFeatures(FeatureStore):
    """Safe to share between threads. What is not written for `kept_days`, by the server's clock, is swept."""

    def __init__(self, url: str, kept_days: int) -> None:
        self.kept_days = kept_days
        self._redis = RedisClient(url)

    def recall(self, visits: Sequence[Visit], labels: Sequence[Label] = ()) -> Memory:
        copy = _Copy(self.kept_days)
        self._read(copy, names_in(visits, labels))
        payments = {payment.key: payment.src for payment, *_ in visits} | {it.key: it.src for it in labels}
        self._take_over(copy, payments, {payment.dst for payment, *_ in visits})
        self._read(copy, linked(copy, visits, labels))
        return copy

    def save(self, memory: Memory) -> set[bytes]:
        assert isinstance(memory, _Copy)
        names = [name for name in memory.changed if not is_account(name)]
        while names := self._write(memory, names):
            self._read(memory, names)
            for step in [step for name in names for step in memory.steps[name]]:
                step()
        return set(self._write(memory, list(filter(is_account, memory.changed))))

    def erase(self, account: str) -> None:
        name, copy = account_name(account), _Copy(self.kept_days)
        old_keys = set() if self._redis.clustered else redis_first_format.payments_of(self._redis, account)
        self._read(copy, [name])
        self._take_over(copy, dict.fromkeys(old_keys, account), set())
        links = set(copy.accounts[name].all_links()) - {NO_DESTINATION}
        self._read(copy, links - set(copy.shared))
        for link in links:
            copy.change(link, lambda shared: shared.erase(name))
        copy.changed.discard(name)
        self.save(copy)
        if not self._redis.clustered:
            redis_first_format.erase(self._redis, account, old_keys)
        for key in _hashes_of(name):
            self._redis.command("HDEL", key, name)

    def warmed(self, keys: Sequence[str]) -> int | None:
        times = [self._redis.command("GET", f"{_PREFIX}warm:{key}") for key in ("", *keys)]
        return None if None in times else min(map(int, times))

    def mark_warm(self, keys: Sequence[str], time: int) -> None:
        for key in ("", *keys):
            self._redis.command("SET", f"{_PREFIX}warm:{key}", time, "EX", _WARM_SECONDS)

    def mark_cold(self, keys: Sequence[str]) -> None:
        for key in keys:
            self._redis.command("DEL", f"{_PREFIX}warm:{key}")

    def claim_warming(self, worker: str, release: bool = False) -> bool:
        return bool(self._redis.run(CLAIM, [worker, 1 if release else _CLAIM_MILLIS], [f"{_PREFIX}warming"]))

    def close(self) -> None:
        self._redis.close()

    def _take_over(self, copy: _Copy, payments: dict[str, str], destinations: set[str]) -> None:
        if self._redis.clustered:
            return
        accounts = {src for src in payments.values() if not copy.revisions[account_name(src)]}
        keys = [key for key, src in payments.items() if not copy.accounts[account_name(src)].find(payment_name(key))]
        unknown = [name for name in destinations if name and not copy.revisions[destination_name(name)]]
        if others := redis_first_format.take_over(self._redis, copy, accounts, unknown, keys) - destinations:
            self._read(copy, [destination_name(name) for name in others])
            self._take_over(copy, {}, others)

    def _read(self, copy: _Copy, names: Collection[bytes]) -> None:
        for group, values in self._run(READ, list(names), lambda group: group):
            for name, value in zip(group, values, strict=True):
                copy.take(name, value)

    def _write(self, copy: _Copy, names: list[bytes]) -> list[bytes]:
        """Gives those that another worker wrote first."""

        def arguments(group: list[bytes]) -> list[Any]:
            triples = ((name, copy.revisions[name], copy.content(name)) for name in group)
            return [self.kept_days, *(part for triple in triples for part in triple)]

        return [group[place] for group, lost in self._run(WRITE, names, arguments) for place in lost]

    def _run(
        self, script: str, names: list[bytes], arguments: Callable[[list[bytes]], list[Any]]
    ) -> list[tuple[list[bytes], Any]]:
        groups = [
            [names[place] for place in places[start : start + _MOST_AT_ONCE]]
            for places in self._redis.together([_hashes_of(name)[0] for name in names])
            for start in range(0, len(places), _MOST_AT_ONCE)
        ]
        calls = [([key for name in group for key in _hashes_of(name)], arguments(group)) for group in groups]
        return list(zip(groups, self._redis.run_all(script, calls), strict=True))


def _hashes_of(name: bytes) -> list[str]:
    return _HASHES[int.from_bytes(name[-2:]) % len(_HASHES)]
