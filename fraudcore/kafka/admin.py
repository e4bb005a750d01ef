"""Creating topics, and asking how far a group has come."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass
from typing import Any

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import OffsetSpec

from fraudcore.kafka.clients import connect, translated
from fraudcore.kafka.topics import missing_topics, new_topic_shape
from fraudcore.records import Fields
from fraudcore.settings import KafkaSettings, Topics

_COORDINATOR_TRIES = 80


@dataclass(frozen=True)
class Lag:
    members: int
    records: int
    """Offsets between the group's commits and the ends of its topics."""


@contextmanager
def admin_client(settings: KafkaSettings) -> Iterator[Any]:
    admin = connect(KafkaAdminClient, settings)
    try:
        with translated(settings):
            yield admin
    finally:
        admin.close()


def create_topics(
    settings: KafkaSettings, topics: Topics, partitions: int, replication: int | None = None, only: Iterable[str] = ()
) -> list[str]:
    """Create those that are missing, and name them."""
    with admin_client(settings) as admin:
        if missing := missing_topics(admin, set(only or astuple(topics))):
            shape: Fields = {**new_topic_shape(admin, missing[0], replication), "num_partitions": partitions}
            # Every starting worker reads the rates from their start, so they must not expire.
            special = {topics.rates: {"num_partitions": 1, "configs": shape["configs"] | {"retention.ms": "-1"}}}
            # One partition has one sender at a time, so webhooks keep their order.
            special[topics.webhooks] = {"num_partitions": 1}
            created = admin.create_topics({name: shape | special.get(name, {}) for name in missing}, raise_errors=False)
            for topic in created["topics"]:
                error = errors.for_code(topic["error_code"])
                if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                    raise error(f"{topic['name']} is missing, and creating it failed: {topic.get('error_message')}")
            admin.wait_for_topics(missing, 30_000)
        return missing


def group_lag(admin: Any, group: str, topics: Iterable[str]) -> Lag:
    """Over `topics` and every other topic that the group has offsets for."""
    committed = committed_offsets(admin, group)
    names = ({*topics} | {partition.topic for partition in committed}) & set(admin.list_topics())
    partitions = [
        TopicPartition(topic["name"], partition["partition_index"])
        for topic in (admin.describe_topics(sorted(names)) if names else [])
        for partition in topic["partitions"]
    ]
    starts = admin.list_partition_offsets(dict.fromkeys(partitions, OffsetSpec.EARLIEST)) if partitions else {}
    ends = admin.list_partition_offsets(dict.fromkeys(partitions, OffsetSpec.LATEST)) if partitions else {}
    done = {key: max(starts[key].offset, committed[key].offset if key in committed else 0) for key in partitions}
    members = admin.describe_groups([group])[group].get("members") or []
    return Lag(len(members), sum(max(ends[key].offset - done[key], 0) for key in partitions))


def committed_offsets(admin: Any, group: str) -> Any:
    # A broker has no coordinator for some seconds after it starts, or after the first question about any group.
    for _ in range(_COORDINATOR_TRIES):
        with suppress(
            errors.CoordinatorNotAvailableError, errors.CoordinatorLoadInProgressError, errors.NotCoordinatorError
        ):
            return admin.list_group_offsets({group: None})[group]
        time.sleep(0.25)
    return admin.list_group_offsets({group: None})[group]
