"""What goes with a snapshot of Cassandra: how far its writers had read in Kafka, and the erasures since.

The backup's own file is JSON: `format` (1), `time`, `keyspace`, `erasureLog`, and `positions`, which has for each
consumer group a list of [topic, partition, offset].
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import orjson
from kafka import TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.structs import OffsetAndMetadata

from fraudcore.databases.cassandra import Cassandra
from fraudcore.errors import BadRecord, FraudbeamError
from fraudcore.health.checks import checks_of
from fraudcore.jobs.erasure import erase_again
from fraudcore.jobs.erasure_log import ErasureLog
from fraudcore.jobs.stores import Stores, on_servers
from fraudcore.kafka.admin import admin_client, committed_offsets, group_lag
from fraudcore.kafka.reader import TopicTail
from fraudcore.lists.keeper import write_entries
from fraudcore.lists.messages import ListChange
from fraudcore.publishing.cassandra import CassandraVersions
from fraudcore.publishing.messages import parse_any_change
from fraudcore.settings import KafkaSettings, Servers
from fraudcore.times import format_time, now

_log = logging.getLogger(__name__)
_FORMAT = 1
Positions = dict[str, dict[Any, int]]


class Restored(NamedTuple):
    erased: int
    replayed: int
    """Records that the jobs will read again."""
    expired: int
    """Records since the backup that Kafka no longer has."""


def require_stopped(kafka: KafkaSettings, groups: Sequence[str], why: str) -> None:
    with admin_client(kafka) as admin:
        running = [group for group in groups if group_lag(admin, group, ()).members]
    if running:
        raise FraudbeamError(f"{why}; stop {' and '.join(running)} first. Payments wait in Kafka meanwhile")


def back_up_servers(servers: Servers, writers: Sequence[str], backup: Path, log_path: str | None = None) -> ErasureLog:
    """`writers` are the consumer groups that write to Cassandra. The snapshot comes next, before they start."""
    if backup.exists():
        raise FraudbeamError(f"{backup} exists; move it away, or name another file")
    require_stopped(servers.kafka, writers, "a snapshot takes one table after another, so it could hold half a batch")
    with admin_client(servers.kafka) as admin:
        positions = {
            group: [[*partition, done.offset] for partition, done in committed_offsets(admin, group).items()]
            for group in writers
        }
    keyspace = servers.cassandra.keyspace
    with on_servers(servers) as stores:
        log = ErasureLog.for_backup(log_path, stores.erasure_log.get(), backup, keyspace)
        log.start(stores.ledger.erased.times())
        stores.erasure_log.set(str(log.path))
    with checks_of(servers) as checks:
        checks.outdate_snapshots()  # so that this one has a mark, though no worker has run
    about = {"format": _FORMAT, "time": format_time(now()), "keyspace": keyspace, "erasureLog": str(log.path)}
    backup.write_bytes(orjson.dumps(about | {"positions": positions}))
    return log


def restore_servers(servers: Servers, writers: Sequence[str], backup: Path, log_path: str | None = None) -> Restored:
    """For after the snapshot has been loaded. Harmless to repeat."""
    remembered, positions = _read(backup, writers)
    log = ErasureLog.for_restore(log_path, remembered, backup)
    require_stopped(servers.kafka, writers, "the jobs must go back to where they were at the backup")
    with on_servers(servers) as stores:
        if not stores.erasure_log.get():
            raise FraudbeamError(
                f"keyspace {servers.cassandra.keyspace} holds no snapshot that was taken after `fraudbeam backup`; "
                "load that first"
            )
        replayed, expired = _rewind(servers.kafka, positions)
        _replay_changes(servers, stores)
        erased = erase_again(stores, log)
        stores.erasure_log.set(str(log.path))
    with checks_of(servers) as checks:
        checks.accept_cassandra()
    return Restored(erased, replayed, expired)


def require_erasures(servers: Servers) -> None:
    """Refuse to go on with a snapshot that `restore_servers` has not dealt with."""
    with on_servers(servers) as stores:
        path, erased = stores.erasure_log.get(), stores.ledger.erased.times()
    if path and not Path(path).exists():
        _log.warning("%s is not on this machine. If Cassandra was restored, run `fraudbeam restore` too", path)
    elif path and (missed := ErasureLog(path).not_in(erased)):
        raise FraudbeamError(
            f"Cassandra lacks {len(missed):,} of the erasures in {path}; run `fraudbeam restore` first"
        )


@contextmanager
def refilling(servers: Servers) -> Iterator[None]:
    """Once the block has refilled Redis, workers trust it again."""
    require_erasures(servers)
    with checks_of(servers) as checks, checks.accepting_redis():
        yield


def _read(backup: Path, writers: Sequence[str]) -> tuple[str, Positions]:
    try:
        about = orjson.loads(backup.read_bytes())
        if about["format"] > _FORMAT:
            raise FraudbeamError(f"{backup} has format {about['format']}; upgrade fraudbeam to read it")
        positions = {
            group: {TopicPartition(topic, number): int(offset) for topic, number, offset in offsets}
            for group, offsets in about["positions"].items()
        }
        log = str(about["erasureLog"])
    except (ValueError, KeyError, TypeError, AttributeError):
        raise FraudbeamError(
            f"{backup} is no backup of the real servers; for one of a SQLite file, pass --db"
        ) from None
    if positions.keys() != set(writers):
        raise FraudbeamError(f"{backup} is of the groups {' and '.join(positions)}; pass the same --group-prefix")
    return log, positions


def _rewind(kafka: KafkaSettings, positions: Positions) -> tuple[int, int]:
    replayed = expired = 0
    with admin_client(kafka) as admin:
        topics = set(admin.list_topics())
        for group, then in positions.items():
            # A partition that the group first read after the backup goes back to its start.
            wanted = {key: then.get(key, 0) for key in {*then, *committed_offsets(admin, group)} if key.topic in topics}
            if not wanted:
                continue
            starts, ends = (
                admin.list_partition_offsets(dict.fromkeys(wanted, edge))
                for edge in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
            )
            offsets = {}
            for key, offset in wanted.items():
                start, end = starts[key].offset, ends[key].offset
                offsets[key] = offset if start <= offset <= end else start  # past the end, the topic was made anew
                replayed += end - offsets[key]
                expired += max(start - offset, 0)
            commits = {key: OffsetAndMetadata(offset, "", -1) for key, offset in offsets.items()}
            for key, error in admin.alter_group_offsets(group, commits).items():
                if error is not errors.NoError:
                    raise FraudbeamError(f"Kafka did not move {group} back in {key.topic}: {error.__name__}")
    return replayed, expired


def _replay_changes(servers: Servers, stores: Stores) -> None:
    """No job reads its own region's changes. Of two changes to a value or a version the later holds."""
    with (
        closing(TopicTail(servers.kafka, servers.topics.lists)) as tail,
        closing(Cassandra(servers.cassandra)) as cassandra,
    ):
        versions = CassandraVersions(cassandra)
        for records in tail.catch_up():
            for offset, value in zip(records.positions, records.values, strict=True):
                try:
                    change = parse_any_change(value, now()) if isinstance(value, bytes) else None
                    if isinstance(change, ListChange):
                        write_entries(stores.lists, *change, now())
                    elif change:
                        change.apply(versions)
                except BadRecord as error:
                    _log.warning("%s offset %d is skipped: %s", records.source, offset, error)
