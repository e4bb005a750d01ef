"""What /metrics shows. With several workers, each keeps its counts in a file, and any of them sums the files."""

import os
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.metrics_core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5)
_SIZES = (1, 2, 4, 8, 16, 32, 64, 128, 256)


class Metrics:
    def __init__(self) -> None:
        own = self._registry = CollectorRegistry()
        self._requests = Counter("fraudbeam_http_requests", "Requests answered", ["route", "status"], registry=own)
        self._seconds = Histogram(
            "fraudbeam_http_request_duration_seconds", "Time to answer", ["route"], buckets=_SECONDS, registry=own
        )
        self._scored = Counter("fraudbeam_payments_scored", "Payments answered with a score", registry=own)
        self._flagged = Counter("fraudbeam_payments_flagged", "Scored payments that were flagged", registry=own)
        self._batches = Histogram("fraudbeam_batch_size", "Payments scored together", buckets=_SIZES, registry=own)
        self._series: dict[tuple[str, int], tuple[Counter, Histogram]] = {}

    def answered(self, route: str, status: int, seconds: float) -> None:
        series = self._series.get((route, status))
        if series is None:
            series = self._series[route, status] = self._requests.labels(route, status), self._seconds.labels(route)
        series[0].inc()
        series[1].observe(seconds)

    def scored(self, count: int, flagged: int) -> None:
        self._scored.inc(count)
        self._flagged.inc(flagged)
        self._batches.observe(count)

    def text(self, spool_bytes: int | None) -> bytes:
        counts = self._registry
        if SHARED_FOLDER in os.environ:
            counts = CollectorRegistry()
            MultiProcessCollector(counts)  # type: ignore[no-untyped-call]
        return generate_latest(counts) + (b"" if spool_bytes is None else generate_latest(_SpoolSize(spool_bytes)))


class _SpoolSize:
    """Measured when asked for, since the workers share one spool."""

    def __init__(self, size: int) -> None:
        self._size = size

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("fraudbeam_spool_bytes", "Bytes that wait to be sent to Kafka", self._size)
