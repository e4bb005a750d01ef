"""Compare-and-set in Cassandra, from plain reads and writes.

Lightweight transactions would do, but they cost a request each, and fail on a single node whose keyspace has the
default replication factor of 2. This is single-register Paxos with Cassandra as the shared disk. It needs only that
a read sees every acknowledged write, and that a cell keeps its highest timestamp, then its greatest value.

    claim     write `owner`, with a ballot above the row's as its timestamp
    check     read: is the owner still us, and the version still the one expected?
    propose   write `version` and `content` under the same timestamp, so that a later claim's proposal wins
    confirm   read: is the owner still us? Then every later claim will see this proposal, and it is final

A value that is read may be a proposal that was never confirmed. Proposing it again makes it final.
All steps take many registers in one request.
"""

import os
import random
import time
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from fraudcore.databases.cassandra import Cassandra

_TOKEN_BYTES = 16
_HEADS = "SELECT name, owner, WRITETIME(owner), version, done FROM {ks}.Registers WHERE name IN ?"
_VALUE = "SELECT name, version, content FROM {ks}.Registers WHERE name = ?"
_CLAIM = "UPDATE {ks}.Registers USING TIMESTAMP ? SET owner = ? WHERE name = ?"
_PROPOSE = "UPDATE {ks}.Registers USING TIMESTAMP ? SET version = ?, content = ? WHERE name = ?"
_DONE = "UPDATE {ks}.Registers USING TIMESTAMP ? SET done = ? WHERE name = ?"


class Value(NamedTuple):
    version: bytes
    content: bytes

    @classmethod
    def new(cls, stamp: int, content: bytes) -> "Value":
        """A register's stamps must rise."""
        return cls(stamp.to_bytes(8) + os.urandom(_TOKEN_BYTES), content)


def stamp_of(version: bytes) -> int:
    return int.from_bytes(version[:8])


class Head(NamedTuple):
    """A register without its content."""

    owner: bytes | None = None
    ballot: int = 0
    version: bytes = b""
    done: bool = True
    """Whether `mark_done` was called for this version, which is then final."""


class Registers:
    def __init__(self, cassandra: Cassandra, keys_per_request: int) -> None:
        self._cassandra = cassandra
        self._keys_per_request = keys_per_request

    def heads(self, names: Collection[str]) -> dict[str, Head]:
        heads = dict.fromkeys(names, Head())
        for rows in self._cassandra.execute_all(self._cassandra.select_in(_HEADS, names, self._keys_per_request)):
            for name, owner, ballot, proposed, done in rows:
                version = (proposed or b"")[_TOKEN_BYTES:]
                heads[name] = Head(owner, ballot or 0, version, version == (done or b""))
        return heads

    def swap(self, heads: Mapping[str, Head], values: Mapping[str, Value]) -> list[str]:
        """Set each register that is still at its head's version. Names those that are certain to be set."""
        if not values:
            return []
        cassandra, token = self._cassandra, os.urandom(_TOKEN_BYTES)
        ballot = max(time.time_ns() // 1000, *(heads[name].ballot + 1 for name in values))
        cassandra.execute_all(cassandra.batches(_CLAIM, ((name, (ballot, token, name)) for name in values)))
        claimed = [
            name
            for name, head in self.heads(values).items()
            if head.owner == token and head.version == heads[name].version
        ]
        # With the token in front, two proposals under one ballot are ordered as their claims are.
        proposals = ((name, (ballot, *(token + part for part in values[name]), name)) for name in claimed)
        cassandra.execute_all(cassandra.batches(_PROPOSE, proposals))
        return [name for name, head in self.heads(claimed).items() if head.owner == token]

    def finalize(self, heads: Mapping[str, Head]) -> dict[str, Value]:
        """The values of these registers, where they could be made final."""
        found = self._cassandra.execute_all((self._cassandra.prepare(_VALUE), [name]) for name in heads)
        values = {
            name: Value(version[_TOKEN_BYTES:], content[_TOKEN_BYTES:])
            for rows in found
            for name, version, content in rows
            if version and version[_TOKEN_BYTES:] == heads[name].version
        }
        return {name: values[name] for name in self.swap(heads, values)}

    def mark_done(self, values: Mapping[str, Value]) -> None:
        marks = ((name, (stamp_of(value.version), value.version, name)) for name, value in values.items())
        self._cassandra.execute_all(self._cassandra.batches(_DONE, marks))

    def set_once(self, name: str, content: bytes) -> bytes:
        """The first content ever given for `name`."""
        for _ in attempts():
            heads = self.heads([name])
            if not heads[name].version:
                if self.swap(heads, {name: Value.new(1, content)}):
                    break
            elif final := self.finalize(heads):
                return final[name].content
        return content


def attempts() -> Iterator[None]:
    """Endless, with random pauses that grow, so that two writers stop spoiling each other's claims."""
    longest = 0.005
    while True:
        yield
        time.sleep(random.uniform(0, longest))
        longest = min(longest * 2, 0.5)
