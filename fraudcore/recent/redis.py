"""The memory's store in Redis, or in a cluster of it. scripts.py draws a key's list."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from msgspec import Struct
from msgspec.msgpack import decode, encode

from fraudcore.databases.redis import RedisClient, tagged
from fraudcore.errors import Unavailable
from fraudcore.recent.earlier_formats.redis import EarlierRedis
from fraudcore.recent.entries import NAME
from fraudcore.recent.erasing import erase_from
from fraudcore.recent.key import Event, Key
from fraudcore.recent.kinds import KeyKind
from fraudcore.recent.names import PAYMENT_BYTES, account_name
from fraudcore.recent.redis_calls import in_parts, read, run_on_each
from fraudcore.recent.scripts import CLAIM, COMMIT, FETCH, SWAP
from fraudcore.recent.store import Asked, Named, StoredAnswer, Wanted
from fraudcore.recent.verdicts import pack_small, without_account

PREFIX = "fraudbeam:recent:v3:"
_KEYS, _ANSWERS, _LASTING, _NOTES = (PREFIX + part for part in ("key:", "answers:", "lasting:", "note:"))
_START = 9
_ARRIVALS = "add", "deliver"
_MOST_EVENTS = 6
"""Every reader applies them again, and they take more room than a packed key. But packing writes the whole key."""

Step = tuple[str, str, int, bytes, Any, bytes]
"""A key, and what `COMMIT` takes for it."""


class _Origin(Struct, gc=False):
    list_key: str
    read: bytes
    """As `COMMIT` takes it."""
    events: int
    entries: int


class RedisRecent:
    """Safe to share between threads."""

    pack = staticmethod(pack_small)

    def __init__(self, url: str, kept: int, idle: int, age: int | None = None) -> None:
        self.kept, self.idle, self.age = kept, idle, age
        self._redis = RedisClient(url)
        self._earlier = EarlierRedis(self._redis, self)
        # A wrong password shows at start, while a server that is down is waited for like any other.
        with suppress(Unavailable):
            self.ping()

    def take_over(self, keys: Iterable[Named], payments: Iterable[str] = ()) -> None:
        self._earlier.take(keys, payments)

    def fetch(self, wanted: Sequence[Wanted]) -> dict[bytes, Key]:
        kinds: dict[bytes, KeyKind | None] = {}
        events: dict[bytes, list[Event]] = {}
        for name, kind, event in wanted:
            kinds[name] = kind
            if event:
                events.setdefault(name, []).append(event)
        start, idle = _start(b"E"), self.idle
        rows = [
            (list_key(name), kind.life if kind else idle, start + encode(events[name]) if name in events else b"")
            for name, kind in kinds.items()
        ]
        arriving = {event[1][NAME] for _, _, event in wanted if event and event[0] in _ARRIVALS}
        absorbing = {name for name, _, event in wanted if event and event[0] == "absorb"}
        keys = {}
        for name, (place, _, appended), found in zip(kinds, rows, run_on_each(self._redis, FETCH, rows), strict=True):
            own = events.get(name, ())
            keys[name], applied = _opened(name, kinds[name], found, own, arriving)
            if appended:
                found.append(appended)
                applied += _MOST_EVENTS if name in absorbing else len(own)
            read = b"%.9b%.9b%d" % (found[0], found[-1], len(found) - 1) if found else b""
            keys[name].origin = _Origin(place, read, applied, len(keys[name].entries.times))
            found.clear()  # so that the next key takes its room
        return keys

    def commit(self, keys: Iterable[Key], answers: Sequence[StoredAnswer] = ()) -> None:
        others: list[Step] = []
        accounts: list[Step] = []
        start, idle = _start(b"E"), self.idle
        for answer in answers:
            account, kept = answer.account.name, min(self.kept, len(answer.account.entries.times)) or 1
            accounts.append((_answers_key(account), "answer", idle, answer.name + answer.verdict, kept, b""))
            if answer.lasting:
                others.append((_lasting_key(account, answer.name), "lasting", idle, answer.verdict, b"", b""))
        for key in keys:
            kind, origin, changes = key.kind, key.origin, key.changes
            # Each reader would fold again what this batch has folded.
            worn = origin.events + len(changes) >= _MOST_EVENTS or len(key.entries.times) < origin.entries
            # Without its kind, a key is not as its other readers have it.
            if worn and kind and origin.read:
                step = self._replacing(key, key.pack(), start)
            elif changes:
                step = origin.list_key, "append", kind.life if kind else idle, start + encode(changes), b"", b""
            else:
                continue
            (accounts if key.notes else others).append(step)
        for steps in (others, accounts) if self._redis.clustered else [others + accounts]:
            run_on_each(self._redis, COMMIT, steps, each=False)

    def answers(self, asked: Sequence[Asked]) -> dict[Asked, tuple[bytes, bool]]:
        accounts = list({account for account, _ in asked})
        held = read(self._redis, [*map(_answers_key, accounts), *(_lasting_key(*each) for each in asked)])
        length, wanted = PAYMENT_BYTES + 1, set(asked)
        found = {
            (account, element[:length]): (element[length:], False)
            for account, elements in zip(accounts, held, strict=False)
            for element in reversed(elements)
            if (account, element[:length]) in wanted
        }
        return found | {each: (it[0], True) for each, it in zip(asked, held[len(accounts) :], strict=True) if it}

    def erase(self, account: str) -> None:
        own = account_name(account)
        self._earlier.take_all_of(account)
        for names in self._scan(_KEYS):
            while names:  # again, for those that another worker replaced meanwhile
                found = self.fetch([(name, None, None) for name in names]).values()
                changed, start = [key for key in found if erase_from(key, account)], _start(b"E")
                steps = [self._replacing(key, key.pack() if key.head else b"", start) for key in changed]
                names = [_name_in(key.decode()) for key in run_on_each(self._redis, COMMIT, steps, each=False)]
        for key in (list_key(own), _answers_key(own), *self._redis.scan(_lasting_key(own, b""))):
            self._redis.command("DEL", key)
        for keys in in_parts(self._redis.scan(_ANSWERS)):
            for key, elements in zip(keys, read(self._redis, keys), strict=True):
                for name, verdict in ((it[: PAYMENT_BYTES + 1], it[PAYMENT_BYTES + 1 :]) for it in elements):
                    if (rest := without_account(verdict, account)) != verdict:
                        self._redis.run(SWAP, [name + verdict, name + rest], [key])
        for keys in in_parts(self._redis.scan(_LASTING)):
            for key, held in zip(keys, read(self._redis, keys), strict=True):
                if held and (rest := without_account(held[0], account)) != held[0]:
                    self._redis.command("SET", key, rest, "XX", "KEEPTTL")

    def note(self, name: str) -> str | None:
        text: bytes | None = self._redis.command("GET", _NOTES + name)
        return self._earlier.take_note(name) if text is None else text.decode()

    def set_note(self, name: str, text: str | None, life: int | None = None) -> None:
        if text is None:
            self._redis.command("DEL", _NOTES + name)
        else:
            self._redis.command("SET", _NOTES + name, text, *(("PX", life) if life else ()))

    def claim(self, name: str, worker: str, life: int) -> bool:
        return bool(self._redis.run(CLAIM, [worker, life], [_NOTES + name]))

    def ping(self) -> None:
        self._redis.ping()

    def close(self) -> None:
        self._redis.close()

    def _replacing(self, key: Key, packed: bytes, start: bytes) -> Step:
        """Either the packed key or its changes get into the list, so the two can share `start` but for its letter."""
        changes, packed = start + encode(key.changes) if key.changes else b"", packed and b"S" + start[1:] + packed
        life = key.kind.life if key.kind else self.idle
        return key.origin.list_key, "replace", life, changes, key.origin.read, packed

    def _scan(self, prefix: str) -> Iterator[list[bytes]]:
        return in_parts(map(_name_in, self._redis.scan(prefix)))


def list_key(name: bytes) -> str:
    return tagged(_KEYS, name.hex())


def _answers_key(account: bytes) -> str:
    return tagged(_ANSWERS, account.hex())


def _lasting_key(account: bytes, answer: bytes) -> str:
    return tagged(_LASTING, account.hex()) + answer.hex()


def _name_in(key: str) -> bytes:
    return bytes.fromhex(key[key.index("{") + 2 : key.index("}")])


def _start(letter: bytes) -> bytes:
    """Of an element. One call gives each list one element at most, so one start serves them all."""
    return letter + os.urandom(_START - 1)


def _opened(
    name: bytes, kind: KeyKind | None, elements: list[bytes], own: Sequence[Event], arriving: set[bytes]
) -> tuple[Key, int]:
    """The key, and how many events that took. `own` are our events for it, and `arriving` all our payments' names."""
    packed = bool(elements) and elements[0].startswith(b"S")
    key = Key.unpack(name, kind, memoryview(elements[0])[_START:]) if packed else Key(name, kind)
    events: list[Event] = []
    for element in elements[packed:]:
        events += decode(element[_START:])
    applied = len(events)
    for event in events:
        if event[0] == "absorb":
            applied += _MOST_EVENTS
        elif event[0] in _ARRIVALS and event[1][NAME] in arriving and _is_undone(event[1][NAME], events, own):
            key.kind = None  # nothing is folded from here on, so that the batch finds all its payments again
        key.apply(event)
    key.kind = kind
    return key, applied


def _is_undone(payment: bytes, events: list[Event], own: Sequence[Event]) -> bool:
    """Whether it is one of ours that a worker which crashed may have left in the list."""
    ours = any(event[0] in _ARRIVALS and event[1][NAME] == payment for event in own)
    return ours and not any(event[0] == "finish" and event[1] == payment for event in events)
