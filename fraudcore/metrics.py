"""Every metric of the service and the jobs, defined once. The webhooks' sender brings its own."""

import os
import threading
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import prometheus_client
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from fraudcore.health import KINDS, Finding
from fraudcore.model.warnings import ModelWarning
from fraudcore.payments import Payment, decisions_shown

T = TypeVar("T")

NAMESPACE = "fraudbeam"
SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
"""The variable that names where several processes keep their counts, so that any of them can give the sums."""

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5)


@dataclass(frozen=True)
class Metric:
    kind: Literal["counter", "gauge", "histogram", "bulk histogram", "listing"]
    text: str
    labels: tuple[str, ...] = ()
    buckets: tuple[float, ...] = _SECONDS


_BOTH = {
    "payments_scored": Metric("counter", "Payments scored, repeats included"),
    "payments_flagged": Metric("counter", "Scored payments that were flagged"),
    "payments_repeated": Metric("counter", "Payments that got their first answer again"),
    "id_conflicts": Metric("counter", "Payments whose id was seen with another amount, destination or card"),
    "decisions": Metric("counter", "Scored payments, by decision", ("decision",)),
    "rules_broken": Metric("gauge", "1 while the last edit of the rules, or their published version, is refused"),
    "rules_expiring": Metric("gauge", "Rules that expire within a week"),
    "rules_expired": Metric("gauge", "Rules in force that have expired"),
    "published_behind": Metric("gauge", "1 while published rules or models can't be read, or can't be used here"),
    "store_call_seconds": Metric("histogram", "One wait on a store while scoring", ("store",)),
    "store_findings": Metric("gauge", "1 while a store that answers has this fault", ("kind",)),
    "model_warning": Metric("listing", "1 for each warning about a model, while it lasts", ("model", "kind", "input")),
}
SERVICE = _BOTH | {
    "http_requests": Metric("counter", "Requests answered", ("route", "status")),
    "http_request_duration_seconds": Metric("histogram", "Time to answer", ("route",)),
    "batch_size": Metric("histogram", "Payments scored together", buckets=(1, 2, 4, 8, 16, 32, 64, 128, 256)),
    "payments_degraded": Metric("counter", "Payments answered without one of the stores"),
    "store_down": Metric("gauge", "1 while a store is taken to be down", ("store",)),
    "spool_bytes": Metric("gauge", "Bytes that wait in the spool"),
    "spool_limit_bytes": Metric("gauge", "The size at which the spool is full"),
}
JOB_SPELLINGS = {
    "scored": ("payments_scored",),
    "flagged": ("payments_flagged",),
    "repeats": ("payments_repeated",),
    "conflicts": ("id_conflicts",),
    "reviewed": ("decisions", "review"),
    "declined": ("decisions", "decline"),
}
"""The scoring job gives these series under a second name too, which is the one in Beam's metrics."""
JOBS = _BOTH | {
    **{name: Metric("counter", f"The same as {' '.join(series)}") for name, series in JOB_SPELLINGS.items()},
    "read": Metric("counter", "Records read from Kafka"),
    "refused": Metric("counter", "Records sent to dead letters"),
    "learned": Metric("counter", "Payments added to history"),
    "withheld": Metric("counter", "Payments kept out of history for their score"),
    "duplicates": Metric("counter", "Payments that history held already"),
    "recorded": Metric("counter", "Records written to the ledger"),
    "consumer_lag_records": Metric("gauge", "Unread records in this worker's partitions, at its last poll"),
    "outage_seconds": Metric("gauge", "How long this worker has been retrying a server"),
    "latency_seconds": Metric("bulk histogram", "From a payment's Kafka time until it is scored"),
    "store_time_seconds": Metric("bulk histogram", "One batch's work in the stores"),
}


def exported() -> set[str]:
    """The name of every series that the service or a job can give, as a Prometheus query writes it."""
    from fraudcore.webhooks.sender import METRICS

    endings = {"counter": ("_total",), "gauge": ("",), "listing": ("",)}
    return {sample.name for family in METRICS.collect() for sample in family.samples} | {
        f"{NAMESPACE}_{name}{ending}"
        for name, metric in (SERVICE | JOBS).items()
        for ending in endings.get(metric.kind, ("_bucket", "_sum", "_count"))
    }


def tally(payments: Sequence[Payment]) -> dict[tuple[str, ...], int]:
    """What scored payments add to each series, which is a counter's name and its labels."""
    decisions = Counter([payment.decision for payment in payments])
    return {
        ("payments_scored",): len(payments),
        ("payments_flagged",): sum([payment.flagged for payment in payments]),
        ("payments_repeated",): sum([payment.repeat for payment in payments]),
        ("id_conflicts",): sum([payment.conflict for payment in payments]),
        **{("decisions", decision): decisions[decision] for decision in decisions_shown(decisions)},
    }


class Meters:
    """The values of one table of metrics in this process.

    >>> meters = Meters(SERVICE)
    >>> meters["decisions", "review"].inc(2)
    >>> meters.registry.get_sample_value("fraudbeam_decisions_total", {"decision": "review"})
    2.0
    """

    def __init__(self, table: Mapping[str, Metric]) -> None:
        self.registry = prometheus_client.CollectorRegistry()
        # A look-up here is several times quicker than the library's own, by `labels`.
        self._series: dict[str | tuple[str, ...], Any] = {name: self._made(name, table[name]) for name in table}
        # A series that first shows at 1 has no rate until it reaches 2.
        self.add(tally(()))

    def __getitem__(self, series: str | tuple[str, ...]) -> Any:
        """The library's counter, gauge or histogram, for a name or for a name and its labels."""
        if series not in self._series and isinstance(series, tuple):
            name, *labels = series
            self._series[series] = self._series[name].labels(*labels) if labels else self._series[name]
        return self._series[series]

    def add(self, amounts: Mapping[tuple[str, ...], int]) -> None:
        for series, amount in amounts.items():
            counter = self[series]
            if amount:
                counter.inc(amount)

    def timed(self, store: str, work: Callable[[], T]) -> T:
        with self["store_call_seconds", store].time():
            return work()

    def show_findings(self, findings: Sequence[Finding]) -> None:
        for kind in KINDS:
            self["store_findings", kind].set(any(finding.kind == kind for finding in findings))

    def show_model_warnings(self, warnings: Iterable[ModelWarning]) -> None:
        self["model_warning"].show(warning.subject for warning in warnings)

    def text(self) -> bytes:
        registry = self.registry
        if SHARED_FOLDER in os.environ:
            registry = prometheus_client.CollectorRegistry()
            MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
            for listing in (it for it in list(self._series.values()) if isinstance(it, _Listing)):
                registry.register(listing)
        return prometheus_client.generate_latest(registry)

    def _made(self, name: str, metric: Metric) -> Any:
        described = f"{NAMESPACE}_{name}", metric.text, metric.labels
        match metric.kind:
            case "counter":
                return prometheus_client.Counter(*described, registry=self.registry)
            case "gauge":
                return prometheus_client.Gauge(*described, registry=self.registry, multiprocess_mode="mostrecent")
            case "histogram":
                return prometheus_client.Histogram(*described, registry=self.registry, buckets=metric.buckets)
            case "listing":
                own: Collector = _Listing(*described)
            case _:
                own = _BulkHistogram(*described[:2], (*metric.buckets, 10, 60))
        self.registry.register(own)
        return own


class _Listing(Collector):
    """A series for each thing that is there now. The library's gauges can't drop one that another process has set."""

    def __init__(self, name: str, text: str, labels: Sequence[str]) -> None:
        self._name, self._text, self._labels = name, text, labels
        self._there: list[Sequence[str]] = []

    def show(self, there: Iterable[Sequence[str]]) -> None:
        self._there = list(there)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        family = GaugeMetricFamily(self._name, self._text, labels=self._labels)
        for labels in self._there:
            family.add_metric(labels, 1)
        yield family


class _BulkHistogram(Collector):
    """Takes a batch at a time, for one process. Prometheus's own takes two locks for each value."""

    def __init__(self, name: str, text: str, bounds: Sequence[float]) -> None:
        self._name, self._text = name, text
        self._lock = threading.Lock()
        self._counts, self._seconds = dict.fromkeys([*map(float, bounds), float("inf")], 0), 0.0

    def add(self, sorted_millis: list[float]) -> None:
        with self._lock:
            self._seconds += sum(sorted_millis) / 1000
            for bound in self._counts:
                self._counts[bound] += bisect_right(sorted_millis, bound * 1000)

    def collect(self) -> Iterator[HistogramMetricFamily]:
        with self._lock:
            buckets = [(str(bound).replace("inf", "+Inf"), count) for bound, count in self._counts.items()]
            seconds = self._seconds
        yield HistogramMetricFamily(self._name, self._text, buckets, seconds)
