"""Each figure goes to Beam's metrics, and to this process's Prometheus registry."""

import threading
import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache

import prometheus_client
from apache_beam.metrics import Metrics
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from fraudcore.webhooks.sender import METRICS

NAMESPACE = "fraudbeam"
REGISTRY = prometheus_client.CollectorRegistry()
REGISTRY.register(METRICS)

_COUNTERS = {
    "read": "Records read from Kafka",
    "scored": "Payments scored",
    "flagged": "Payments flagged",
    "reviewed": "Payments with the decision review",
    "declined": "Payments with the decision decline",
    "repeats": "Payments that had been scored before",
    "conflicts": "Payments whose id was seen with another amount, destination or card",
    "refused": "Records sent to dead letters",
    "learned": "Payments added to history",
    "withheld": "Payments kept out of history for their score",
    "duplicates": "Payments that history held already",
    "recorded": "Records written to the ledger",
}
_GAUGES = {"rules_broken": "1 while the last edit of the rules file has failed"}
_TIMES = {"latency": "From a payment's Kafka time until it is scored", "store_time": "One batch's work in the stores"}
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 60, float("inf"))


class _Histogram(Collector):
    """Takes a batch at a time. Prometheus's own takes two locks for each value."""

    def __init__(self, name: str, text: str) -> None:
        self._name, self._text = f"{NAMESPACE}_{name}", text
        self._lock = threading.Lock()
        self._counts, self._seconds = dict.fromkeys(_BUCKETS, 0), 0.0
        REGISTRY.register(self)

    def add(self, sorted_millis: list[float]) -> None:
        with self._lock:
            self._seconds += sum(sorted_millis) / 1000
            for bound in _BUCKETS:
                self._counts[bound] += bisect_right(sorted_millis, bound * 1000)

    def collect(self) -> Iterator[HistogramMetricFamily]:
        with self._lock:
            buckets = [(floatToGoString(bound), count) for bound, count in self._counts.items()]  # type: ignore[no-untyped-call]
            seconds = self._seconds
        yield HistogramMetricFamily(self._name, self._text, buckets, seconds, unit="seconds")


_counters = {
    name: prometheus_client.Counter(name, text, namespace=NAMESPACE, registry=REGISTRY)
    for name, text in _COUNTERS.items()
}
_gauges = {
    name: prometheus_client.Gauge(name, text, namespace=NAMESPACE, registry=REGISTRY) for name, text in _GAUGES.items()
}
_histograms = {name: _Histogram(name, text) for name, text in _TIMES.items()}
_beam_counter = cache(lambda name: Metrics.counter(NAMESPACE, name))
_beam_gauge = cache(lambda name: Metrics.gauge(NAMESPACE, name))
_beam_distribution = cache(lambda name: Metrics.distribution(NAMESPACE, f"{name}_millis"))


def count(name: str, amount: int) -> None:
    _beam_counter(name).inc(amount)
    if amount:
        _counters[name].inc(amount)


def gauge(name: str, value: int) -> None:
    _beam_gauge(name).set(int(value))
    _gauges[name].set(value)


def observe(name: str, millis: Iterable[float]) -> None:
    values, update = sorted(millis), _beam_distribution(name).update
    _histograms[name].add(values)
    for value in values:
        update(int(value))


@contextmanager
def store_time() -> Iterator[None]:
    started = time.perf_counter()
    yield
    observe("store_time", [(time.perf_counter() - started) * 1000])
