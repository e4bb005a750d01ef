"""`--column`: which key, path or header of a record fills which field."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from fraudcore.files.names import PAYMENT, fold, own_name
from fraudcore.records import Fields

MAPPED = "fraudbeamMapped"
"""The field that lists the steps of a mapping that a record has had and that would do harm if done again.

It travels in dead letters and from `send` to the job. A scored payment has lost it.
"""

Place = tuple[Any, Any]
"""An object and a key, or a list and an index."""


def done(fields: Fields, step: str) -> bool:
    return MAPPED in fields and step in str(fields[MAPPED]).split(",")


def note_done(fields: Fields, step: str) -> None:
    fields[MAPPED] = f"{fields[MAPPED]},{step}" if MAPPED in fields else step


class Columns:
    """Moves values to their fields, in place. A second pass changes nothing.

    >>> fields = {"id": "evt", "data": {"ID": "ch", "pan": "4111"}}
    >>> Columns([("id", "data.id"), ("card", "data.pan"), ("src_account", "data.pan")])(fields)
    >>> fields
    {'id': 'ch', 'data': {}, 'card': '4111', 'srcAccount': '4111'}
    """

    def __init__(self, columns: Sequence[tuple[str, str]]) -> None:
        self.paths = {own_name(field): path for field, path in columns}
        self.kept = set(PAYMENT).difference(self.paths)
        """Fields that a payment needs, which stay when they fill another."""
        if own_name(self.paths.get("card", "")) == "id":
            self.kept.discard("id")  # the content filter leaves ids alone

    def __call__(self, fields: Fields) -> None:
        # Anyone can write the note, so it never keeps a value under a name that the content filter doesn't know.
        filled = {field for field in self.paths if self._is_done(fields, field)}
        places = {field: at for field, path in self.paths.items() if field not in filled and (at := find(fields, path))}
        if not places:
            return
        values = {field: holder[key] for field, (holder, key) in places.items()}
        for holder, key in places.values():
            if type(holder) is list:
                holder[key] = None
            elif holder is not fields or not (own_name(key) in self.kept or key in filled):
                holder.pop(key, None)
        fields.update(values)
        self.note_risks(fields)

    def note_risks(self, fields: Fields) -> None:
        """For a record that has been mapped. A source that is still there, as after a swap, must not be read again."""
        for field, path in self.paths.items():
            if field in fields and fold(path) != fold(field) and find(fields, path) and not done(fields, field):
                note_done(fields, field)

    def _is_done(self, fields: Fields, field: str) -> bool:
        if not done(fields, field) or field not in fields:
            return False
        source = own_name(self.paths[field].partition(".")[0])
        return source in self.kept or source in self.paths


def find(holder: Any, path: str) -> Place | None:
    """Case and spacing don't matter, and a name that has dots in it wins over a path.

    >>> find({"a": {"B": [5, 6]}}, "a.b.1"), find({"a.b": 1}, "a.b"), find({"a": 1}, "a.b")
    (([5, 6], 1), ({'a.b': 1}, 'a.b'), None)
    """
    if type(holder) is dict and path in holder:
        return holder, path
    at = 0
    while (at := path.find(".", at + 1)) > 0:
        if (outer := _member(holder, path[:at])) and (place := find(outer[0][outer[1]], path[at + 1 :])):
            return place
    return _member(holder, path)


def _member(holder: Any, name: str) -> Place | None:
    if type(holder) is list:
        return (holder, int(name)) if name.isdecimal() and int(name) < len(holder) else None
    if type(holder) is not dict:
        return None
    key = name if name in holder else _by_fold(tuple(holder)).get(fold(name))
    return None if key is None else (holder, key)


@lru_cache(maxsize=64)
def _by_fold(keys: tuple[str, ...]) -> dict[str, str]:
    return {fold(key): key for key in reversed(keys)}
