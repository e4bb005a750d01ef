"""What fraudbeam 0.1 left in Redis. Each part moves to the packed format when it is first needed; the rest expires.

After the prefix, a name follows one of these:

    trail:     an account's latest payments
    days:      a hash from a destination's days to its payments on them
    verdicts:  a destination's sorted set of "payment NUL fraud time unusual known"
    payment:   "time unusual destination", which also marks the payment as counted
    labels:    a payment's sorted set of "known fraud"
"""

from collections.abc import Collection, Iterable

from fraudcore.databases.redis import RedisClient
from fraudcore.model.account import Counted
from fraudcore.model.first_format import old_account, old_destination
from fraudcore.model.memory import Memory
from fraudcore.model.names import account_name, account_of, destination_name, payment_name
from fraudcore.model.scripts import READ_FIRST_FORMAT
from fraudcore.model.verdicts import Verdict

_PREFIX = "fraudbeam:features:v1:"


def take_over(
    redis: RedisClient, memory: Memory, accounts: Collection[str], destinations: Collection[str], keys: Collection[str]
) -> set[str]:
    """For accounts, destinations and payments that the packed format lacks. Gives the found payments' destinations."""
    wanted = {"trail": accounts, "days": destinations, "verdicts": destinations, "payment": keys, "labels": keys}
    found = _read(redis, [(kind, name) for kind, names in wanted.items() for name in names])
    paid_to = set()
    for (kind, name), content in found.items():
        if kind == "trail":
            memory.accounts[changed := account_name(name)] = old_account(content[0])
        elif kind == "days":
            numbers, verdicts = map(int, content), map(_verdict, found.get(("verdicts", name), ()))
            changed = destination_name(name)
            memory.shared[changed] = old_destination(zip(numbers, numbers, strict=True), verdicts)
        elif kind == "payment":
            time, unusual, destination = content[0].decode().split(" ", 2)
            counted = Counted(int(time), unusual == "1", destination_name(destination))
            memory.accounts[changed := account_name(account_of(name))].identify(payment_name(name), counted)
            paid_to.add(destination)
        elif kind == "labels":
            for known, fraud in map(bytes.split, content):
                account = memory.accounts[changed := account_name(account_of(name))]
                account.label(payment_name(name), int(known), fraud == b"1")
        else:
            continue
        memory.changed.add(changed)
    return paid_to


def payments_of(redis: RedisClient, account: str) -> set[str]:
    """It scans all of Redis, as nothing lists an account's payments."""
    named = (key.removeprefix(_PREFIX).partition(":") for key in redis.scan(_PREFIX))
    return {name for kind, _, name in named if kind in ("payment", "labels") and account_of(name) == account}


def erase(redis: RedisClient, account: str, keys: Iterable[str]) -> None:
    for key in redis.scan(f"{_PREFIX}verdicts:"):
        members = redis.command("ZRANGE", key, 0, -1)
        if own := [member for member in members if account_of(_verdict(member)[1]) == account]:
            redis.command("ZREM", key, *own)
    for key in keys:
        redis.command("DEL", f"{_PREFIX}payment:{key}", f"{_PREFIX}labels:{key}")
    redis.command("DEL", f"{_PREFIX}trail:{account}")


def _read(redis: RedisClient, wanted: list[tuple[str, str]]) -> dict[tuple[str, str], list[bytes]]:
    found = redis.run(READ_FIRST_FORMAT, [], [f"{_PREFIX}{kind}:{name}" for kind, name in wanted]) if wanted else []
    return {wanted[place]: content for place, content in found}


def _verdict(member: bytes) -> Verdict:
    key, _, facts = member.partition(b"\0")
    fraud, time, unusual, known = facts.split()
    return int(known), key.decode(), fraud == b"1", int(time), unusual == b"1"
