"""The partitions that the group has given to a member, and the offsets that it may commit for them."""

import logging
from collections import defaultdict
from typing import Any

from kafka import ConsumerRebalanceListener
from kafka.structs import OffsetAndMetadata

from fraudcore.kafka.receipts import Receipt, Spans

_log = logging.getLogger(__name__)


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The client reads on where it was in a partition that it keeps through a rebalance, so its spans last too."""

    def __init__(self) -> None:
        self.joining = True
        self.partitions: dict[Any, Spans] = defaultdict(Spans)
        self._committing = False

    def on_partitions_revoked(self, revoked: object) -> None:
        self.joining = True

    def on_partitions_assigned(self, assigned: Any) -> None:
        # A new dict, since this runs on the client's thread.
        self.partitions = defaultdict(Spans, {key: spans for key, spans in self.each() if key in assigned})
        self.joining = self._committing = False
        _log.info("reading %s", ", ".join(f"{topic}/{number}" for topic, number in sorted(assigned)) or "no partition")

    def each(self) -> list[tuple[Any, Spans]]:
        return list(self.partitions.items())

    def waiting(self) -> list[Receipt]:
        return [receipt for _, spans in self.each() for receipt in spans.waiting()]

    def to_commit(self, *, last: bool = False) -> dict[Any, Any]:
        if self._committing and not last:
            return {}
        offsets = {}
        for partition, spans in self.each():
            spans.settle()
            if spans.uncommitted is not None:
                offsets[partition] = OffsetAndMetadata(spans.uncommitted, "", -1)
        self._committing = bool(offsets)
        return offsets

    def committed(self, offsets: dict[Any, Any], result: object) -> None:
        self._committing = False
        if not isinstance(result, Exception):
            for partition, spans in self.each():
                if partition in offsets and offsets[partition].offset == spans.uncommitted:
                    spans.uncommitted = None
