"""Sends messages, and knows which of them the brokers have acknowledged."""

import threading
from collections import deque
from collections.abc import Iterable, Mapping

from fraudcore.kafka.unsent import Unsent
from fraudcore.messages import Message
from fraudcore.settings import KafkaSettings


class Publisher:
    """Holds every message until it is acknowledged. Connects on first use. Safe to share between threads."""

    def __init__(
        self, settings: KafkaSettings, *, timeout: float = 30, filters: Mapping[str, int] | None = None
    ) -> None:
        """`filters` gives, by topic, the id of the content filter that all its messages have passed: see `seal`."""
        self._closing = threading.Event()
        self._unsent = Unsent(settings, timeout, self._closing.is_set, filters)
        self._given: deque[list[Message]] = deque()
        self._failure: Exception | None = None
        self._delivering = threading.Lock()
        self._starting = threading.Lock()
        self._wake: threading.Event | None = None
        """The sending thread's, while there is one."""

    def send(self, messages: Iterable[Message]) -> None:
        """Start sending, on another thread. Failures show only in `flush`."""
        if batch := list(messages):
            self._given.append(batch)
            with self._starting:
                if self._wake is None:
                    self._wake = threading.Event()
                    threading.Thread(target=self._run, args=(self._wake,), name="publisher", daemon=True).start()
                self._wake.set()

    def flush(self) -> None:
        """Return once all that was sent is acknowledged. After `Unavailable`, the next call sends the rest again."""
        with self._delivering:
            failure, self._failure = self._failure, None
            if failure:
                raise failure
            self._deliver()

    def close(self) -> None:
        """Messages that are not acknowledged are dropped."""
        with self._starting:
            self._closing.set()
            with self._delivering:
                wake, self._wake, self._failure = self._wake, None, None
                self._given.clear()
                self._unsent.unsorted.clear()
                self._unsent.disconnect()
                self._closing.clear()
            if wake:
                wake.set()

    def _run(self, wake: threading.Event) -> None:
        while self._wake is wake:
            wake.wait()
            wake.clear()
            with self._delivering:
                try:
                    if self._given and not self._failure and self._wake is wake:
                        self._deliver()
                except Exception as error:
                    self._failure = error

    def _deliver(self) -> None:
        for _ in range(len(self._given)):
            self._unsent.unsorted += self._given.popleft()
        self._unsent.deliver()
