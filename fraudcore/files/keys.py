"""JSON records whose keys, numbers or times are spelt in another way. The rest stay the bytes they were."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import orjson

from fraudcore.errors import BadRecord
from fraudcore.files.lines import Run
from fraudcore.files.names import field_names
from fraudcore.files.settings import FileSettings
from fraudcore.files.spelling import NUMBERS, TIMES, Speller
from fraudcore.records import Fields, Value
from fraudcore.times import parse_time

_names_for = lru_cache(maxsize=64)(field_names)


def respelt(runs: Iterator[Run], settings: FileSettings, speller: Speller) -> Iterator[Run]:
    """Decoding every record twice is slow, so the flags and the first object decide whether it is needed."""
    needed = True if settings.columns or settings.decimal or settings.date_order else None
    for numbers, values in runs:
        if needed is None and (first := next(filter(None, map(_decoded, values)), None)):
            needed = _is_unusual(first)
        if needed:
            values = [_respelt(value, line, settings, speller) for line, value in zip(numbers, values, strict=True)]
        yield numbers, values


def renamed_objects(runs: Iterator[Run], settings: FileSettings) -> Iterator[Fields]:
    for _, values in runs:
        yield from (_renamed(fields, settings.columns) for fields in map(_decoded, values) if fields)


def _decoded(value: Value) -> Fields | None:
    try:
        fields = orjson.loads(value) if isinstance(value, bytes) else None
    except orjson.JSONDecodeError:
        return None
    return fields if type(fields) is dict else None


def _is_unusual(fields: Fields) -> bool:
    return (
        _renamed(fields, ()) != fields
        or any(type(fields.get(name)) is str for name in NUMBERS)
        or any(name in fields and parse_time(fields[name]) is None for name in TIMES)
    )


def _renamed(fields: Fields, columns: tuple[tuple[str, str], ...]) -> Fields:
    names = _names_for(tuple(fields), columns)
    uses = Counter(names)
    renamed: Fields = {}
    for name, (key, value) in zip(names, fields.items(), strict=True):
        if name is not None:
            # Beside `id`, `_id` is another field.
            renamed[key if uses[name] > 1 else name] = value
    return renamed


def _respelt(value: Value, line: int, settings: FileSettings, speller: Speller) -> Value:
    original = _decoded(value)
    if original is None:
        return value
    fields = _renamed(original, settings.columns)
    try:
        speller.spell_object(fields, line)
    except BadRecord as error:
        return error
    return value if fields == original else fields
