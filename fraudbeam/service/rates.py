"""Follows the rates topic on a thread of its own, so that no request waits for a broker."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import closing

from fraudcore.currency import Rate
from fraudcore.currency.topic import RatesTopic
from fraudcore.settings import KafkaSettings

_EVERY_SECONDS = 0.25
_RETRY_SECONDS = 1.0
_FIRST_SECONDS = 5.0


class BackgroundRates:
    """A `RateFeed` that gives what has been read so far."""

    def __init__(self, kafka: KafkaSettings, topic: str, base: str) -> None:
        self.trouble: str | None = "the rates topic is still being read"
        """Why the topic may hold rates that have not been read."""
        self._arrived: deque[Rate] = deque()
        self._tried = threading.Event()
        self._stopping = threading.Event()
        threading.Thread(target=self._follow, args=(kafka, topic, base), name="rates", daemon=True).start()

    def wait_for_first(self) -> None:
        """For a moment, so that a service whose Kafka is up starts with its rates."""
        self._tried.wait(_FIRST_SECONDS)

    def catch_up(self) -> Iterator[Rate]:
        while self._arrived:
            yield self._arrived.popleft()

    def close(self) -> None:
        """An engine that fails to connect closes its feed, and the next attempt needs it: see `stop`."""

    def stop(self) -> None:
        self._stopping.set()

    def _follow(self, kafka: KafkaSettings, topic: str, base: str) -> None:
        while not self._stopping.is_set():
            try:
                with closing(RatesTopic(kafka, topic, base)) as rates:
                    self._read(rates)
            except Exception as error:
                # Whatever went wrong, giving up would mean converting at old rates for good.
                self.trouble = str(error) or type(error).__name__
                self._tried.set()
                self._stopping.wait(_RETRY_SECONDS)

    def _read(self, rates: RatesTopic) -> None:
        while not self._stopping.is_set():
            # All at once, so that a batch never sees a rate without its correction.
            self._arrived.extend(list(rates.catch_up()))
            self.trouble = None
            self._tried.set()
            self._stopping.wait(_EVERY_SECONDS)
