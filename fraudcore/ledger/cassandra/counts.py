"""Traffic in Cassandra, with each payment counted once and no counter, which a retry would add to twice.

A writer has a random name, and overwrites rows of its own with its running totals. It works in numbered rounds:
first the payments, each stamped with the writer and the round, then in one atomic batch the totals and the round's
number. A payment whose stamp is past its writer's number was never counted, so its next delivery is taken as new.

The seconds of a minute are packed into its row. Formats before 4 gave each a row, and those are still read.
"""

import secrets
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from cassandra.query import BatchType

from fraudcore.databases.cassandra import Cassandra, Row
from fraudcore.databases.driver_internals import PreparedBatch
from fraudcore.ledger.cassandra.requests import read_keys
from fraudcore.ledger.traffic import DAY, HOUR, MINUTE, SECOND, Tally, latency
from fraudcore.payments import Payment

_INTERVALS_PER_PARTITION = 1024
_PARTITIONS_PER_READ = 100
_ROUND_BYTES = 42_000  # of the 50 KiB that the server allows a batch
_ROW_BYTES = 290  # as the server measures one, with no seconds
_SECOND = struct.Struct(">BIIIdd")
_TOTALS_KEPT = 100_000
_COLUMNS = "payments, flagged, timed, totalMillis, maxMillis"

Stamp = tuple[str, int]
"""A writer and a round."""
Stamped = tuple[str, Payment, Stamp]
"""A payment, with its key in front."""
_Keyed = tuple[str, Payment]
_Minutes = dict[int, list[_Keyed]]
_Sums = tuple[int, int, int, float, float]
"""The fields of a `Tally`."""
_NOTHING: _Sums = 0, 0, 0, 0.0, 0.0


class TrafficCounts:
    """`uncounted` and `add` are for one thread at a time."""

    def __init__(self, cassandra: Cassandra, ttl: int) -> None:
        self._cassandra = cassandra
        self._unconfirmed: Any = None
        self._begin()
        self._put = cassandra.prepare(
            f"INSERT INTO {{ks}}.LedgerTraffic (grain, period, time, writer, {_COLUMNS}, seconds)"
            f" VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) USING TTL {ttl}"
        )
        self._mark = cassandra.prepare(f"INSERT INTO {{ks}}.LedgerWriters (key, round) VALUES (?, ?) USING TTL {ttl}")

    def uncounted(self, stamps: Iterable[Stamp]) -> set[Stamp]:
        """Which of these stored payments' stamps no totals include."""
        self._confirm()
        asked = set(stamps)
        marks = read_keys(self._cassandra, "round", "LedgerWriters", {writer for writer, _ in asked})
        return {(writer, number) for writer, number in asked if writer not in marks or number > marks[writer][0]}

    def add(self, payments: Mapping[str, Payment], write: Callable[[list[Stamped]], None]) -> None:
        """Have `write` store these payments, which are new or `uncounted`, and then count them."""
        if self._kept > _TOTALS_KEPT:
            self._begin()
        rounds = list(enumerate(self._rounds(payments), self._round + 1))
        try:
            stamps = (((self._writer, number), group) for number, minutes in rounds for group in minutes.values())
            write([(key, payment, stamp) for stamp, group in stamps for key, payment in group])
            for number, minutes in rounds:
                self._commit(number, minutes)
        except BaseException:
            # A later round under this name would vouch for the stamps that were left uncounted.
            self._begin()
            raise

    def tallies(self, grain: int, start: int, end: int) -> Iterator[tuple[int, Tally]]:
        yield from ((time, Tally(*sums)) for time, *sums in self._read(_COLUMNS, grain, start, end))
        if grain == SECOND:
            for minute, packed in self._read("seconds", MINUTE, start - start % MINUTE, end):
                seconds = ((minute + SECOND * at, Tally(*sums)) for at, *sums in _SECOND.iter_unpack(packed or b""))
                yield from ((time, tally) for time, tally in seconds if start <= time < end)

    def _read(self, columns: str, grain: int, start: int, end: int) -> Iterator[Row]:
        select = self._cassandra.prepare(
            f"SELECT time, {columns} FROM {{ks}}.LedgerTraffic"
            " WHERE grain = ? AND period IN ? AND time >= ? AND time < ?"
        )
        periods = range(_period(grain, start), _period(grain, end - 1) + 1)
        requests = (
            (select, (grain, list(periods[first : first + _PARTITIONS_PER_READ]), start, end))
            for first in range(0, len(periods), _PARTITIONS_PER_READ)
        )
        return (row for rows in self._cassandra.execute_all(requests) for row in rows)

    def _begin(self) -> None:
        self._writer, self._round, self._kept = secrets.token_hex(8), 0, 0
        self._totals: dict[tuple[int, int], _Sums] = {}
        """Of hours and days, by grain and start."""
        self._seconds: dict[int, dict[int, _Sums]] = defaultdict(dict)
        """By their minute's start, and their number in it."""

    def _rounds(self, payments: Mapping[str, Payment]) -> Iterator[_Minutes]:
        """Groups whose totals fit one batch. Live traffic spans few minutes, so it makes a single group."""
        minutes: _Minutes = defaultdict(list)
        for keyed in payments.items():
            minutes[keyed[1].time // MINUTE * MINUTE].append(keyed)
        members: _Minutes = {}
        room, last = _ROUND_BYTES, None
        for minute, group in sorted(minutes.items()):
            size = _ROW_BYTES + _SECOND.size * min(len(group) + len(self._seconds[minute]), MINUTE // SECOND)
            if size + 2 * _ROW_BYTES > room:
                yield members
                members, room, last = {}, _ROUND_BYTES, None
            room -= size + _ROW_BYTES * sum(last is None or last // grain != minute // grain for grain in (HOUR, DAY))
            members[minute], last = group, minute
        if members:
            yield members

    def _commit(self, number: int, minutes: _Minutes) -> None:
        batch = PreparedBatch(BatchType.LOGGED)
        longer: dict[tuple[int, int], list[_Sums]] = defaultdict(list)
        for minute, group in minutes.items():
            added, seconds = [_sums_of(payment) for _, payment in group], self._seconds[minute]
            by_second = defaultdict(list)
            for (_, payment), sums in zip(group, added, strict=True):
                by_second[(payment.time - minute) // SECOND].append(sums)
            for second, parts in by_second.items():
                if second in seconds:
                    parts.append(seconds[second])
                else:
                    self._kept += 1
                seconds[second] = _total(parts) if len(parts) > 1 else parts[0]
            packed = b"".join([_SECOND.pack(second, *sums) for second, sums in seconds.items()])
            row = MINUTE, _period(MINUTE, minute), minute, self._writer, *_total(seconds.values()), packed
            batch.add(self._put, row)
            for grain in (HOUR, DAY):
                longer[grain, minute - minute % grain] += added
        for (grain, time), added in longer.items():
            total = self._totals[grain, time] = _total([self._totals.get((grain, time), _NOTHING), *added])
            batch.add(self._put, (grain, _period(grain, time), time, self._writer, *total, b""))
        batch.add(self._mark, (self._writer, number))
        self._round, self._unconfirmed = number, batch
        self._confirm()

    def _confirm(self) -> None:
        """A batch that timed out may still be applied later, so it is repeated before anything is taken as new."""
        if self._unconfirmed is not None:
            self._cassandra.execute(self._unconfirmed)
            self._unconfirmed = None


def _sums_of(payment: Payment) -> _Sums:
    millis = latency(payment.fields)
    return (1, payment.flagged, 0, 0.0, 0.0) if millis is None else (1, payment.flagged, 1, millis, millis)


def _total(parts: Iterable[_Sums]) -> _Sums:
    count, flagged, timed, total_millis, max_millis = zip(*parts, strict=True)
    return sum(count), sum(flagged), sum(timed), sum(total_millis), max(max_millis)


def _period(grain: int, time: int) -> int:
    return time // (grain * _INTERVALS_PER_PARTITION)
