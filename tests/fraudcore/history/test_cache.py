import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.errors import Unavailable
from fraudcore.history.cache import HistoryCache
from fraudcore.history.rows import History, Withheld


class Store:
    """Each row holds the time at which it was read."""

    def __init__(self, **options):
        self.now, self.reads, self.down = 0, 0, False
        self.cache = HistoryCache(self.read, 10_000, clock=lambda: self.now, **options)

    def read(self, rows):
        if self.down:
            raise Unavailable("down")
        for table in rows.tables():
            self.reads += len(table)
            table.update(dict.fromkeys(table, (self.now, 0, 1)))

    def ages(self, src, dst="shop"):
        history = History.needed_by([Withheld("", src, dst, "DE", 1)])
        self.cache.fill(history)
        assert [totals[2] for table in history.tables() for totals in table.values()] == [1, 1, 1]
        return [self.now - totals[0] for table in history.tables() for totals in table.values()]


def test_a_row_is_read_once_until_it_is_too_old():
    store = Store()
    store.ages("alice")
    store.now = 9
    assert (store.ages("alice", "cafe"), store.reads) == ([9, 9, 0], 4)
    store.now = 10
    assert (store.ages("alice"), store.reads) == ([0, 0, 0], 7)


@given(st.lists(st.tuples(st.integers(0, 12), st.sampled_from("abc"), st.sampled_from("xy"))), st.integers(1, 20))
def test_no_row_is_older_than_stated(steps, most_rows):
    store = Store(most_rows=most_rows)
    for seconds, src, dst in steps:
        store.now += seconds
        assert max(store.ages(src, dst)) < 10


def test_it_is_bounded():
    store = Store(most_rows=5)
    for name in "aba":
        store.ages(name)
    assert store.reads == 9


def test_a_read_that_fails_is_not_taken_for_an_empty_history():
    store = Store()
    store.down = True
    with pytest.raises(Unavailable):
        store.ages("alice")
    store.down = False
    assert store.ages("alice") == [0, 0, 0]
