"""A change of the version in force, and what a store of versions does."""

import re
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from fraudcore.records import Fields
from fraudcore.times import format_time

PUBLISHED = "published"
"""What `--rules` or `--model` is given in place of a file."""
RULES, MODEL, SHADOW = "rules", "model", "shadow"
MOST_BYTES = {RULES: 1024 * 1024, MODEL: 16 * 1024 * 1024, SHADOW: 16 * 1024 * 1024}
NOTHING = ""
"""The version of no model, and of the built-in rules."""
PUBLISH, ROLLBACK = "publish", "rollback"
IS_VERSION = re.compile(r"[0-9a-f]{12}").fullmatch


class Change(NamedTuple):
    stamp: int
    """In microseconds. Of two changes the later holds, and of two at once that with the higher version."""
    version: str
    kind: str
    action: str
    by: str
    note: str | None

    def to_fields(self) -> Fields:
        time = format_time(self.stamp // 1000)
        return {"version": self.version or None, "action": self.action, "by": self.by, "time": time, "note": self.note}


class VersionStore(Protocol):
    """Every write is harmless to repeat, and nothing is ever changed or removed."""

    remote: bool
    """Whether a call may wait for a server, so that scoring must not make one."""

    def append(self, change: Change, latest: int | None) -> bool:
        """Only if `latest` is still the highest stamp of its kind, or None where that has no change."""

    def latest(self, kind: str) -> Change | None: ...

    def changes(self, kind: str) -> list[Change]:
        """Newest first."""

    def bind(self, name: str, digest: str) -> str:
        """Give a version's name its content's digest, unless it has one. Returns the one that it has now."""

    def digest(self, name: str) -> str | None: ...

    def put_part(self, digest: str, number: int, data: bytes) -> None: ...

    def part(self, digest: str, number: int) -> bytes | None: ...


def way_back(changes: Iterable[Change]) -> list[str]:
    """The version in force, and then those that one rollback after another would reach.

    A version that was rolled back from is not among them:

        publish A, publish B, publish C, roll back, publish D    gives    D, B, A, NOTHING
    """
    versions = [NOTHING]
    for change in sorted(changes, key=lambda change: change[:2]):
        if change.action == ROLLBACK and change.version in versions:
            del versions[: versions.index(change.version)]
        elif change.version != versions[0]:
            versions.insert(0, change.version)
    return versions
