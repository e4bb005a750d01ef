"""The servers that contenders run against, and running one contender."""

import itertools
import os
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import orjson
import psutil
import redis
import requests

from benchmarks.workloads import Workload
from fraudbeam.stack import CassandraServer, FlinkServer, KafkaServer, RedisServer
from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import SchemaSettings, apply_schema, stored_format
from fraudcore.health.checks import NOTES
from fraudcore.history.summary import summaries_of
from fraudcore.history.tables import HistoryTables
from fraudcore.kafka.admin import admin_client, create_topics
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.reader import TopicTail
from fraudcore.lists.cassandra import CassandraLists
from fraudcore.lists.entries import NEVER, Entry
from fraudcore.lists.keeper import write_entries
from fraudcore.messages import Message
from fraudcore.network.retry import until_available
from fraudcore.records import Fields
from fraudcore.settings import HistorySettings, Topics

PARTITIONS = 4
_PATIENCE_SECONDS = 600
_RELEASED_LEDGER = "2"


@dataclass(frozen=True)
class Run:
    """A contender while it runs."""

    topics: Topics
    group_prefix: str
    process: subprocess.Popen[bytes]
    processes: Callable[[], list[int]]

    def cpu_seconds(self) -> float:
        return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in self.processes())

    def mebibytes(self) -> float:
        return sum(psutil.Process(pid).memory_info().rss for pid in self.processes()) / 2**20

    def ticks(self, pause: float) -> Iterator[None]:
        """For a loop that waits on the contender."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline and self.process.poll() is None:
            yield
            if pause:
                time.sleep(pause)
        sys.exit(f"{self.process.args!r} ended or stalled")


class Bench:
    """Data in `folder` is used again, so that history is loaded once."""

    def __init__(self, held: ExitStack, folder: Path, release: Path | None = None) -> None:
        self._held, self._folder, self.release = held, folder, release
        self.kafka = held.enter_context(KafkaServer(folder / "kafka"))
        self.cassandra = held.enter_context(CassandraServer(folder / "cassandra"))
        self.redis = held.enter_context(RedisServer(folder / "redis"))
        self._flink = FlinkServer(folder / "flink")
        self.admin = held.enter_context(admin_client(self.kafka.settings))
        self._tables: dict[str, HistoryTables] = {}
        self._sessions: dict[str, Cassandra] = {}

    def tables(self, workload: Workload) -> HistoryTables:
        """The workload's keyspace, with its history in it."""
        if workload.name not in self._tables:
            settings = replace(self.cassandra.settings, keyspace=workload.name, timeout=120_000)
            apply_schema(settings, SchemaSettings(replication="1"))
            session = self._sessions[workload.name] = self._held.enter_context(closing(Cassandra(settings)))
            tables = self._tables[workload.name] = HistoryTables(session, HistorySettings.keys_per_request)
            if not (loaded := self._folder / f"{workload.name}.loaded").exists():
                print(f"loading the history of {workload.name}", file=sys.stderr)
                for rows in workload.history():
                    writes = list(tables.writes([(rows, 1)], summaries_of(rows)))
                    until_available(partial(session.execute_all, writes, 8))
                loaded.touch()
        return self._tables[workload.name]

    def long_list(self, workload: Workload, name: str, size: int) -> None:
        """Of payees that no payment has."""
        self.tables(workload)
        if not (loaded := self._folder / f"{workload.name}.{name}.loaded").exists():
            entries = (Entry(f"GB00WTCH{number:014}", NEVER, None, None, 1) for number in range(size))
            write_entries(CassandraLists(self._sessions[workload.name]), name, entries, 0)
            loaded.touch()

    @contextmanager
    def _as_released(self, session: Cassandra) -> Iterator[None]:
        """The release scores only against a keyspace of its format. What it reads is the same in both."""
        today, mark = stored_format(session, "ledger"), "UPDATE {ks}.Meta SET value = ? WHERE name = 'format.ledger'"
        session.execute(session.prepare(mark), [_RELEASED_LEDGER])
        try:
            yield
        finally:
            session.execute(session.prepare(mark), [str(today)])

    def new_topics(self) -> Topics:
        suffix = uuid.uuid4().hex[:8]
        topics = replace(Topics(), transactions=f"transactions-{suffix}", scored=f"scored-{suffix}")
        create_topics(self.kafka.settings, topics, PARTITIONS)
        return topics

    def drop(self, topics: Topics) -> None:
        self.admin.delete_topics([topics.transactions, topics.scored])

    def fill(self, topic: str, payments: Iterable[Fields]) -> None:
        with closing(Publisher(self.kafka.settings, timeout=300)) as publisher:
            messages = (Message(topic, each["srcAccount"].encode(), orjson.dumps(each)) for each in payments)
            while part := list(itertools.islice(messages, 20_000)):
                publisher.send(part)
                publisher.flush()

    def read(self, topic: str) -> Iterator[Fields]:
        with closing(TopicTail(self.kafka.settings, topic)) as tail:
            for records in tail.catch_up():
                yield from (orjson.loads(value) for value in records.values if isinstance(value, bytes))

    @contextmanager
    def running(
        self, command: list[str], workload: Workload, topics: Topics, checkout: Path | None = None
    ) -> Iterator[Run]:
        """`command` is what follows `python -m`, in `checkout` or else here. Redis starts empty."""
        self.tables(workload)
        # Or workers would take the empty Redis, and the new card key, for a loss.
        forget = (session := self._sessions[workload.name]).prepare("DELETE FROM {ks}.Meta WHERE name = ?")
        for name in (*NOTES, "card.fingerprint"):
            session.execute(forget, [name])
        if "flink" in command and not self._flink.running:
            self._held.enter_context(self._flink)
        with (
            self._as_released(session) if checkout else nullcontext(),
            self.started(command, topics, self.environment(workload.name, topics), checkout) as run,
        ):
            yield run

    def environment(self, keyspace: str, topics: Topics) -> dict[str, str]:
        """For a new run: it empties Redis, and names new consumer groups and a new card key."""
        with redis.Redis.from_url(self.redis.url) as client:
            client.flushall()
        env = {name: value for name, value in os.environ.items() if not name.startswith("FRAUDBEAM_")}
        env |= self.kafka.exports() | self.cassandra.exports() | self.redis.exports() | self._flink.exports()
        env |= {f"FRAUDBEAM_{name.upper()}_TOPIC": topic for name, topic in asdict(topics).items()}
        env |= {"FRAUDBEAM_KEYSPACE": keyspace, "FRAUDBEAM_GROUP_PREFIX": uuid.uuid4().hex[:8]}
        return env | {"FRAUDBEAM_CARD_KEY": uuid.uuid4().hex, "FRAUDBEAM_LOG": "warning"}

    @contextmanager
    def started(self, command: list[str], topics: Topics, env: dict[str, str], checkout: Path | None) -> Iterator[Run]:
        on_flink, prefix = "flink" in command, env["FRAUDBEAM_GROUP_PREFIX"]
        process = subprocess.Popen([sys.executable, "-m", *command], env=env, cwd=checkout)

        def processes() -> list[int]:
            if on_flink:
                return [*self._flink.worker_pids(), self._flink.processes["task-manager"].pid or process.pid]
            return [process.pid, *(child.pid for child in psutil.Process(process.pid).children())]

        try:
            yield Run(topics, prefix, process, processes)
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
            process.kill()
            while on_flink and requests.get(f"{self._flink.ui_url}/overview", timeout=60).json()["jobs-running"]:
                time.sleep(0.2)
