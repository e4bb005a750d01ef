"""Compare-and-set, by Cassandra's lightweight transactions."""

from collections.abc import Iterable, Mapping

from fraudcore.databases.cassandra import Cassandra
from fraudcore.errors import Unavailable

_TABLE_ID = "SELECT id FROM system_schema.tables WHERE keyspace_name = ? AND table_name = ?"
_READ = "SELECT name, value FROM {journal}.Heads WHERE name IN ?"
_SWAP = "UPDATE {journal}.Heads SET value = ? WHERE name = ? IF value = ?"
_NAMES_PER_READ = 100
# Each is several rounds on every replica. More would queue past the timeout of a busy node, on every retry too.
_SWAPS_AT_ONCE = 6


class Heads:
    """Named values. None is the value of a name that has never been set."""

    def __init__(self, cassandra: Cassandra) -> None:
        self._cassandra = cassandra
        # So that a keyspace which is dropped and made again starts afresh, though its journal's keyspace was left.
        ((table_id,),) = cassandra.execute(cassandra.prepare(_TABLE_ID), [cassandra.settings.keyspace, "meta"])
        self._prefix = f"{table_id} "

    def read(self, names: Iterable[str]) -> dict[str, bytes | None]:
        """Values that were set, and may have been replaced since."""
        keys = {self._prefix + name: name for name in names}
        results = self._cassandra.execute_all(self._cassandra.select_in(_READ, keys, _NAMES_PER_READ))
        return dict.fromkeys(keys.values()) | {keys[key]: value for rows in results for key, value in rows}

    def swap(self, changes: Mapping[str, tuple[bytes | None, bytes]]) -> dict[str, bytes | None]:
        """Give each name its second value if it has the first, and say what it holds then.

        A request may be sent twice, so an answer other than the second value may be a successor of it.
        After `Unavailable`, any of the swaps may have happened, or may happen yet.
        """
        statement = self._cassandra.prepare(_SWAP)
        requests = [(statement, (new, self._prefix + name, old)) for name, (old, new) in changes.items()]
        try:
            results = self._cassandra.execute_all(requests, _SWAPS_AT_ONCE)
        except Unavailable:
            # Two transactions that meet can end in a timeout. Asking again settles them, and tells the outcome.
            results = self._cassandra.execute_all(requests, _SWAPS_AT_ONCE)
        return {
            name: new if applied else next(iter(current), None)
            for (name, (_, new)), ((applied, *current),) in zip(changes.items(), results, strict=True)
        }

    def set_once(self, name: str, value: bytes) -> bytes:
        """The value of `name`, which is `value` if it had none."""
        return self.read([name])[name] or self.swap({name: (None, value)})[name] or value
