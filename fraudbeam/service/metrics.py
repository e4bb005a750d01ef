"""What /metrics shows. With several workers, each keeps its counts in a file, and any of them sums the files."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.metrics_core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector

from fraudcore.payments import Payment
from fraudcore.scoring.decision import DECISIONS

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
        decisions = Counter("fraudbeam_decisions", "Scored payments, by decision", ["decision"], registry=own)
        self._decisions = {decision: decisions.labels(decision) for decision in DECISIONS}
        self._repeats = Counter("fraudbeam_payments_repeated", "Payments that got their first answer", registry=own)
        self._conflicts = Counter("fraudbeam_id_conflicts", "Payments under another payment's id", registry=own)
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

    def decided(self, payments: Sequence[Payment]) -> None:
        counts = [self._decisions[payment.decision] for payment in payments]
        counts += [self._repeats for payment in payments if payment.repeat]
        counts += [self._conflicts for payment in payments if payment.conflict]
        for counter in set(counts):
            counter.inc(counts.count(counter))

    def text(self, spool_bytes: int | None, rules_broken: bool = False) -> bytes:
        counts = self._registry
        if SHARED_FOLDER in os.environ:
            counts = CollectorRegistry()
            MultiProcessCollector(counts)  # type: ignore[no-untyped-call]
        return generate_latest(counts) + generate_latest(_Shared(spool_bytes, rules_broken))


@dataclass(frozen=True)
class _Shared:
    """Measured when asked for, since the workers share one spool and one rules file."""

    spool_bytes: int | None
    rules_broken: bool

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("fraudbeam_rules_broken", "1 if the last edit of the rules failed", self.rules_broken)
        if self.spool_bytes is not None:
            yield GaugeMetricFamily("fraudbeam_spool_bytes", "Bytes that wait to be sent to Kafka", self.spool_bytes)
