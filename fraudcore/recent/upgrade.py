"""Turning a key of version 1 into a list, when a payment first needs it. Keys that none needs expire as they are.

Version 1 never ran on a cluster. It had a sorted set of entries and one of bursts, as JSON, and a hash from each
payment to "time position verdict", and from "" to the key's "position time tick".
"""

import struct
from collections.abc import Sequence
from operator import itemgetter

import orjson

from fraudcore.databases.redis import Call, RedisClient
from fraudcore.recent.layout import burst_lines, entry_end, identity, list_key
from fraudcore.recent.store import POSITION, Burst

OLD_HASHES = "fraudbeam:recent:v1:payments:"

_READ = """
local call = redis.call
return {call('HGETALL', KEYS[1]), call('ZRANGE', KEYS[2], 0, -1), call('ZRANGE', KEYS[3], 0, -1), call('PTTL', KEYS[1])}
"""
_WRITE = """
-- Another worker may have been quicker.
if redis.call('EXISTS', KEYS[1]) == 1 and redis.call('EXISTS', KEYS[4]) == 0 and #ARGV > 2 then
  for at = 2, #ARGV do redis.call('RPUSH', KEYS[4], ARGV[at]) end
  redis.call('PEXPIRE', KEYS[4], ARGV[1])
end
redis.call('DEL', KEYS[1], KEYS[2], KEYS[3])
"""


def upgrade(redis: RedisClient, names: Sequence[str], idle: int) -> None:
    keys = [[f"fraudbeam:recent:v1:{kind}:{name}" for kind in ("payments", "entries", "bursts")] for name in names]
    found = redis.run_all(_READ, [(each, ()) for each in keys])
    writes: list[Call] = [
        ([*each, list_key(name)], [life if life > 0 else idle, *_elements(name, held, entries, bursts)])
        for name, each, (held, entries, bursts, life) in zip(names, keys, found, strict=True)
    ]
    redis.run_all(_WRITE, writes)


def _elements(name: str, held: list[bytes], members: list[bytes], bursts: list[bytes]) -> list[bytes]:
    payments = dict(zip(held[::2], held[1::2], strict=True))
    entries = sorted(map(orjson.loads, members), key=itemgetter(POSITION))
    if not entries or b"" not in payments:
        return []
    elements: list[bytes] = []
    latest, late = -1, 0
    for time, position, payment, id_, amount, values in entries:
        latest, late = max(latest, time), position if time < latest else late
        verdict = payments.get(payment.encode(), b"").split(None, 2)[2:]
        entry = b"%d,%d%b" % (time, position, entry_end(payment, id_, amount, values))
        elements += identity(name, payment), b"\n".join([entry, *verdict])
    head = int(payments[b""].split()[0])
    header = struct.pack("<c5d", b"H", head, latest, late, len(entries), entries[0][POSITION])
    return [header + burst_lines(Burst(*orjson.loads(burst)) for burst in bursts), *elements]
