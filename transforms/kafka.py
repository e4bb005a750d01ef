"""The Kafka source and sink. Both are plain Python, so they run unchanged on every runner."""

from collections.abc import Callable
from functools import partial
from typing import Any

import apache_beam as beam

from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.subscription import Source
from fraudcore.messages import Message, dead_letter_messages
from fraudcore.records import DeadLetter
from fraudcore.settings import KafkaSettings
from transforms import metrics
from transforms.batches import Shared, UsingShared, as_batches
from transforms.fused import keep_fused, runs_embedded
from transforms.lifecycle import patiently
from transforms.poll import Poll

# Nothing is read between two bundles, so few are best. On a cluster a checkpoint waits for the turn, which is shorter.
_EMBEDDED_TURN_SECONDS = 3
# A runner spreads turn-takers over its slots by a hash. With this many for each, no slot is likely to go without.
_TURN_TAKERS_PER_SLOT = 8


class ReadTopics(beam.PTransform):
    """Reads from the group's committed offsets. Each element is one poll: a list of `Records`, each of one partition.

    Every worker process is one member of the consumer group, so Kafka shares the partitions out, also when they
    or the workers change. Offsets are committed when the runner has finalized the bundle that read them.
    That covers only the steps fused to this one, so a shuffle, a `Flatten` or a stateful step after it is refused,
    unless `may_lose` says that a crash may lose what they hold. An element's timestamp is the time of its poll.
    """

    def __init__(self, source: Source, slots: int = 1, *, may_lose: bool = False) -> None:
        super().__init__()
        self._source = source
        self._slots = slots
        self._may_lose = may_lose

    def expand(self, begin: Any) -> beam.PCollection:
        takers = 1 if self._slots == 1 else self._slots * _TURN_TAKERS_PER_SLOT
        embedded = runs_embedded(begin.pipeline)
        turn = _EMBEDDED_TURN_SECONDS if embedded and takers == 1 else self._slots / takers
        turns = begin | beam.Impulse() | "TurnTakers" >> beam.FlatMap(lambda _: range(takers)).with_output_types(int)
        polls = as_batches(turns | "Poll" >> beam.ParDo(Poll(self._source, turn, embedded)))
        if not self._may_lose:
            keep_fused(polls)
        return polls


class WriteMessages(beam.PTransform):
    """Writes `to_messages(batch)`. A bundle ends only when the brokers have acknowledged all of it."""

    def __init__(
        self, kafka: KafkaSettings | Shared[Publisher], to_messages: Callable[[Any], list[Message]] = list
    ) -> None:
        super().__init__()
        self._write = _Write(kafka if isinstance(kafka, Shared) else Shared(Publisher, kafka), to_messages)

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


class _Write(UsingShared[Publisher]):
    def __init__(self, shared: Shared[Publisher], to_messages: Callable[[Any], list[Message]]) -> None:
        super().__init__(shared)
        self._to_messages = to_messages

    def process(self, batch: Any) -> None:
        self.client.send(patiently(lambda: self._to_messages(batch)))

    def finish_bundle(self) -> None:
        patiently(self.client.flush)
