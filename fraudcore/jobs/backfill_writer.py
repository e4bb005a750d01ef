"""A backfill's writes to history. They take as long as its scoring, and so have a process of their own."""

import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice, repeat
from operator import attrgetter
from typing import Any, TypeVar

from fraudcore.databases.cassandra import Cassandra
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.history.learning import fold
from fraudcore.kafka.partitions import partition_of
from fraudcore.labels import Label
from fraudcore.payments import Payment
from fraudcore.second_process import SecondProcess, serve
from fraudcore.settings import CassandraSettings, HistorySettings

_THREADS = 2
"""Cassandra works for one while the other plans. Split by Kafka's hash, they share no lane if the lanes are even."""

_as_row = attrgetter("key", "src", "dst", "country", "amount", "score", "decision")

T = TypeVar("T", Payment, Label)


class BackfillWriter:
    """Writes one batch while the caller scores the next. An error comes out of the call after."""

    def __init__(self) -> None:
        self._process = SecondProcess(__name__, "writes history", "the same command goes on from there")
        self._answers: list[int] = []
        """Whether history was empty, and then how many payments each batch added."""
        self._orders = 0
        self.close = self._process.close

    def connect(self, address: CassandraSettings, settings: HistorySettings, threshold: float) -> None:
        self._send(address, settings, threshold)

    def found_empty(self) -> bool:
        return bool((self._answers or self._wait())[0])

    def write(self, payments: Sequence[Payment], labels: Sequence[Label]) -> None:
        self._send([_as_row(payment) for payment in payments if payment.spent], labels)

    def learned(self) -> int:
        """Once all is written, how many payments have joined history."""
        return sum(self._wait()[1:])

    def _send(self, *order: object) -> None:
        self._wait()
        self._process.send(order)
        self._orders += 1

    def _wait(self) -> list[int]:
        if len(self._answers) < self._orders:
            self._answers.append(self._process.receive())
        return self._answers


def _answers(orders: Iterator[Any]) -> Iterator[object]:
    for address, settings, threshold in islice(orders, 1):
        with closing(Cassandra(address)) as cassandra, ThreadPoolExecutor(_THREADS, "history") as threads:
            writers = [CassandraHistory(cassandra, settings) for _ in range(_THREADS)]
            yield all(writer.begin_load() for writer in writers)
            for rows, labels in orders:
                payments = [
                    Payment({}, key, src, dst, country, amount, 0, 0, score=score, decision=decision)
                    for key, src, dst, country, amount, score, decision in rows
                ]
                yield sum(threads.map(_write, writers, _by_thread(payments), _by_thread(labels), repeat(threshold)))


def _write(history: CassandraHistory, payments: list[Payment], labels: list[Label], threshold: float) -> int:
    return fold(history, payments, threshold).learned + (history.label(labels) if labels else 0)


def _by_thread(items: Sequence[T]) -> list[list[T]]:
    parts: list[list[T]] = [[] for _ in range(_THREADS)]
    for item in items:
        parts[partition_of(item.src.encode(), _THREADS)].append(item)
    return parts


if __name__ == "__main__":
    sys.exit(serve(_answers))
