"""Running the real jobs as processes, against servers that the test started."""

import dataclasses
import os
import signal
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import orjson
import psutil

from fraudcore.kafka.admin import admin_client, group_lag
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.reader import TopicTail
from fraudcore.messages import Message
from fraudcore.settings import Servers

CASES = Path(__file__).parents[1] / "cases"
CARD_KEY = "a key that only the tests use, 0123456789"


def fraudbeam(*arguments, env=None, **options):
    """Run a command to its end."""
    command = [sys.executable, "-m", "fraudbeam", *map(str, arguments)]
    return subprocess.run(command, env={**os.environ, **(env or {})}, capture_output=True, text=True, **options)


def eventually(condition, what="the condition", seconds=180, pause=0.2):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


class Deployment:
    """Topics, stores and the jobs that run on them. As a context manager, it kills its jobs at the end."""

    def __init__(self, servers: Servers, folder: Path, env=None):
        self.servers, self.topics, self.folder = servers, servers.topics, folder
        self.prefix = f"test-{uuid.uuid4().hex[:8]}"
        self.env = {
            "FRAUDBEAM_KAFKA": servers.kafka.servers,
            "FRAUDBEAM_KAFKA_SESSION_TIMEOUT": "4s",
            "FRAUDBEAM_CASSANDRA": servers.cassandra.servers,
            "FRAUDBEAM_KEYSPACE": servers.cassandra.keyspace,
            "FRAUDBEAM_REDIS": servers.redis.url or "",
            "FRAUDBEAM_CARD_KEY": CARD_KEY,
            "FRAUDBEAM_GROUP_PREFIX": self.prefix,
            "FRAUDBEAM_START_TIMEOUT": "120s",
            **{f"FRAUDBEAM_{name.upper()}_TOPIC": topic for name, topic in dataclasses.asdict(servers.topics).items()},
            **(env or {}),
        }
        self.processes: list[subprocess.Popen] = []
        self._killed: set[int] = set()
        self._tails: dict[str, tuple[TopicTail, list]] = {}

    def run(self, *arguments, **options):
        return fraudbeam(*arguments, env=self.env, **options)

    def start(self, job, *arguments, module=None) -> subprocess.Popen:
        """Its output goes to the file `process.log`."""
        log = self.folder / f"{job}-{len(self.processes)}.log"
        command = [sys.executable, "-m", *([module] if module else ["fraudbeam", job]), *map(str, arguments)]
        with log.open("wb") as output:
            process = subprocess.Popen(command, env={**os.environ, **self.env}, stdout=output, stderr=output)
        process.log = log
        self.processes.append(process)
        return process

    def stop(self, process, ending=signal.SIGTERM) -> int:
        self._killed.add(process.pid)
        process.send_signal(ending)
        return process.wait(90)

    def send(self, records, topic=None, *, keyed=True):
        """Dicts go as JSON, keyed by `srcAccount`; bytes go as they are, with no key."""
        messages = [
            Message(topic or self.topics.transactions, None, record)
            if isinstance(record, bytes)
            else Message(
                topic or self.topics.transactions,
                record["srcAccount"].encode() if keyed and "srcAccount" in record else None,
                orjson.dumps(record),
            )
            for record in records
        ]
        publisher = Publisher(self.servers.kafka)
        try:
            publisher.send(messages)
            publisher.flush()
        finally:
            publisher.close()

    def read(self, topic, at_least=0) -> list[dict]:
        """All of a topic's JSON records, once there are `at_least` that many."""
        if topic not in self._tails:
            self._tails[topic] = TopicTail(self.servers.kafka, topic), []
        tail, values = self._tails[topic]

        def enough():
            values.extend(orjson.loads(value) for records in tail.catch_up() for value in records.values)
            return len(values) >= at_least

        self.wait(enough, f"{at_least} records on {topic}")
        return list(values)

    def lag(self, job, *topics):
        with admin_client(self.servers.kafka) as admin:
            return group_lag(admin, f"{self.prefix}-{job}", topics)

    def catch_up(self, *jobs, seconds=180):
        """Until each job in turn has committed all of its input."""
        inputs = {"score": [self.topics.transactions], "update-history": [self.topics.scored, self.topics.labels]}
        for job in jobs or inputs:
            topics = inputs.get(job, [self.topics.scored])
            self.wait(lambda job=job, topics=topics: not self.lag(job, *topics).records, f"{job} to catch up", seconds)

    def wait(self, condition, what="the condition", seconds=180):
        """As `eventually`, but fails at once, with its log, if a job dies."""

        def checked():
            for process in self.processes:
                assert process.pid in self._killed or not process.poll(), process.log.read_text()
            return condition()

        return eventually(checked, f"{what} (logs are in {self.folder})", seconds)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.wait()
        for tail, _ in self._tails.values():
            tail.close()


def children_running(module):
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):  # it has just ended
            found += [child] * (module in child.cmdline())
    return found
