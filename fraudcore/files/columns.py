"""`--column`: which key, path or header of a record fills which field."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from fraudcore.files.names import fold, kept_fields, own_name
from fraudcore.payments import PRECISION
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
    """Moves values to their fields, in place.

    >>> fields = {"id": "evt", "data": {"ID": "ch", "pan": "4111"}}
    >>> Columns([("id", "data.id"), ("card", "data.pan"), ("src_account", "data.pan")])(fields)
    >>> fields
    {'id': 'ch', 'data': {}, 'card': '4111', 'srcAccount': '4111'}
    """

    def __init__(self, columns: Sequence[tuple[str, str]]) -> None:
        self.paths = {own_name(field): path for field, path in columns}
        self._kept = kept_fields(self.paths)
        # Most sources are gone once they are read, so a second pass finds nothing. These stay, as in a swap.
        self._lasting = [
            field
            for field, path in self.paths.items()
            if (source := own_name(path.partition(".")[0])) in self._kept or (source in self.paths and source != field)
        ]

    def __call__(self, fields: Fields) -> None:
        # Anyone can write the note, so it never holds a value back under a name that the mapping would remove.
        staying = {field for field in self._lasting if done(fields, field)}
        places = {}
        for field, path in self.paths.items():
            if field not in staying and (place := find(fields, path)):
                if place[0] is fields and place[1] == field:
                    staying.add(field)
                else:
                    places[field] = place
        values = {field: holder[key] for field, (holder, key) in places.items()}
        for holder, key in places.values():
            if type(holder) is list:
                holder[key] = None
            elif holder is not fields or not (own_name(key) in self._kept or key in staying):
                holder.pop(key, None)
        if "time" in values and fields.get(PRECISION) == "none":
            del fields[PRECISION]  # a dead letter's, from before its time was mapped
        fields.update(values)
        self.note(fields)

    def note(self, fields: Fields) -> None:
        """For a record that has been mapped, so that a second pass changes nothing."""
        for field in self._lasting:
            if not done(fields, field):
                note_done(fields, field)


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
