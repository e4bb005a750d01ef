"""How the recent store names its keys and spells its entries in Redis. scripts.py draws a key's list."""

from collections.abc import Iterable
from typing import Any

import orjson

from fraudcore.databases.redis import tagged
from fraudcore.recent.store import Burst, Entry

LISTS = "fraudbeam:recent:v2:"
AMOUNTS = "fraudbeam:recent:v1:amounts:"
RAISED = "fraudbeam:recent:v1:raised:"


def list_key(name: str) -> str:
    return tagged(LISTS, name)


def name_in(key: str) -> str:
    return key[len(list_key("")) - 1 : -1]


def identity(name: str, payment: str) -> bytes:
    """Under its own account's key, a payment need not say the account again.

    >>> identity("srcAccount:alice", "1:7alice"), identity("cardHash:9f", "1:7alice")
    (b'1,"1:7"', b'0,"1:7alice"')
    """
    value = name.partition(":")[2]
    if value and payment.endswith(value):
        return b"1," + orjson.dumps(payment[: -len(value)])
    return b"0," + orjson.dumps(payment)


def entry_end(payment: str, id_: Any, amount: float, values: dict[str, str]) -> bytes:
    r"""What follows the time and the position. An id that `payment` holds is 0 for text and 1 for a number.

    >>> entry_end("1:7alice", 7, 2.5, {}), entry_end("1:7alice", 7.0, 2.5, {"a": "b"})
    (b',1,2.5', b',[7.0],2.5\t,{"a":"b"}')
    """
    kind, text = type(id_), str(id_)
    held = (kind is str or kind is int) and payment.startswith(f"{len(text)}:{text}")
    end = b",%b,%b" % ((b"0" if kind is str else b"1") if held else orjson.dumps([id_]), orjson.dumps(amount))
    return end + b"\t," + orjson.dumps(values) if values else end


def entry_start(time: int, position: int) -> bytes:
    return b"%d,%d," % (time, position)


def entries_in(name: str, text: bytes) -> list[Entry]:
    """From a JSON list of lists, each an identity and an entry without its verdict."""
    value, entries = name.partition(":")[2], []
    for shortened, payment, time, position, id_, amount, *values in filter(None, orjson.loads(text)):
        if shortened:
            payment += value
        if type(id_) is list:
            id_ = id_[0]
        else:
            length, _, rest = payment.partition(":")
            id_ = int(rest[: int(length)]) if id_ else rest[: int(length)]
        entries.append((time, position, payment, id_, amount, values[0] if values else {}))
    return entries


def burst_lines(bursts: Iterable[Burst]) -> bytes:
    return b"\n".join(b"%d %b" % (burst.position, orjson.dumps(tuple(burst))) for burst in bursts)


def bursts_in(lines: bytes) -> list[Burst]:
    return [Burst(*orjson.loads(line.partition(b" ")[2])) for line in lines.split(b"\n") if line]
