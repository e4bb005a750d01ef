"""The copies and limits that our topics need: given to new ones, and checked on those that exist."""

import logging
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from kafka import errors
from kafka.admin import ConfigResource, ConfigResourceType

from fraudcore.errors import FraudbeamError
from fraudcore.messages import MAX_MESSAGE_BYTES
from fraudcore.records import Fields

_log = logging.getLogger(__name__)
_IN_SYNC, _LARGEST = "min.insync.replicas", "max.message.bytes"


def missing_topics(admin: Any, topics: Collection[str]) -> list[str]:
    """Raises for a topic that we may not see. A list of all topics would only leave it out."""
    found = {topic["name"]: errors.for_code(topic["error_code"]) for topic in admin.describe_topics(sorted(topics))}
    if denied := [name for name, error in found.items() if error is errors.TopicAuthorizationFailedError]:
        raise errors.TopicAuthorizationFailedError(", ".join(denied))
    return sorted(name for name, error in found.items() if error is errors.UnknownTopicOrPartitionError)


def new_topic_shape(admin: Any, name: str, replication: int | None) -> Fields:
    """The cluster's own defaults, raised where they would keep too few copies or refuse our largest message."""
    usual: Fields = {}
    with suppress(errors.KafkaError):  # not every service answers a trial
        (usual,) = admin.create_topics({name: {"num_partitions": 1}}, validate_only=True, raise_errors=False)["topics"]
    brokers = len(admin.describe_cluster()["brokers"])
    copies = replication or max(usual.get("replication_factor") or 1, min(3, brokers))
    in_sync, largest = _number(usual.get("configs"), _IN_SYNC), _number(usual.get("configs"), _LARGEST)
    configs = {}
    if (wanted := min(copies, max(2, in_sync or 0))) != in_sync:
        configs[_IN_SYNC] = str(wanted)
    if largest and largest < MAX_MESSAGE_BYTES:
        configs[_LARGEST] = str(MAX_MESSAGE_BYTES)
    return {"replication_factor": copies, "configs": configs}


def check_written(admin: Any, topics: Collection[str]) -> None:
    """Refuse a topic on which one large record would stop a job, and warn of one that may lose what it acknowledged."""
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in sorted(topics)]
    try:
        described = admin.describe_configs(resources, config_filter="all").get("topic", {})
    except errors.KafkaError:
        return  # DescribeConfigs is not among the ACLs that a job needs
    for topic in admin.describe_topics(sorted(described)) if described else ():
        name, configs = topic["name"], described[topic["name"]]
        if (largest := _number(configs, _LARGEST)) and largest < MAX_MESSAGE_BYTES:
            raise FraudbeamError(
                f"topic {name} takes messages of {largest} bytes at most, so one large record would stop the job;"
                f" set its {_LARGEST} to {MAX_MESSAGE_BYTES} or more"
            )
        if _number(configs, _IN_SYNC) == 1 and any(len(each["replica_nodes"]) > 1 for each in topic["partitions"]):
            _log.warning("topic %s acknowledges a message that only one broker holds; set its %s to 2", name, _IN_SYNC)


def _number(configs: Fields | None, name: str) -> int | None:
    value = str(((configs or {}).get(name) or {}).get("value"))
    return int(value) if value.isdecimal() else None
