"""Reading topics as a member of a consumer group, committing only what has been dealt with."""

import logging
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaConsumer, errors
from kafka.structs import OffsetAndMetadata

from fraudcore.errors import BadRecord, FraudbeamError
from fraudcore.kafka.clients import connect, translated
from fraudcore.kafka.reader import CONSUMER_CONFIG, to_records
from fraudcore.records import Records
from fraudcore.settings import KafkaSettings
from fraudcore.times import now

_log = logging.getLogger(__name__)
_JOIN_MILLIS = 5000
# A runner may drop a bundle without a word. Its records are read again after this long.
_UNACKNOWLEDGED_SECONDS = 120


@dataclass(frozen=True)
class Source:
    """What to read. Topics that match `pattern` are picked up as they appear."""

    kafka: KafkaSettings
    group: str
    topics: tuple[str, ...]
    pattern: str | None = None
    batch_size: int = 5000


@dataclass(eq=False)
class Receipt:
    """Stands for the records of some polls, until they have been dealt with."""

    has_offsets: bool = False
    sealed_at: float | None = None
    acknowledged: bool = False


class Subscription:
    """Copies of a job, and the workers of one job, share the partitions through the group.

    Offsets are committed in the order read, up to the first receipt that is not acknowledged.
    Safe to share between threads.
    """

    def __init__(self, source: Source, clock: Callable[[], float] = time.monotonic) -> None:
        self._source = source
        self._clock = clock
        self._lock = threading.Lock()
        self._consumer: Any = None
        self._membership = _Membership()

    def poll(self, receipt: Receipt, wait: float) -> list[Records]:
        """Whatever has arrived, waiting up to `wait` seconds for the first record."""
        with self._lock:
            try:
                with translated(self._source.kafka):
                    return self._poll(receipt, wait)
            except FraudbeamError:
                self._leave()
                raise

    def seal(self, receipt: Receipt) -> None:
        """No more polls will use this receipt."""
        receipt.sealed_at = self._clock()

    def acknowledge(self, receipt: Receipt) -> None:
        """Its offsets are committed by a later `poll`, or by `close`."""
        receipt.acknowledged = True

    def close(self) -> None:
        """Commit what is acknowledged and leave the group. A later `poll` reads the rest again."""
        with self._lock:
            self._leave()

    def _poll(self, receipt: Receipt, wait: float) -> list[Records]:
        waiting = self._membership.oldest_waiting()
        if waiting is not None and self._clock() - waiting > _UNACKNOWLEDGED_SECONDS:
            _log.warning("no bundle was finalized in time; reading again from the committed offsets")
            self._leave()
        if self._consumer is None:
            self._join()
        consumer, membership = self._consumer, self._membership
        if not membership.joining and (offsets := membership.to_commit()):
            consumer.commit_async(_wire(offsets), lambda _, result: membership.committed(offsets, result))
        try:
            polled = consumer.poll(wait * 1000)
            if not polled and membership.joining:
                # The client starts a join afresh if it ends between two polls, so stay until it is through.
                polled = consumer.poll(_JOIN_MILLIS if membership.joining else 0)
        except errors.NoOffsetForPartitionError as error:
            consumer.seek_to_beginning(*error.args[0])
            return []
        except errors.OffsetOutOfRangeError as error:
            return [self._skip_removed(receipt, *lost) for lost in error.args[0].items()]
        except errors.LogTruncationError as error:
            for partition, divergent in error.divergent_offsets.items():
                _log.error("%s partition %d was cut back by a leader change; reading on from the cut", *partition)
                consumer.seek(partition, divergent.offset) if divergent else consumer.seek_to_beginning(partition)
            return []
        # The position passes transaction markers and aborted records too, so that lag comes down to 0.
        for partition in polled or (() if membership.joining else consumer.assignment()):
            membership.note(receipt, partition, consumer._subscription.position(partition))
        return to_records(polled)

    def _skip_removed(self, receipt: Receipt, partition: Any, offset: int) -> Records:
        first = self._consumer.beginning_offsets([partition])[partition]
        if first > offset:
            cause = f"offsets {offset} to {first - 1} were removed before they were read; those records are LOST"
        else:
            cause = f"offset {offset} is past the end, as if the topic was recreated; reading again from {first}"
        _log.error("%s partition %d: %s", *partition, cause)
        self._consumer.seek(partition, first)
        self._membership.note(receipt, partition, OffsetAndMetadata(first, "", -1))
        return Records(partition.topic, partition.partition, [BadRecord(cause)], [offset], [now()])

    def _join(self) -> None:
        source = self._source
        self._membership = _Membership()
        self._consumer = connect(
            KafkaConsumer,
            source.kafka,
            group_id=source.group,
            auto_offset_reset="none",  # or records that retention removed would be skipped in silence
            max_poll_records=source.batch_size,
            session_timeout_ms=source.kafka.session_timeout,
            heartbeat_interval_ms=min(source.kafka.session_timeout // 4, 1000),
            **CONSUMER_CONFIG,
        )
        if source.pattern:
            names = "|".join([*map(re.escape, source.topics), source.pattern])
            self._consumer.subscribe(pattern=f"(?:{names})$", listener=self._membership)
        else:
            self._consumer.subscribe(source.topics, listener=self._membership)
            # Without metadata in hand, the first assignment would be empty.
            for topic in source.topics:
                self._consumer.partitions_for_topic(topic)

    def _leave(self) -> None:
        consumer, self._consumer = self._consumer, None
        membership, self._membership = self._membership, _Membership()
        if consumer is None:
            return
        try:
            consumer.commit(_wire(membership.to_commit(last=True)), timeout_ms=5000)
        except errors.KafkaError as error:
            _log.warning("the last offsets were not committed, so some records will be read again: %s", error)
        with suppress(errors.KafkaError):
            consumer.close(autocommit=False, timeout_ms=2000)


class _Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The receipts and offsets of the assigned partitions.

    The client reads on where it was in a partition that it keeps through a rebalance, so receipts must last too.
    """

    def __init__(self) -> None:
        self.joining = True
        self._receipts: deque[tuple[Receipt, dict[Any, int]]] = deque()
        self._read: dict[Any, int] = {}
        self._uncommitted: dict[Any, int] = {}
        self._committing = False

    def on_partitions_revoked(self, revoked: object) -> None:
        self.joining = True

    def on_partitions_assigned(self, assigned: Any) -> None:
        for offsets in (self._read, self._uncommitted, *(offsets for _, offsets in tuple(self._receipts))):
            for partition in offsets.keys() - set(assigned):
                offsets.pop(partition, None)
        self.joining = self._committing = False
        _log.info("reading %s", ", ".join(f"{topic}/{number}" for topic, number in sorted(assigned)) or "no partition")

    def note(self, receipt: Receipt, partition: Any, position: Any) -> None:
        if position is None or self._read.get(partition) == position.offset:
            return
        if not self._receipts or self._receipts[-1][0] is not receipt:
            self._receipts.append((receipt, {}))
            receipt.has_offsets = True
        self._receipts[-1][1][partition] = self._read[partition] = position.offset

    def oldest_waiting(self) -> float | None:
        return next((receipt.sealed_at for receipt, _ in tuple(self._receipts) if not receipt.acknowledged), None)

    def to_commit(self, *, last: bool = False) -> dict[Any, int]:
        while self._receipts and self._receipts[0][0].acknowledged:
            self._uncommitted.update(self._receipts.popleft()[1])
        if self._committing and not last:
            return {}
        self._committing = bool(self._uncommitted)
        return dict(self._uncommitted)

    def committed(self, offsets: dict[Any, int], result: object) -> None:
        self._committing = False
        if not isinstance(result, Exception):
            self._uncommitted = {key: offset for key, offset in self._uncommitted.items() if offsets.get(key) != offset}


def _wire(offsets: dict[Any, int]) -> dict[Any, Any]:
    return {partition: OffsetAndMetadata(offset, "", -1) for partition, offset in offsets.items()}
