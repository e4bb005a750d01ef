"""The feature store in Redis: one script call to read a batch, and one to add it."""

from collections.abc import Sequence
from typing import Any

import orjson

from fraudcore.databases.redis import RedisClient
from fraudcore.labels import Label
from fraudcore.model.memory import (
    TRAIL_LENGTH,
    UNUSUAL_SCORE,
    VERDICTS_READ,
    Destination,
    Memory,
    Verdict,
    new_trail,
    trail_entry,
)
from fraudcore.model.scripts import LABEL, RECALL, SAVE
from fraudcore.payments import Payment
from fraudcore.settings import DAY_MILLIS

_PREFIX = "fraudbeam:features:v1:"


class RedisFeatures:
    """Safe to share between threads. A key expires `kept_days` after it was written, by the server's clock."""

    def __init__(self, url: str, kept_days: int) -> None:
        self._redis = RedisClient(url)
        self._kept_days = kept_days

    def recall(self, payments: Sequence[Payment]) -> Memory:
        accounts, names = list({p.src for p in payments}), list({p.dst for p in payments})
        keys, times = list({p.key for p in payments}), [p.time for p in payments]
        span = min(times, default=0), max(times, default=0)
        trails, days, verdicts, seen, labels = self._redis.run(
            RECALL, [_PREFIX, VERDICTS_READ, *span, orjson.dumps((accounts, names, keys))]
        )
        memory = Memory(
            self._kept_days,
            dict(zip(accounts, map(new_trail, trails), strict=True)),
            {name: Destination(_days(text)) for name, text in zip(names, days, strict=True)},
            {keys[index] for index in seen},
            {},
        )
        for index, before, during in verdicts:
            memory.destinations[names[index]].verdicts = sorted(map(_verdict, before + during))
        for index, label in labels:
            known, fraud = label.split()
            memory.labels.setdefault(keys[index], []).append((int(known), fraud == b"1"))
        return memory

    def save(self, memory: Memory) -> None:
        self.label(memory.added_labels)
        arguments: list[Any] = [_PREFIX, self._kept_days, TRAIL_LENGTH]
        for p in memory.added:
            record = f"{p.time} {p.score > UNUSUAL_SCORE:d} {p.dst}"
            arguments += p.key, record, p.src, trail_entry(p).tobytes(), p.dst, p.time // DAY_MILLIS
        if memory.added:
            self._redis.run(SAVE, arguments)

    def label(self, labels: Sequence[Label]) -> None:
        if labels:
            values = [value for label in labels for value in (label.key, label.time, int(label.fraud))]
            self._redis.run(LABEL, [_PREFIX, self._kept_days, *values])

    def close(self) -> None:
        self._redis.close()


def _days(text: bytes) -> dict[int, int]:
    numbers = map(int, text.split())
    return dict(zip(numbers, numbers, strict=True))


def _verdict(member: bytes) -> Verdict:
    key, _, facts = member.partition(b"\0")
    fraud, time, unusual, known = facts.split()
    return int(known), key.decode(), fraud == b"1", int(time), unusual == b"1"
