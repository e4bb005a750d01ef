import orjson
from hypothesis import given, settings
from hypothesis import strategies as st

from fraudcore.errors import BadRecord
from fraudcore.intake.mapping import Mapper, MappingSettings
from fraudcore.intake.sorting import by_time
from fraudcore.records import Records


def in_order(files, run_bytes=10**6, **mapping):
    batches = [Records.numbered(name, values, 0) for name, values in files.items()]
    found = by_time(batches, Mapper(MappingSettings(**mapping), "EUR"), 3, run_bytes)
    return [(value, *records.place(at).values()) for records in found for at, value in enumerate(records.values)]


@settings(max_examples=30)
@given(st.lists(st.integers(1, 5), max_size=80), st.randoms(), st.sampled_from([1, 2000, 10**6]))
def test_neither_the_order_of_the_rows_nor_the_memory_changes_the_result(times, random, run_bytes):
    rows = [{"id": str(number), "time": time} for number, time in enumerate(times)]
    found = in_order({"a": random.sample(rows, len(rows))}, run_bytes)
    assert [value for value, *_ in found] == sorted(rows, key=lambda row: row["time"])


def test_records_keep_their_places_and_those_with_no_time_come_last():
    bad = BadRecord("too long", "note")
    files = {"a": [bad, orjson.dumps({"at": 3}), b"{", {"at": 1}], "b": [{"id": 9}, {"at": 2}]}
    found = in_order(files, 1, columns=(("time", "at"),))
    assert [place for _, *place in found] == [["a", 4], ["b", 2], ["a", 2], ["a", 1], ["a", 3], ["b", 1]]
    assert (found[0][0], str(found[3][0]), found[3][0].field, found[4][0]) == ({"time": 1}, "too long", "note", b"{")
