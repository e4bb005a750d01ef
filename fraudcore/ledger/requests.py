"""The ledger's keys, and reading many in each request to Cassandra, since the number of requests is what costs."""

from collections.abc import Iterable
from hashlib import blake2b

from fraudcore.databases.cassandra import Cassandra, Row

KEY_BYTES = 16
_KEYS_PER_READ = 100


def digest(text: str) -> str:
    """A partition key for any text: short, ASCII, and evenly spread."""
    return blake2b(text.encode(), digest_size=KEY_BYTES).hexdigest()


def read_keys(cassandra: Cassandra, columns: str, table: str, keys: Iterable[str]) -> dict[str, Row]:
    """The `columns` of each key that has a row."""
    requests = cassandra.select_in(f"SELECT key, {columns} FROM {{ks}}.{table} WHERE key IN ?", keys, _KEYS_PER_READ)
    return {row[0]: row[1:] for rows in cassandra.execute_all(requests) for row in rows}
