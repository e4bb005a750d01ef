"""The Kafka source and sink. Both are plain Python, so they run unchanged on every runner."""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import WalltimeWatermarkEstimator
from apache_beam.runners.worker import statesampler

from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.subscription import Receipt, Source, Subscription
from fraudcore.messages import Message, dead_letter_messages
from fraudcore.records import DeadLetter
from fraudcore.settings import KafkaSettings
from transforms import metrics
from transforms.batches import Shared, UsingShared, as_batches
from transforms.lifecycle import patiently, stopping

_LONGEST_POLL = 0.2
# A runner spreads turn-takers over its slots by a hash. With this many for each, no slot is likely to go without.
_TURN_TAKERS_PER_SLOT = 8


class ReadTopics(beam.PTransform):
    """Reads from the group's committed offsets. Each element is one poll: a list of `Records`, one per partition.

    Every worker process is one member of the consumer group, so Kafka shares the partitions out, also when they
    or the workers change. Offsets are committed when the runner has finalized the bundle that read them.
    On the embedded runner that covers the steps fused to this one: put no shuffle or `Flatten` before a sink.
    """

    def __init__(self, source: Source, slots: int = 1) -> None:
        super().__init__()
        self._source = source
        self._slots = slots

    def expand(self, begin: Any) -> beam.PCollection:
        takers = 1 if self._slots == 1 else self._slots * _TURN_TAKERS_PER_SLOT
        turn = self._slots / takers
        turns = begin | beam.Impulse() | "TurnTakers" >> beam.FlatMap(lambda _: range(takers)).with_output_types(int)
        return as_batches(turns | "Poll" >> beam.ParDo(_Poll(Shared(Subscription, self._source), turn)))


class WriteMessages(beam.PTransform):
    """Writes `to_messages(batch)`. A bundle ends only when the brokers have acknowledged all of it."""

    def __init__(self, kafka: KafkaSettings, to_messages: Callable[[Any], list[Message]] = list) -> None:
        super().__init__()
        self._write = _Write(Shared(Publisher, kafka), to_messages)

    def expand(self, batches: beam.PCollection) -> beam.PCollection:
        return batches | beam.ParDo(self._write)


class WriteDeadLetters(beam.PTransform):
    """Takes one collection of refused batches, or a tuple of them."""

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        super().__init__()
        self._kafka = kafka
        self._to_messages = partial(_dead_letters, topic=topic)

    def expand(self, refused: Any) -> Any:
        # A sink for each, because a Flatten would end the fused stage.
        return [
            letters | f"Write{number}" >> WriteMessages(self._kafka, self._to_messages)
            for number, letters in enumerate(refused if isinstance(refused, tuple | list) else [refused])
        ]


def _dead_letters(letters: list[DeadLetter], topic: str) -> list[Message]:
    metrics.count("refused", len(letters))
    return dead_letter_messages(letters, topic)


class _EndlessTracker(OffsetRestrictionTracker):
    def try_split(self, fraction_of_remainder: float) -> Any:
        return super().try_split(0) if fraction_of_remainder == 0 else None

    def is_bounded(self) -> bool:
        return False


class _Turns(beam.RestrictionProvider):
    """The restriction only counts turns. The position in the topics is the consumer group's."""

    def initial_restriction(self, element: int) -> OffsetRange:
        return OffsetRange(0, sys.maxsize)

    def create_tracker(self, restriction: OffsetRange) -> _EndlessTracker:
        return _EndlessTracker(restriction)

    def restriction_size(self, element: int, restriction: OffsetRange) -> int:
        return 1

    def truncate(self, element: int, restriction: OffsetRange) -> None:
        """Draining a job ends the reading."""


_FINALIZER = beam.DoFn.BundleFinalizerParam
_TURNS = beam.DoFn.RestrictionParam(_Turns())
_WATERMARK = beam.DoFn.WatermarkEstimatorParam(WalltimeWatermarkEstimator.default_provider())


class _Poll(UsingShared[Subscription]):
    def __init__(self, shared: Shared[Subscription], turn_seconds: float) -> None:
        super().__init__(shared)
        self._turn_seconds = turn_seconds
        self._receipts: list[Receipt] = []

    def start_bundle(self) -> None:
        self._receipts = []
        _stop_sampling()

    @beam.DoFn.unbounded_per_element()
    def process(
        self, taker: int, finalizer: Any = _FINALIZER, turns: Any = _TURNS, watermark: Any = _WATERMARK
    ) -> Iterator[Any]:
        if not turns.try_claim(turns.current_restriction().start):
            return
        subscription, receipt = self.client, Receipt()
        self._receipts.append(receipt)
        end = time.monotonic() + self._turn_seconds
        while (left := end - time.monotonic()) > 0 and not stopping.is_set():
            if polled := patiently(partial(subscription.poll, receipt, min(left, _LONGEST_POLL))):
                metrics.count("read", sum(len(records.values) for records in polled))
                yield beam.window.TimestampedValue(polled, time.time())
        subscription.seal(receipt)
        if receipt.has_offsets:
            finalizer.register(partial(subscription.acknowledge, receipt))
        if stopping.is_set():
            turns.try_claim(turns.current_restriction().stop)
        else:
            turns.defer_remainder()

    def teardown(self) -> None:
        if any(receipt.has_offsets and not receipt.acknowledged for receipt in self._receipts):
            self.client.close()  # The bundle failed. Other instances must not read on past its records.
        super().teardown()


def _stop_sampling() -> None:
    """Give up Beam's timings per step for this bundle. Metrics are not affected.

    A bundle's end waits for the sampler's thread to wake, which takes up to a sixth of the bundle's length.
    Nothing is read meanwhile. At the start of a bundle the wait is a millisecond.
    """
    sampler = statesampler.get_current_tracker()
    if sampler is not None and sampler.started and not sampler.finished:
        statesampler.statesampler_impl.StateSampler.stop(sampler)


class _Write(UsingShared[Publisher]):
    def __init__(self, shared: Shared[Publisher], to_messages: Callable[[Any], list[Message]]) -> None:
        super().__init__(shared)
        self._to_messages = to_messages

    def process(self, batch: Any) -> None:
        self.client.send(patiently(lambda: self._to_messages(batch)))

    def finish_bundle(self) -> None:
        patiently(self.client.flush)
