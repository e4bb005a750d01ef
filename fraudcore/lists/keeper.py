"""Changing lists, and reading them page by page."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from fraudcore.errors import BadRecord
from fraudcore.flags import duration
from fraudcore.lists.entries import NEVER, REMOVED, Entry, ListStore, bucket_of, list_name, stored_value
from fraudcore.records import Fields
from fraudcore.secrets.content_filter import ContentFilter
from fraudcore.times import parse_time

MAX_NOTE_LENGTH = 1000
_LATEST_EXPIRY = 100 * 365 * 86_400_000
_FEW = 100


class ListKeeper:
    """Takes values in any spelling. A wrong name, value, expiry or note raises `BadRecord`, and changes nothing."""

    def __init__(self, store: ListStore, content_filter: ContentFilter) -> None:
        self._store, self._filter = store, content_filter

    def add(
        self,
        name: str,
        values: Iterable[object],
        now: int,
        *,
        expires: object = None,
        note: str | None = None,
        by: str | None = None,
    ) -> list[Entry]:
        """`expires` is a time, or a length of time such as `30d`. An entry that is there already is replaced."""
        return self._change(name, self._spelled(values), now, _expiry(expires, now), self._clean(note), by)

    def remove(self, name: str, values: Iterable[object], now: int, *, by: str | None = None) -> list[Entry]:
        """One change for each value that was on the list."""
        return self._change(name, [value for value in self._spelled(values) if self.get(name, value, now)], now, by=by)

    def get(self, name: str, value: object, now: int) -> Entry | None:
        entry = self._store.entry(list_name(name), stored_value(value, self._filter))
        return entry if entry and entry.expires > now else None

    def entries(self, name: str, now: int, after: str | None = None) -> Iterator[Entry]:
        """Those in force, in an order that stays the same, from behind the value `after`."""
        start = (-1, "") if after is None else (bucket_of(after), after)
        for bucket in sorted(key for key in self._store.changes() if key[0] == name and key[1] >= start[0]):
            found = sorted(self._store.entries(bucket), key=lambda entry: entry.value)
            yield from (entry for entry in found if entry.expires > now and (bucket[1], entry.value) > start)

    def page(self, name: str, now: int, limit: int, cursor: str | None = None) -> tuple[list[Fields], str | None]:
        """Some entries, and the cursor of the next page if there is one."""
        found = list(islice(self.entries(list_name(name), now, cursor), limit + 1))
        return [entry.to_fields() for entry in found[:limit]], found[limit - 1].value if len(found) > limit else None

    def _spelled(self, values: Iterable[object]) -> list[str]:
        return list(dict.fromkeys(stored_value(value, self._filter) for value in values))

    def _change(
        self,
        name: str,
        values: Sequence[str],
        now: int,
        expires: int = REMOVED,
        note: str | None = None,
        by: str | None = None,
    ) -> list[Entry]:
        list_name(name)
        stamp = now * 1000
        # A person's change must beat the one that they saw, though that came from a clock that runs ahead.
        for value in values if len(values) <= _FEW else ():
            if earlier := self._store.entry(name, value):
                stamp = max(stamp, earlier.stamp + 1)
        entries = [Entry(value, expires, note, by, stamp) for value in values]
        write_entries(self._store, name, entries, now)
        return entries

    def _clean(self, note: str | None) -> str | None:
        if note is not None and len(note) > MAX_NOTE_LENGTH:
            raise BadRecord(f"note is longer than {MAX_NOTE_LENGTH} characters", "note")
        fields = {"note": note or None}
        self._filter(fields)
        return fields["note"]


def write_entries(store: ListStore, name: str, entries: Iterable[Entry], now: int) -> None:
    buckets: dict[int, list[Entry]] = {}
    for entry in entries:
        buckets.setdefault(bucket_of(entry.value), []).append(entry)
    for number, part in buckets.items():
        store.write((name, number), part, now)


def _expiry(given: object, now: int) -> int:
    if given is None or given == "":
        return NEVER
    try:
        expires: int | None = now + duration(str(given))
    except ValueError:
        expires = parse_time(given)
    if expires is None or not now < expires < now + _LATEST_EXPIRY:
        raise BadRecord("expires must be a time in the next 100 years, or a length of time such as 30d", "expires")
    return expires
