"""From the dead-letters topic back to the topic that each record came from."""

from collections.abc import Callable
from contextlib import closing
from functools import cache
from typing import Any

import orjson
from kafka import KafkaConsumer
from kafka.structs import OffsetAndMetadata

from fraudcore.errors import BadRecord, FraudbeamError, Unavailable, UsageError
from fraudcore.jobs.redrive.letters import Tally, has_cause, read_letter, record_of
from fraudcore.jobs.redrive.originals import Originals
from fraudcore.jobs.redrive.progress import Progress
from fraudcore.kafka.clients import connect, translated
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.reader import CONSUMER_CONFIG, partitions_of
from fraudcore.messages import Encode, Message, source_key
from fraudcore.records import DeadLetter, decode_json
from fraudcore.settings import KafkaSettings, Topics
from fraudcore.wire import Kind, WireSettings, codec, size_limit

GROUP = "fraudbeam-redrive"
_PATIENCE_MILLIS = 30_000
_POLL_MILLIS = 200


class Redrive:
    """One pass over the letters that are there at its start, so one that is refused again waits for the next.

    With `preview`, that is told of each letter, and nothing is sent, registered or committed.
    """

    def __init__(
        self,
        kafka: KafkaSettings,
        topics: Topics,
        wire: WireSettings,
        cause: str,
        tally: Tally,
        preview: Callable[[DeadLetter], None] | None = None,
        group: str = GROUP,
    ) -> None:
        self._kafka = kafka
        self._topics = topics
        self._wire = wire
        self._cause = cause
        self._tally = tally
        self._preview = preview
        self._group = group
        self._originals = Originals(kafka)
        self._encoder = cache(self._new_encoder)

    def run(self) -> None:
        consumer = connect(
            KafkaConsumer, self._kafka, group_id=self._group, auto_offset_reset="earliest", **CONSUMER_CONFIG
        )
        with closing(Publisher(self._kafka)) as publisher, closing(self._originals), translated(self._kafka):
            try:
                self._run(consumer, publisher)
            finally:
                consumer.close(autocommit=False, timeout_ms=1000)

    def _run(self, consumer: Any, publisher: Publisher) -> None:
        topic = self._topics.dead_letters
        partitions = partitions_of(consumer, self._kafka, topic)
        if not partitions:
            raise FraudbeamError(f"Kafka at {self._kafka.servers} has no topic {topic}; see --dead-letters-topic")
        consumer.assign(partitions)
        starts = consumer.beginning_offsets(partitions, _PATIENCE_MILLIS)
        ends = consumer.end_offsets(partitions, _PATIENCE_MILLIS)
        waiting = {}
        for partition in partitions:
            last = consumer.committed(partition, metadata=True, timeout_ms=_PATIENCE_MILLIS)
            # A commit past the end belongs to an earlier topic of this name.
            offset, note = (last.offset, last.metadata or "") if last and last.offset <= ends[partition] else (0, "")
            waiting[partition] = Progress(max(offset, starts[partition]), note, self._cause)
            consumer.seek(partition, waiting[partition].position)
        idle = 0
        while waiting := {key: progress for key, progress in waiting.items() if progress.position < ends[key]}:
            consumer.pause(*(set(partitions) - set(waiting)))
            idle = 0 if self._step(consumer, publisher, waiting, ends) else idle + _POLL_MILLIS
            if idle > _PATIENCE_MILLIS:
                raise Unavailable(f"Kafka at {self._kafka.servers} stopped sending {topic}; run redrive again")

    def _step(self, consumer: Any, publisher: Publisher, waiting: dict[Any, Progress], ends: dict[Any, int]) -> bool:
        """Deal with one poll, and say whether it got any further."""
        polled, commits = consumer.poll(_POLL_MILLIS), {}
        for partition, progress in waiting.items():
            records = [record for record in polled.get(partition, ()) if record.offset < ends[partition]]
            publisher.send([message for record in records if (message := self._take(record, progress))])
            position = min(consumer.position(partition, _PATIENCE_MILLIS) or 0, ends[partition])
            if position > progress.position:
                progress.position = position
                commits[partition] = OffsetAndMetadata(*progress.to_commit(), -1)
        if commits and not self._preview:
            publisher.flush()
            consumer.commit(commits, timeout_ms=_PATIENCE_MILLIS)
        return bool(commits)

    def _take(self, record: Any, progress: Progress) -> Message | None:
        letter = read_letter(record.value, {name: getattr(record, name) for name in ("topic", "partition", "offset")})
        if progress.is_done(record.offset, letter):
            return None
        if not has_cause(letter, self._cause):
            progress.pass_over(record.offset)
            self._tally.passed_over += 1
            return None
        try:
            message = self._message(letter)
        except BadRecord as error:
            self._tally.give_up(letter, error)
            return None
        self._tally.resubmitted += 1
        return message

    def _message(self, letter: DeadLetter) -> Message | None:
        topic = letter.place.get("topic")
        if topic is None:
            raise BadRecord("it did not come from a topic")
        if letter.record is None:
            message = self._original(letter, topic)
        elif not self._preview:
            message = self._encoded(letter, topic)
        if self._preview:
            self._preview(letter)
            return None
        return message

    def _encoded(self, letter: DeadLetter, topic: str) -> Message:
        fields = record_of(letter, "labelTime" if _is(topic, self._topics.labels) else "time")
        try:
            return Message(topic, source_key(fields), self._encoder(topic)(fields))
        except BadRecord as misfit:
            # As when another schema's record was refused for want of a mapping, and so lacks what ours requires.
            try:
                return self._originals.message(letter)
            except BadRecord:
                raise misfit from None

    def _original(self, letter: DeadLetter, topic: str) -> Message:
        kind = self._kind(topic)
        if kind is None and not _is(topic, self._topics.labels):
            raise BadRecord("its content was not kept; mend and resend the original")
        message = self._originals.message(letter)
        if kind is None or getattr(self._wire, kind) == "json":
            try:
                decode_json(message.value, size_limit(kind or "payment"))
            except BadRecord:
                raise BadRecord("no setting can mend it; mend and resend the original") from None
        return message

    def _kind(self, topic: str) -> Kind | None:
        topics = self._topics
        kinds: dict[Kind, str] = {"scored": topics.scored, "payment": topics.transactions, "alert": topics.alerts}
        return next((kind for kind, name in kinds.items() if _is(topic, name)), None)

    def _new_encoder(self, topic: str) -> Encode:
        wire = self._wire
        if kind := self._kind(topic):
            return codec(wire, kind, topic).encode
        if "avro" in (wire.payment, wire.scored, wire.alert) and not _is(topic, self._topics.labels):
            raise UsageError(f"the format of topic {topic} is not known; name the topics as you do for the jobs")
        return orjson.dumps


def _is(topic: str, name: str) -> bool:
    """Another region's copy of a topic has that region's name in front."""
    return topic == name or topic.endswith(f".{name}")
