"""A change of version on the topic of list changes, by which it reaches other regions: its content, and then itself."""

import binascii
import re
from collections.abc import Iterator
from typing import NamedTuple

from fraudcore.errors import BadRecord
from fraudcore.lists.messages import ListChange, parse_change
from fraudcore.messages import Message
from fraudcore.publishing.contents import digest_of, name_of, parts_of, read_content
from fraudcore.publishing.store import IS_VERSION, MOST_BYTES, PUBLISH, ROLLBACK, Change, VersionStore
from fraudcore.records import Fields, decode_json, encode_json

FORMAT = 2
"""A list's change has 1. A release that knows only that refuses these, and asks to be upgraded."""
_KEY = b"/published"  # one key keeps them in order, and no list has this name
_IS_DIGEST = re.compile(r"[0-9a-f]{64}").fullmatch


class Part(NamedTuple):
    digest: str
    number: int
    data: bytes

    def apply(self, store: VersionStore) -> None:
        store.put_part(*self)


class Announcement(NamedTuple):
    change: Change
    digest: str | None

    def apply(self, store: VersionStore) -> None:
        """An older change than this region's latest only joins its history."""
        change = self.change
        if self.digest:
            store.bind(name_of(change.kind, change.version), self.digest)
        while not store.append(change, latest.stamp if (latest := store.latest(change.kind)) else None):
            pass


def version_messages(topic: str, store: VersionStore, change: Change) -> Iterator[Message]:
    """A rollback brings its content too, since a region may have joined after that was published."""
    content = read_content(store, change.kind, change.version)
    head = {"version": FORMAT, "digest": content and digest_of(content)}
    for number, part in enumerate(parts_of(content or b"")):
        data = binascii.b2a_base64(part, newline=False).decode()
        yield Message(topic, _KEY, encode_json(head | {"part": number, "data": data}))
    yield Message(topic, _KEY, encode_json(head | {"change": change._asdict()}))


def parse_any_change(value: bytes | Fields, received: int) -> ListChange | Part | Announcement:
    """A record of the topic."""
    fields = decode_json(value) if isinstance(value, bytes) else value
    return _parse(fields) if fields.get("version") == FORMAT else parse_change(fields, received)


def _parse(fields: Fields) -> Part | Announcement:
    match fields:
        case {"digest": str(digest), "part": int(number), "data": str(data)} if (
            _IS_DIGEST(digest) and 0 <= number < 1000
        ):
            try:
                return Part(digest, number, binascii.a2b_base64(data, strict_mode=True))
            except ValueError:
                raise BadRecord("a part of a published version is not in base64", "data") from None
        case {"digest": str() | None as named, "change": dict(told)}:
            match change := Change._make(map(told.get, Change._fields)):
                case int(stamp), str(version), str(kind), action, str(), str() | None if (
                    0 < stamp < 10**17
                    and kind in MOST_BYTES
                    and action in (PUBLISH, ROLLBACK)
                    and ((named and _IS_DIGEST(named) and IS_VERSION(version)) or not (named or version))
                ):
                    return Announcement(change, named)
    raise BadRecord("a published version's message needs a digest and a part or a change, as fraudbeam writes them")
