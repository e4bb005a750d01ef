"""One look at the stores, and the deliberate ways to go on after a loss."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import orjson

from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.redis import RedisClient
from fraudcore.databases.schema import formats, older_formats
from fraudcore.errors import FraudbeamError, Unavailable, UsageError
from fraudcore.health.findings import CASSANDRA_LOST, IN_CASSANDRA, IN_REDIS, REDIS_EVICTED, REDIS_LOST, Finding
from fraudcore.health.marks import Notes, RedisMarks, least_for
from fraudcore.health.permissions import denied_in_redis, lacking_in_redis
from fraudcore.lists.key_check import KeyCheck
from fraudcore.recent.scripts import COMMANDS
from fraudcore.settings import Servers
from fraudcore.times import now

MARK_SECONDS = 10.0
_WORKER_GONE_MILLIS = 25_000
_MARK, _MARK_ALONE = "health.mark", "health.mark-without-redis"
_EXPECTED = {_MARK: "health.expected", _MARK_ALONE: "health.expected-without-redis"}
"""What a mark should have been. It is written down, since the worker that knew may be gone when someone asks."""
_EVICTED, _ACCEPTED = "health.evicted", "health.evictions-accepted"
_ALL = "all"
_WORKER_SEEN = "health.worker-seen"
NOTES = (*_EXPECTED, *_EXPECTED.values(), _EVICTED, _ACCEPTED, _WORKER_SEEN)
_NO_SCRIPTS = Finding(
    "redis-permission",
    "Redis refuses the login, scripts or keys named fraudbeam:…; give its user the ACL in docs/services.md",
    IN_REDIS,
)


class StoreChecks:
    """For one thread at a time, but for `redis_is_behind`. It closes neither connection."""

    def __init__(self, cassandra: Cassandra, redis: RedisClient | None) -> None:
        self.cassandra, self._redis = cassandra, redis
        self._marks = RedisMarks(redis, cassandra.settings.keyspace) if redis else None
        self._name = _MARK if redis else _MARK_ALONE
        self.mark = 0
        """Cassandra's, at the last look."""
        self._expected = 0
        self._of_redis: list[Finding] = []
        self._evictions: dict[str, int] = {}

    def look(self) -> list[Finding]:
        """Raises if Cassandra does not answer. While Redis does not, what was last found of it stands."""
        # Marks rise meanwhile, so each store is read after the one that it is held to.
        if self._marks:
            with suppress(FraudbeamError):
                self._expected = max(self._expected, max(self._marks.read()) - 1)
        self._notes = notes = Notes(self.cassandra, [*NOTES, *(f"format.{store}" for store in formats())])
        self.mark = notes.number(self._name)
        noted = notes.number(_EXPECTED[self._name])
        self._expected = max(self._expected, self.mark, noted)
        if self.mark < least_for(self._expected) and noted < self._expected:
            self._note(_EXPECTED[self._name], self._expected)
        lost = any(notes.number(name) < least_for(notes.number(other)) for name, other in _EXPECTED.items())
        try:
            self._of_redis = list(self._look_at_redis(self._redis)) if self._redis else []
        except UsageError:
            self._of_redis = [_NO_SCRIPTS]
        except FraudbeamError:
            pass  # scoring meets the same error, and reports it
        return [*[CASSANDRA_LOST] * lost, *_other_formats(notes), *self._of_redis]

    def redis_is_behind(self) -> bool:
        mark = self.mark
        return self._marks is not None and min(self._marks.read()) < least_for(mark)

    def advance(self, steps: int = 1) -> None:
        """Raise the marks, unless a store has lost data. Call `look` first."""
        for _ in range(steps if self.mark >= least_for(self._expected) else 0):
            if self._marks and not self._marks.raise_to(self.mark + 1, if_at_least=least_for(self.mark)):
                return
            self._notes.add_one(self._name)
            self.mark = self._expected = self.mark + 1

    def note_worker(self) -> None:
        self._notes.write(_WORKER_SEEN, now())

    def outdate_snapshots(self) -> None:
        """Raise the marks so far that any snapshot taken until now is seen to be behind."""
        self.look()
        self.advance(3)

    def accept_cassandra(self) -> None:
        """Take what Cassandra holds now for whole. What Redis has lost stays lost."""
        self.look()
        # Above whatever any worker remembers, since marks rise more slowly than the clock's seconds.
        mark = max(int(time.time()), self._expected, *map(self._notes.number, _EXPECTED.values())) + 2
        if self._marks and not self.redis_is_behind():
            self._marks.raise_to(mark)
        for name in {self._name, _MARK_ALONE}:
            self._notes.write(name, mark)

    @contextmanager
    def accepting_redis(self, *, all_evictions: bool = False) -> Iterator[None]:
        """Take what Redis holds after this block for whole, unless it evicts keys during the block."""
        self.look()
        before = self._evictions
        yield
        self.look()
        if self._marks:
            self._marks.raise_to(self.mark)
            self._notes.write(_ACCEPTED, _ALL if all_evictions else orjson.dumps(before).decode())
            self._notes.write(_EVICTED, "")

    def _look_at_redis(self, redis: RedisClient) -> Iterator[Finding]:
        if self.redis_is_behind():
            yield REDIS_LOST
        with suppress(Unavailable):  # it is full, or a replica
            yield from denied_in_redis(redis, COMMANDS)
        try:
            yield from self._look_for_evictions(redis.info())
        except UsageError:
            yield lacking_in_redis(["INFO"], spoils=())

    def _look_for_evictions(self, nodes: Mapping[str, Mapping[str, Any]]) -> Iterator[Finding]:
        self._evictions = {str(info.get("run_id", name)): info.get("evicted_keys", 0) for name, info in nodes.items()}
        if self._notes.get(_ACCEPTED) == _ALL:
            return
        accepted = orjson.loads(self._notes.get(_ACCEPTED) or "{}")
        new = any(evicted not in (0, accepted.get(run)) for run, evicted in self._evictions.items())
        if new and not self._notes.get(_EVICTED):
            self._note(_EVICTED, "yes")  # a restart or a failover resets Redis's own count
        policies = {info.get("maxmemory_policy") for info in nodes.values() if info.get("maxmemory")}
        if self._notes.get(_EVICTED):
            yield REDIS_EVICTED
        elif evicting := policies - {"noeviction", None}:
            yield Finding(
                "redis-may-evict",
                f"Redis will drop keys when it is full, under {min(map(str, evicting))}. "
                "Set maxmemory-policy to noeviction",
            )

    def _note(self, name: str, value: object) -> None:
        """It holds for this look even if our role may not write."""
        self._notes[name] = str(value)
        with suppress(FraudbeamError):
            self._notes.write(name, value)


@contextmanager
def checks_of(servers: Servers) -> Iterator[StoreChecks]:
    with ExitStack() as held:
        cassandra = held.enter_context(closing(Cassandra(servers.cassandra)))
        redis = held.enter_context(closing(RedisClient(servers.redis.url))) if servers.redis.url else None
        yield StoreChecks(cassandra, redis)


def of_card_key(keys: KeyCheck, *, scoring: bool) -> Iterator[Finding]:
    if trouble := keys.trouble(now(), scoring=scoring):
        yield Finding("card-key", trouble, IN_CASSANDRA + IN_REDIS)
    elif warning := keys.other_region():
        yield Finding("card-key", warning)


def workers_are_running(cassandra: Cassandra) -> bool:
    return now() - Notes(cassandra, [_WORKER_SEEN]).number(_WORKER_SEEN) < _WORKER_GONE_MILLIS


def _other_formats(notes: Notes) -> Iterator[Finding]:
    if newer := [store for store, known in formats().items() if notes.number(f"format.{store}") > known]:
        text = (
            f"A later release has changed the format of {' and '.join(newer)}; stop this worker, and start that release"
        )
        yield Finding("newer-format", text, IN_CASSANDRA + IN_REDIS)
    elif older := older_formats({store: notes.number(f"format.{store}") for store in formats()}):
        text = (
            f"The keyspace lacks this release's format of {' and '.join(older)}; "
            "stop the earlier release's workers, and run `fraudbeam schema apply`"
        )
        yield Finding("older-format", text, IN_CASSANDRA + IN_REDIS)
