"""A model of three Cassandra replicas, behind the methods of `Cassandra`, with every choice drawn from one seed.

Writers are greenlets, and any of them may run between two steps of a request. The model allows what Cassandra does:

- a write is acknowledged by two replicas, and reaches the third late or never;
- a request that times out has reached any number of replicas, and may reach others later;
- a read merges two replicas, and repairs them in the selected columns only;
- a lightweight transaction is atomic, but may time out before or after it applies, or be sent twice.
"""

import itertools
import random
import re
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace

from cassandra import ConsistencyLevel
from greenlet import getcurrent, greenlet

from fraudcore.errors import Unavailable
from fraudcore.settings import CassandraSettings

_DELETED = "(deleted)"  # the column of a row's tombstone. A partition's is in the row ().
_NO_CELL = (-(2**63), False, None)  # a cell is its timestamp, whether it is a tombstone, and its value
_KEYS = {
    "AccountToCountryTransactions": ("srcAccount", "dstCountry"),
    "AccountToAccountTransactions": ("srcAccount", "dstAccount"),
    "ExactTotals": ("account", "name"),
    "AccountStats": ("account",),
    "LearnedPayments": ("payment",),
    "WithheldPayments": ("payment",),
    "JournalEntries": ("entry",),
    "EmptiedAccounts": ("checksum",),
}


class Died(BaseException):
    """The writer's process is gone."""


@dataclass(frozen=True)
class Statement:
    verb: str
    table: str
    selected: tuple
    markers: tuple
    """What each `?` stands for: a column, TIMESTAMP, TTL or IF."""

    def bind(self, values):
        return SimpleNamespace(statement=self, values=values, consistency_level=None)


@cache
def _parse(cql):
    table = re.search(r"[\w}]\.(\w+)", cql)[1]
    selected = re.match(r"SELECT (.*) FROM|", cql)[1]
    inserted = re.search(r"\((.*)\) VALUES|$", cql)[1]
    named = re.findall(r"(\w+) (?:= |IN )?\?", cql.replace("IF value", "IF").split("VALUES (")[0])
    markers = [*inserted.split(", "), *re.findall(r"(TIMESTAMP|TTL) \?", cql)] if inserted else named
    return Statement(cql.split()[0], table, tuple(selected.split(", ")) if selected else (), tuple(markers))


class Replicas:
    node_count = 1  # all that it is asked for is whether to look at the keyspaces' replication
    settings = CassandraSettings()

    def __init__(self, seed, *, whole_row_repair=False):
        self.rng = rng = random.Random(seed)
        self._whole_row_repair = whole_row_repair
        self._replicas, self._late, self._decided = [{}, {}, {}], [], {}
        self._fault_rate, self._pause_rate = rng.choice([0, 0.01, 0.04]), rng.choice([0.1, 0.25, 0.5])
        self._ticks, self._writers, self._scheduler = itertools.count(10**15), [], getcurrent()
        self.time = SimpleNamespace(time_ns=self._now, sleep=lambda _: self._step(pause=True))
        self.os = SimpleNamespace(urandom=rng.randbytes)

    # Writers

    def start(self, work, *, death_rate=0.0):
        writer = greenlet(work, self._scheduler)
        writer.skew, writer.death_rate = self.rng.choice([0, 0, 50, -50, 10**7, -(10**7), 3 * 10**13]), death_rate
        self._writers.append(writer)

    def run(self):
        """Until every writer has ended, and every write that is still on its way has arrived."""
        turn = None
        while writers := [writer for writer in self._writers if not writer.dead]:
            assert next(self._ticks) < 10**15 + 10**6, "the writers make no progress"
            if self._late and self.rng.random() < 0.3:
                self._late.pop(self.rng.randrange(len(self._late)))()
            turn = self.rng.choice([writer for writer in writers if writer is not turn] or writers)
            turn.switch()
        while self._late:
            self._late.pop()()
        self._fault_rate = 0

    def _now(self):
        return (next(self._ticks) + getattr(getcurrent(), "skew", 0)) * 1000

    def _step(self, *, pause=False, slow=False):
        if hasattr(writer := getcurrent(), "skew"):
            if self.rng.random() < writer.death_rate:
                raise Died
            # Writes are what is slow, sometimes for as long as whole batches of the others take.
            if pause or self.rng.random() < (self._pause_rate if slow else 0.02):
                for _ in range(self.rng.choice([1, 1, 1, 30]) if slow else 1):
                    self._scheduler.switch()

    # The session

    def prepare(self, cql):
        return _parse(cql)

    def by_replica(self, keys):
        return [list(keys)]

    def routed(self, statement, values, key):
        return statement, values

    def batches(self, cql, rows):
        return [(_parse(cql), values) for _, values in rows]

    def mixed_batches(self, rows):
        return [(_parse(cql), values) for cql, _, values in rows]

    def select_in(self, cql, keys, per_request):
        return [(_parse(cql), (keys,))] if (keys := list(keys)) else []

    def execute(self, statement, values=None):
        return self.execute_all([(statement, values)])[0]

    def execute_all(self, requests, in_flight=None):
        requests, results = list(requests), {}
        order = self.rng.sample(range(len(requests)), len(requests))
        try:
            while order:
                index = order.pop()
                results[index] = self._execute(*requests[index])
        except (Unavailable, Died):  # the others were sent too
            self._late += [lambda each=requests[index]: self._execute(*each, late=True) for index in order]
            raise
        return [results[index] for index in range(len(requests))]

    def _execute(self, statement, values, *, late=False):
        copies = 2
        if isinstance(statement, SimpleNamespace):
            copies += statement.consistency_level == ConsistencyLevel.ALL
            statement, values = statement.statement, statement.values
        given = dict(zip(statement.markers, values or (), strict=True))
        if statement.table == "tables":
            return [("meta",)]
        if statement.table == "Meta":
            return [("2",)]
        fails = not late and self.rng.random() < self._fault_rate
        if statement.verb == "SELECT":
            rows = self._read(statement, given, copies)
        elif "IF" in given:
            rows = self._transact(given, fails)
        else:
            rows = self._write(statement, given, fails)
        if fails:
            raise Unavailable("timed out")
        return rows

    # The replicas

    def _write(self, statement, given, fails):
        stamp = given.pop("TIMESTAMP") if "TIMESTAMP" in given else self._now() // 1000
        if stamp >= 2**63:
            raise OverflowError("the driver can't send this timestamp")
        given.pop("TTL", None)
        partition, *row = [given.pop(name) for name in _KEYS.get(statement.table, ("name",)) if name in given]
        given |= {"DELETE": {_DELETED: None}, "INSERT": {"(exists)": True}}.get(statement.verb, {})
        cells = {(tuple(row), column): (stamp, value is None, value) for column, value in given.items()}
        self._send((statement.table, partition), cells, self.rng.randrange(4) if fails else self.rng.choice([2, 2, 3]))
        return []

    def _send(self, place, cells, reached):
        replicas = self.rng.sample(self._replicas, 3)
        for replica in replicas[reached:]:
            if self.rng.random() < 0.5:
                self._late.append(lambda replica=replica: _merge(replica.setdefault(place, {}), cells))
        for replica in replicas[:reached]:
            self._step(slow=True)
            _merge(replica.setdefault(place, {}), cells)

    def _transact(self, given, fails):
        name, rng = given["name"], self.rng

        def decide(commits):
            self._step()
            ballot, current = self._decided.get(name, (0, None))
            if applied := current == given["IF"]:
                ballot, current = self._decided[name] = ballot + 1, given["value"]
            if ballot:  # a round also finishes the one before it
                self._send(("Heads", name), {((), "value"): (ballot, False, current)}, commits)
            return [(True,) if applied else (False, current) if ballot else (False,)]

        if fails:
            if rng.random() < 0.5:
                return decide(rng.randrange(3))
            self._late += [lambda: decide(2)] * rng.randrange(2)
            return []
        if rng.random() < self._fault_rate:
            decide(rng.randrange(3))
        return decide(2)

    def _read(self, statement, given, copies):
        keys = _KEYS.get(statement.table, ("name",))
        wanted = [sorted(given[key]) if isinstance(given[key], list) else [given[key]] for key in keys if key in given]
        wanted = wanted or [sorted({key for held in self._replicas for table, key in held if table == statement.table})]
        columns = {_DELETED, *(name.removeprefix("WRITETIME(").rstrip(")") for name in statement.selected)}
        found = []
        for partition in wanted[0]:
            place, replicas = (statement.table, partition), self.rng.sample(self._replicas, copies)
            merged = {}
            for replica in replicas:
                self._step()
                _merge(merged, replica.get(place, {}))
            repair = {key: cell for key, cell in merged.items() if self._whole_row_repair or key[1] in columns}
            for replica in replicas:
                _merge(replica.setdefault(place, {}), repair)
            for row in sorted({row for row, _ in merged if len(wanted) == 1 or (row and row[0] in wanted[1])}):
                gone = max(merged.get((each, _DELETED), _NO_CELL)[0] for each in (row, ()))
                live = {
                    name: cell for (at, name), cell in merged.items() if at == row and cell[0] > gone and not cell[1]
                }
                values = {name: cell[2] for name, cell in live.items()} | dict(
                    zip(keys, (partition, *row), strict=False)
                )
                values |= {f"WRITETIME({name})": cell[0] for name, cell in live.items()}
                if live:
                    found.append(tuple(values.get(name) for name in statement.selected))
        return found


def _merge(held, cells):
    for key, cell in cells.items():
        if key not in held or cell > held[key]:
            held[key] = cell
