"""The recent store in Redis: one script call to add and read a batch, and one to save it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import orjson

from fraudcore import times
from fraudcore.databases.redis import RedisClient
from fraudcore.errors import Unavailable
from fraudcore.recent.card_amounts import without_amount
from fraudcore.recent.scripts import ADD, ERASE, SAVE
from fraudcore.recent.store import Added, Arrival, Burst, Changes, Reach
from fraudcore.recent.verdicts import without_account

_PREFIX = "fraudbeam:recent:v1:"
# A busy key's expiry is put off once in each of these parts of the idle time, so it may go that much early.
_TICKS = 100


class RedisRecent:
    """Safe to share between threads."""

    def __init__(self, url: str, kept: int, idle: int) -> None:
        self.kept = kept
        self._shared = _PREFIX, kept, idle
        self._tick = max(idle // _TICKS, 1)
        self._redis = RedisClient(url)
        # A wrong password shows at start, while a server that is down is waited for like any other.
        with suppress(Unavailable):
            self.ping()

    def add(self, arrivals: Sequence[Arrival], cards: Sequence[str]) -> Added:
        reaches: dict[Reach, str] = {}
        arguments: list[Any] = []
        for name, reach, time, payment, id_, amount, values in arrivals:
            label = reaches.get(reach) or reaches.setdefault(reach, str(len(reaches)))
            arguments += name, payment, time, b"," + orjson.dumps((payment, id_, amount, values))[1:], label
        labelled = orjson.dumps({label: tuple(reach) for reach, label in reaches.items()})
        arguments = [*self._shared, times.now() // self._tick, labelled, len(arrivals), *arguments, *cards]
        positions, known, crowded, nearby, amounts, raised = self._redis.run(ADD, arguments)

        added = Added(orjson.loads(positions), crowded=set(crowded), amounts=dict(zip(cards, amounts, strict=True)))
        for index, value in known:
            first, _, *verdict = value.split(None, 2)
            added.known[index] = int(first), b"".join(verdict)
        for name, text in nearby:
            entries, bursts = orjson.loads(text)
            added.nearby[name.decode()] = list(map(tuple, entries)), [Burst(*burst) for burst in bursts]
        added.raised = {payment.decode(): alerts for payment, alerts in raised}
        return added

    def save(self, changes: Changes) -> None:
        bursts = changes.bursts.items()
        sections: list[Sequence[tuple[Any, ...]]] = [
            [
                (name, payment, b"%d %d %b" % (time, position, verdict))
                for name, payment, time, position, verdict in changes.verdicts
            ],
            [(*outcome[:-1], orjson.dumps(outcome[-1])) for outcome in changes.outcomes],
            [(name, position) for name, position in changes.positions.items() if position > self.kept],
            [(name, orjson.dumps(tuple(burst))) for name, (dropped, _) in bursts for burst in dropped],
            [(name, burst.position, orjson.dumps(tuple(burst))) for name, (_, joined) in bursts for burst in joined],
            changes.amounts,
            list(changes.raised.items()),
        ]
        if any(sections):
            arguments: list[Any] = [*self._shared]
            for section in sections:
                arguments.append(len(section))
                for group in section:
                    arguments += group
            self._redis.run(SAVE, arguments)

    def erase(self, account: str) -> None:
        cursor = None
        while cursor != b"0":
            cursor, erased, mentions = self._redis.run(ERASE, [_PREFIX, cursor or 0, account, orjson.dumps(account)])
            for name, payment in erased:
                if amounts := self._redis.command("GET", key := b"%bamounts:%b" % (_PREFIX.encode(), name)):
                    self._redis.command("SET", key, without_amount(amounts, payment.decode()), "XX", "KEEPTTL")
            for key, payment, value in mentions:
                if payment:
                    time, position, verdict = value.split(None, 2)
                    self._redis.command(
                        "HSET", key, payment, b" ".join([time, position, without_account(verdict, account)])
                    )
                else:
                    self._redis.command("SET", key, without_account(value, account), "XX", "KEEPTTL")

    def ping(self) -> None:
        self._redis.ping()

    def close(self) -> None:
        self._redis.close()
