"""Changes to lists on their topic, by which they reach other regions."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fraudcore.errors import BadRecord
from fraudcore.lists.entries import NEVER, Entry, list_name
from fraudcore.messages import Message
from fraudcore.payments import key_text
from fraudcore.records import Fields, decode_json, encode_json

_VERSION = 1
_VALUES_A_MESSAGE = 150  # at their longest, they still fit a record
_SHARED = Entry._fields[1:]


class ListChange(NamedTuple):
    name: str
    entries: list[Entry]


def change_messages(topic: str, name: str, entries: Sequence[Entry]) -> Iterator[Message]:
    """For what one `add` or `remove` gave: those entries differ only in their values."""
    for start in range(0, len(entries), _VALUES_A_MESSAGE):
        part = entries[start : start + _VALUES_A_MESSAGE]
        shared = dict(zip(_SHARED, part[0][1:], strict=True))
        change = {"version": _VERSION, "list": name, "values": [entry.value for entry in part], **shared}
        yield Message(topic, name.encode(), encode_json(change))


def parse_change(value: bytes | Fields, received: int) -> ListChange:
    fields = decode_json(value) if isinstance(value, bytes) else value
    if fields.get("version") != _VERSION:
        raise BadRecord(f"a list's change must have version {_VERSION}; upgrade fraudbeam in this region", "version")
    expires, note, by, stamp = map(fields.get, _SHARED)
    match fields.get("list"), fields.get("values"), expires, note, by, stamp:
        case str(name), list(values), int(expires), str() | None, str() | None, int(stamp) if (
            0 <= expires <= NEVER and 0 < stamp < 10**17
        ):
            entries = [Entry(key_text(each, "values"), expires, note, by, stamp) for each in values]
            return ListChange(list_name(name), entries)
    raise BadRecord("a list's change needs list, values, expires and stamp, as `fraudbeam list` writes them")
