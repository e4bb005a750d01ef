"""What the service counts for /metrics. `fraudcore.metrics` defines each figure."""

from collections.abc import Sequence

from fraudcore.metrics import SERVICE, Meters, tally
from fraudcore.metrics import SHARED_FOLDER as SHARED_FOLDER
from fraudcore.payments import Payment
from fraudcore.scoring.fallback import DEGRADED


class Metrics:
    def __init__(self) -> None:
        self.meters = Meters(SERVICE)

    def answered(self, route: str, status: int, seconds: float) -> None:
        self.meters["http_requests", route, str(status)].inc()
        self.meters["http_request_duration_seconds", route].observe(seconds)

    def scored(self, count: int, flagged: int) -> None:
        self.meters.add({("payments_scored",): count, ("payments_flagged",): flagged})
        self.meters["batch_size"].observe(count)

    def decided(self, payments: Sequence[Payment]) -> None:
        """Counts a scored batch, whole."""
        amounts = tally(payments)
        self.scored(amounts.pop(("payments_scored",)), amounts.pop(("payments_flagged",)))
        self.meters.add(amounts | {("payments_degraded",): sum(DEGRADED in each.fields for each in payments)})

    def text(self, spool_bytes: int | None, rules_broken: bool = False, **gauges: int) -> bytes:
        """These are measured when asked for, since the workers share one spool and the same rules."""
        self.meters["spool_bytes"].set(spool_bytes or 0)
        for name, value in {"rules_broken": rules_broken, **gauges}.items():
            self.meters[name].set(value)
        return self.meters.text()
