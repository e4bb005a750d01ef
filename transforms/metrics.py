"""Each figure goes to Beam's metrics, and to this process's Prometheus registry."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache

import prometheus_client
from apache_beam.metrics import Metrics

NAMESPACE = "fraudbeam"
REGISTRY = prometheus_client.CollectorRegistry()

_COUNTERS = {
    "read": "Records read from Kafka",
    "scored": "Payments scored",
    "flagged": "Payments flagged",
    "refused": "Records sent to dead letters",
    "learned": "Payments added to history",
    "withheld": "Payments kept out of history for their score",
    "duplicates": "Payments that history held already",
    "recorded": "Records written to the ledger",
}
_TIMES = {"latency": "From a payment's Kafka time until it is scored", "store_time": "One batch's work in the stores"}
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 60)

_counters = {
    name: prometheus_client.Counter(name, text, namespace=NAMESPACE, registry=REGISTRY)
    for name, text in _COUNTERS.items()
}
_histograms = {
    name: prometheus_client.Histogram(name, text, (), NAMESPACE, unit="seconds", registry=REGISTRY, buckets=_BUCKETS)
    for name, text in _TIMES.items()
}
_beam_counter = cache(lambda name: Metrics.counter(NAMESPACE, name))
_beam_distribution = cache(lambda name: Metrics.distribution(NAMESPACE, f"{name}_millis"))


def count(name: str, amount: int) -> None:
    _beam_counter(name).inc(amount)
    _counters[name].inc(amount)


def observe(name: str, millis: Iterable[float]) -> None:
    update, histogram = _beam_distribution(name).update, _histograms[name]
    for value in millis:
        update(int(value))
        histogram.observe(value / 1000)


@contextmanager
def store_time() -> Iterator[None]:
    started = time.perf_counter()
    yield
    observe("store_time", [(time.perf_counter() - started) * 1000])
