"""The recent store in Redis: one round trip to add and read a batch, and one to save it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import orjson

from fraudcore import times
from fraudcore.databases.redis import Call, RedisClient
from fraudcore.errors import Unavailable
from fraudcore.recent import layout
from fraudcore.recent.card_amounts import without_amount
from fraudcore.recent.layout import AMOUNTS, RAISED, entry_end, entry_start, identity, list_key
from fraudcore.recent.scripts import ADD, SAVE
from fraudcore.recent.store import Added, Arrival, Changes, Reach, account_of
from fraudcore.recent.upgrade import OLD_HASHES, upgrade
from fraudcore.recent.verdicts import pack_small, without_account

Step = tuple[str, str, Any, Any]
"""A key, the name of a step in `SAVE`, and its two arguments."""

_GET = "return redis.call('GET', KEYS[1])"
_LIST_IF_IT_HOLDS = """
local elements = redis.call('LRANGE', KEYS[1], 1, -1)
return string.find(KEYS[1] .. table.concat(elements), ARGV[1], 1, true) and elements or {}
"""
_KEYS_AT_ONCE = 500


class RedisRecent:
    """Safe to share between threads. With an `age`, a key also drops entries that much older than its last."""

    pack = staticmethod(pack_small)

    def __init__(self, url: str, kept: int, idle: int, age: int | None = None) -> None:
        self.kept, self._idle, self._age = kept, idle, age
        self._redis = RedisClient(url)
        # A wrong password shows at start, while a server that is down is waited for like any other.
        with suppress(Unavailable):
            self.ping()

    def add(self, arrivals: Sequence[Arrival], cards: Sequence[str]) -> Added:
        keys = [list_key(arrival[0]) for arrival in arrivals] if self._redis.clustered else [""] * len(arrivals)
        count, groups = len(arrivals), self._redis.together([*keys, *(AMOUNTS + card for card in cards)])
        parts = [([n for n in group if n < count], [cards[n - count] for n in group if n >= count]) for group in groups]
        planned = [self._adding([arrivals[n] for n in indexes], its_cards) for indexes, its_cards in parts]
        answers = self._redis.run_all(ADD, [call for _, call in planned])
        if answers and (old := answers[0][0]):
            upgrade(self._redis, [planned[0][0][number - 1] for number in old], self._idle)
            return self.add(arrivals, cards)

        added, late = Added([0] * count), []
        for (indexes, its_cards), (names, _), answer in zip(parts, planned, answers, strict=True):
            _, positions, known, crowded, its_late, nearby, amounts = answer
            for index, position in zip(indexes, orjson.loads(positions), strict=False):
                added.positions[index] = position
            for number, entry in known:
                added.known[indexes[number]] = int(entry.partition(b",")[0]), entry.partition(b"\n")[2]
            for number, entries, bursts in nearby:
                name = names[number - 1]
                added.nearby[name] = sorted(layout.entries_in(name, entries)), layout.bursts_in(bursts)
            added.crowded.update(indexes[number] for number in crowded)
            added.amounts.update(zip(its_cards, amounts, strict=True))
            late += [arrivals[indexes[number]][3] for number in its_late]
        # On a cluster, other nodes have gone on past a stop. Their arrivals come again, as after a crash.
        with suppress(ValueError):
            del added.positions[added.positions.index(0) :]
        added.raised = self._raised(list(set(late)))
        return added

    def save(self, changes: Changes) -> None:
        effects: list[Step] = [
            *((RAISED + payment, "raised", alerts, "") for payment, alerts in changes.raised.items()),
            *((AMOUNTS + name, "amount", record, "") for name, record in changes.amounts),
        ]
        for name, (dropped, joined) in changes.bursts.items():
            effects.append((list_key(name), "bursts", layout.burst_lines(dropped), layout.burst_lines(joined)))
        for name, _, time, position, values in changes.outcomes:
            effects.append((list_key(name), "outcome", entry_start(time, position), orjson.dumps(values)))
        ends: list[Step] = [
            (list_key(name), "verdict", entry_start(time, position), verdict)
            for name, _, time, position, verdict in changes.verdicts
        ]
        ends += [(list_key(name), "trim", last, "") for name, last in changes.positions.items() if last > self.kept]
        if self._age:
            ends += [(list_key(name), "age", last, "") for name, last in changes.positions.items() if last > 1]
        # A payment that has its verdict is not judged again, so all else must be stored by then.
        for steps in (effects, ends) if self._redis.clustered else [effects + ends]:
            self._take(steps)

    def erase(self, account: str) -> None:
        for keys in self._scan(OLD_HASHES):
            upgrade(self._redis, [key.removeprefix(OLD_HASHES) for key in keys], self._idle)
        for keys in self._scan(layout.LISTS):
            spelled = orjson.dumps(account)[1:-1]
            calls: list[Call] = [([key], ["" if key.endswith(account + "}") else spelled]) for key in keys]
            for key, elements in zip(keys, self._redis.run_all(_LIST_IF_IT_HOLDS, calls), strict=True):
                self._take(list(self._erasing(key, elements, account)))
        for keys in self._scan(RAISED):
            for payment, alerts in self._raised([key.removeprefix(RAISED) for key in keys]).items():
                if account_of(payment) == account:
                    self._redis.command("DEL", RAISED + payment)
                elif orjson.dumps(account) in alerts:
                    self._redis.command("SET", RAISED + payment, without_account(alerts, account), "XX", "KEEPTTL")

    def ping(self) -> None:
        self._redis.ping()

    def close(self) -> None:
        self._redis.close()

    def _adding(self, arrivals: Sequence[Arrival], cards: Sequence[str]) -> tuple[list[str], Call]:
        """The names of the lists, in the order in which the script numbers them, and its call."""
        numbers: dict[str, int] = {}
        reaches: dict[Reach, str] = {}
        arguments: list[Any] = []
        for name, reach, time, payment, id_, amount, values in arrivals:
            number = numbers.get(name) or numbers.setdefault(name, len(numbers) + 1)
            label = reaches.get(reach) or reaches.setdefault(reach, str(len(reaches)))
            arguments += number, identity(name, payment), time, entry_end(payment, id_, amount, values), label
        keys = [*map(list_key, numbers), *(AMOUNTS + card for card in cards)]
        if not self._redis.clustered:
            keys += [OLD_HASHES + name for name in numbers]
        labelled = orjson.dumps({label: tuple(reach) for reach, label in reaches.items()})
        return list(numbers), (keys, [self.kept, self._idle, labelled, len(numbers), len(cards), *arguments])

    def _raised(self, payments: Sequence[str]) -> dict[str, bytes]:
        if not payments:
            return {}
        keys = [RAISED + payment for payment in payments]
        if self._redis.clustered:
            found = self._redis.run_all(_GET, [([key], ()) for key in keys])
        else:
            found = self._redis.command("MGET", *keys)
        return {payment: alerts for payment, alerts in zip(payments, found, strict=True) if alerts}

    def _take(self, steps: Sequence[Step]) -> None:
        keys, shared = [step[0] for step in steps], (self.kept, self._idle, self._age or 0, times.now())
        calls: list[Call] = [
            ([keys[n] for n in group], [*shared, *(part for n in group for part in steps[n][1:])])
            for group in self._redis.together(keys)
        ]
        self._redis.run_all(SAVE, calls)

    def _erasing(self, key: str, elements: list[bytes], account: str) -> Iterator[Step]:
        name = layout.name_in(key)
        for who, element in zip(elements[::2], elements[1::2], strict=True):
            entry, _, verdict = element.partition(b"\n")
            ((time, position, payment, *_),) = layout.entries_in(name, b"[[%b,%b]]" % (who, entry))
            if account_of(payment) == account:
                # First, since nothing would lead here again once the entry has gone.
                if amounts := self._redis.command("GET", AMOUNTS + name):
                    rest = without_amount(amounts, payment)
                    self._redis.command(
                        *("SET", AMOUNTS + name, rest, "XX", "KEEPTTL") if rest else ("DEL", AMOUNTS + name)
                    )
                yield key, "erase", entry_start(time, position), ""
            elif verdict.startswith(b"[") and orjson.dumps(account) in verdict:
                yield key, "verdict", entry_start(time, position), without_account(verdict, account)

    def _scan(self, prefix: str) -> Iterator[list[str]]:
        keys = self._redis.scan(prefix)
        while some := list(islice(keys, _KEYS_AT_ONCE)):
            yield some
