"""The score service on real Kafka, Cassandra and Redis, which this starts and stops.

Throughput is that of `POST /v1/score` beside `GET /healthz`, the server's empty route, in alternating rounds.
Latency is at a fixed arrival rate and counts from when a request was due, so a stall can't hide its own queue.
"""

import argparse
import asyncio
import itertools
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from statistics import median
from typing import cast

import httpx
import orjson
import psutil
import uvloop

from fraudbeam.stack import CassandraServer, KafkaServer, RedisServer, free_port
from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import SchemaSettings, apply_schema
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.kafka.admin import create_topics
from fraudcore.payments import parse_payment
from fraudcore.records import Fields
from fraudcore.settings import CassandraSettings, HistorySettings, Topics

_ACCOUNTS = 2000
_LEARNED_EACH = 12
_CONNECTIONS = 256
_ROUNDS = 5
_ROUND_SECONDS = 3
_WARM_UP_SECONDS = 12
_TARGET = 0.25
_EMPTY = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
_SCORE = b"POST /v1/score HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s"


class Caller(asyncio.Protocol):
    """One connection, with one request at a time. It is bare, as it shares the cores with what it measures."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def ask(self, request: bytes) -> asyncio.Future[bool]:
        """Whether the answer was 200."""
        self._received = b""
        self._answer: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self.transport.write(request)
        return self._answer

    def data_received(self, data: bytes) -> None:
        self._received += data
        head, blank, body = self._received.partition(b"\r\n\r\n")
        if blank and len(body) == int(head.partition(b"content-length:")[2].split(None, 1)[0]):
            self._answer.set_result(head.startswith(b"HTTP/1.1 200"))


async def callers_of(port: int) -> list[Caller]:
    loop = asyncio.get_running_loop()
    return [(await loop.create_connection(Caller, "127.0.0.1", port))[1] for _ in range(_CONNECTIONS)]


def score_requests(payments: Iterator[Fields]) -> Iterator[bytes]:
    return (_SCORE % (len(body), body) for body in map(orjson.dumps, payments))


async def closed_loop(callers: list[Caller], requests: Iterator[bytes], seconds: float) -> float:
    """Answers of 200 a second, when each caller asks again as soon as it is answered."""

    async def call(caller: Caller) -> int:
        good = 0
        while time.perf_counter() < started + seconds:
            good += await caller.ask(next(requests))
        return good

    started = time.perf_counter()
    return sum(await asyncio.gather(*map(call, callers))) / (time.perf_counter() - started)


async def open_loop(callers: list[Caller], requests: Iterator[bytes], rate: int, seconds: int) -> list[float]:
    """The milliseconds that each answer of 200 took, in rising order."""
    idle: asyncio.Queue[Caller] = asyncio.Queue()
    for caller in callers:
        idle.put_nowait(caller)
    millis = []

    async def call(due: float) -> None:
        caller = await idle.get()
        if await caller.ask(next(requests)):
            millis.append((time.perf_counter() - due) * 1000)
        idle.put_nowait(caller)

    started = time.perf_counter()
    async with asyncio.TaskGroup() as calls:
        for due in (started + turn / rate for turn in range(rate * seconds)):
            while (early := due - time.perf_counter()) > 0:
                await asyncio.sleep(max(early, 0.001))  # uvloop would spin on anything shorter
            calls.create_task(call(due))
    return sorted(millis)


async def measure(port: int, payments: Iterator[Fields], cpu: Callable[[], float], args: argparse.Namespace) -> bool:
    callers, scores = await callers_of(port), score_requests(payments)
    await closed_loop(callers, scores, _WARM_UP_SECONDS)
    routes = {"GET /healthz": itertools.repeat(_EMPTY), "POST /v1/score": scores}
    rates: dict[str, list[float]] = {route: [] for route in routes}
    costs = dict.fromkeys(routes, 0.0)
    for _, (route, requests) in itertools.product(range(_ROUNDS), routes.items()):
        before, started = cpu(), time.perf_counter()
        rates[route].append(await closed_loop(callers, requests, _ROUND_SECONDS))
        costs[route] += (cpu() - before) / (time.perf_counter() - started)
    for route, each in rates.items():
        spread, cost = f"{min(each):,.0f} to {max(each):,.0f}", costs[route] / sum(each) * 1e6
        print(f"{route:15}{median(each):7,.0f} requests/s ({spread}); {cost:.0f} µs of the service's CPU each")
    ratio = median(rates["POST /v1/score"]) / median(rates["GET /healthz"])
    print(f"ratio {ratio:.2f}: the target of {_TARGET} is {'met' if ratio >= _TARGET else 'MISSED'}")

    await open_loop(callers, scores, args.rate, 3)
    millis = await open_loop(callers, scores, args.rate, args.seconds)
    failed = args.rate * args.seconds - len(millis)
    shares = ", ".join(f"p{share:g} {millis[int(len(millis) * share / 100)]:.1f} ms" for share in (50, 99, 99.9))
    print(f"at {args.rate:,} requests/s for {args.seconds} s: {shares}; {failed} failed")
    return ratio >= _TARGET and not failed


def made_up_payments() -> Iterator[Fields]:
    """Each has a card and a country, so it needs all three history tables and both keys in Redis."""
    rng = random.Random(1)
    for id in itertools.count():
        account = rng.randrange(_ACCOUNTS)
        yield {
            "id": id,
            "time": 1_772_445_600 + id,
            "srcAccount": f"account-{account}",
            "dstAccount": f"shop-{(account + rng.randrange(4)) % 500}",
            "dstCountry": "DE",
            "card": f"card-{account}",
            "amount": round(rng.lognormvariate(3.5, 0.3), 2),
        }


def servers_in(folder: Path) -> tuple[KafkaServer, CassandraServer, RedisServer]:
    return KafkaServer(folder / "k"), CassandraServer(folder / "c"), RedisServer(folder / "r")


def start_stores(held: ExitStack, folder: Path, payments: Iterator[Fields]) -> dict[str, str]:
    kafka, cassandra, redis = servers_in(folder)
    with ThreadPoolExecutor() as pool:
        list(pool.map(held.enter_context, (kafka, cassandra, redis)))
    create_topics(kafka.settings, Topics(), partitions=4)
    settings = CassandraSettings(cassandra.address, timeout=60_000)
    apply_schema(settings, SchemaSettings())
    with closing(Cassandra(settings)) as session:
        history = CassandraHistory(session, HistorySettings())
        for _ in range(_LEARNED_EACH):
            history.learn([parse_payment(fields, 0) for fields in itertools.islice(payments, _ACCOUNTS)])
    return kafka.exports() | cassandra.exports() | redis.exports()


def start_service(
    held: ExitStack,
    port: int,
    workers: int,
    settings: dict[str, str],
    checkout: Path | None = None,
    python: str = sys.executable,
) -> Callable[[], float]:
    """Gives a reading of the service's CPU seconds."""
    others = {name: value for name, value in os.environ.items() if not name.startswith("FRAUDBEAM_")}
    command = [python, "-m", "fraudbeam", "serve", "--port", str(port), "--workers", str(workers)]
    service = held.enter_context(
        subprocess.Popen(command, env=others | {"FRAUDBEAM_DRAIN": "0s"} | settings, cwd=checkout)
    )
    held.callback(service.terminate)
    process = psutil.Process(service.pid)

    def cpu() -> float:
        return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children()))

    while service.poll() is None:
        with suppress(httpx.TransportError):
            httpx.get(f"http://127.0.0.1:{port}/readyz", trust_env=False, timeout=60)
            return cpu
        time.sleep(0.2)
    sys.exit("the service did not start")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=500, help="the fixed arrival rate, a second (500)")
    parser.add_argument("--seconds", type=int, default=20, help="how long that rate is kept up (20)")
    parser.add_argument("--workers", type=int, default=1, help="the service's processes (1, leaving the stores a core)")
    args = parser.parse_args()
    payments, port = made_up_payments(), free_port()
    with ExitStack() as held:
        folder = held.enter_context(tempfile.TemporaryDirectory())
        settings = {"FRAUDBEAM_HOME": folder, "FRAUDBEAM_CARD_KEY": "benchmark", "FRAUDBEAM_LOG": "warning"}
        settings |= start_stores(held, Path(folder), payments)
        cpu = start_service(held, port, args.workers, settings)
        print(f"{os.cpu_count()} cores for everything; workers: {args.workers}; connections: {_CONNECTIONS}")
        return 0 if uvloop.run(measure(port, payments, cpu, args)) else 1


if __name__ == "__main__":
    sys.exit(main())
