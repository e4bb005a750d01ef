"""Taking over from the journal of history format 1, whose workers may still be running.

That journal kept each lane's last entry in `Registers`. A worker changed a register only after claiming it, by writing
`owner` under a timestamp above the one there, and carried an entry out only after reading its claim back.
"""

from collections.abc import Sequence

import orjson
from cassandra import ConsistencyLevel

from fraudcore.databases.cassandra import Cassandra
from fraudcore.errors import FraudbeamError, Unavailable
from fraudcore.history.entries import Entries, Entry
from fraudcore.history.heads import Heads
from fraudcore.history.rows import History

_NEVER_OUTBID = 2**63 - 1
_TOKEN_BYTES = 16  # the claim's token, in front of `version` and `content`
_READ = "SELECT version, content, done FROM {ks}.Registers WHERE name = ?"
_CLAIM = "UPDATE {ks}.Registers USING TIMESTAMP ? SET owner = ? WHERE name = ?"
_CLEAR = "UPDATE {ks}.Registers USING TIMESTAMP ? SET content = ? WHERE name = ?"


def take_over(cassandra: Cassandra, heads: Heads, entries: Entries) -> None:
    """Stop the old workers for good, and finish the entries that they left open."""
    inherited = heads.read(["inherited"])["inherited"]
    if inherited is None:
        left_open = _close_registers(cassandra)
        entries.store(left_open)
        # A proposal that was on its way may show to one of two new workers only, so they agree on what was open.
        inherited = heads.set_once("inherited", orjson.dumps([entry.id for entry in left_open]))
        entries.delete(entry for entry in left_open if entry.id not in orjson.loads(inherited))
    entries.finish(orjson.loads(inherited))


def old_value(cassandra: Cassandra, name: str) -> bytes | None:
    """What format 1 remembered under `name`."""
    return _read(cassandra, name)[1]


def forget_old_entries(cassandra: Cassandra) -> None:
    """For after `take_over`. They name accounts."""
    rows = ((lane, (_NEVER_OUTBID, None, lane)) for lane in _lanes(cassandra))
    cassandra.execute_all(cassandra.batches(_CLEAR, rows))


def _close_registers(cassandra: Cassandra) -> list[Entry]:
    try:
        _claim_for_good(cassandra, ["lanes"])
    except FraudbeamError as error:
        # ScyllaDB refuses such a timestamp. That matters only where an old worker has written.
        if isinstance(error, Unavailable) or _lanes(cassandra):
            raise
    lanes = _lanes(cassandra)
    _claim_for_good(cassandra, lanes)
    left_open = []
    for version, content in (_read(cassandra, lane) for lane in lanes):
        if content:
            keys, *tables = orjson.loads(content)
            rows, stamp = History.from_lists(*tables), int.from_bytes(version[:8])
            # All of its accounts have one stamp, so any of them will do for a mark.
            marks: list[tuple[str, str, str | None]] = [(key, next(iter(rows.accounts)), None) for key in keys]
            left_open.append(Entry(dict.fromkeys(rows.accounts, stamp), rows, marks))
    return left_open


def _lanes(cassandra: Cassandra) -> list[str]:
    return [f"lane {number}" for number in range(int(old_value(cassandra, "lanes") or 0))]


def _claim_for_good(cassandra: Cassandra, names: Sequence[str]) -> None:
    cassandra.execute_all(cassandra.batches(_CLAIM, ((name, (_NEVER_OUTBID, b"format 2", name)) for name in names)))


def _read(cassandra: Cassandra, name: str) -> tuple[bytes, bytes | None]:
    """A register's version and content, unless it holds an entry that was carried out."""
    request = cassandra.prepare(_READ).bind([name])
    for _ in range(2):
        version, content, done = (cassandra.execute(request) or [(None, None, None)])[0]
        if not version or version[_TOKEN_BYTES:] == done:
            break
        if content and content[:_TOKEN_BYTES] == version[:_TOKEN_BYTES]:
            return version[_TOKEN_BYTES:], content[_TOKEN_BYTES:]
        # Read repair has copied a version without its content, which some other replica has.
        request.consistency_level = ConsistencyLevel.ALL
    return b"", None
