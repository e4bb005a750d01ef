"""Faults placed exactly: before and after each write that a batch makes to a real Cassandra."""

import itertools
import random
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
from cassandra.query import BatchStatement

from fraudcore.databases.cassandra import Cassandra
from fraudcore.errors import Unavailable
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.network.retry import until_available
from fraudcore.settings import HistorySettings
from tests.support.history import as_scored, rows_of, some_payments
from tests.support.totals import assert_same_tables, expected_tables

pytestmark = pytest.mark.servers


class Interrupted(Cassandra):
    """Sends requests one by one, and calls `interrupt` before and after each write."""

    def interrupt(self):
        pass

    def execute_all(self, requests, in_flight=1):
        results = []
        for statement, values in list(requests):
            writes = isinstance(statement, BatchStatement) or getattr(statement, "query_string", "").startswith(
                "UPDATE"
            )
            if writes:
                self.interrupt()
            results += super().execute_all([(statement, values)])
            if writes:
                self.interrupt()
        return results


@pytest.fixture(scope="module")
def sessions(cassandra):
    with closing(Interrupted(cassandra)) as faulty, closing(Cassandra(cassandra)) as sound:
        yield faulty, sound


def history(session):
    return CassandraHistory(session, HistorySettings())


def at_each_point(sessions, fault, recover):
    """Runs a batch once for each point in it, with `fault(sound store, payments)` happening at that point."""
    faulty, sound = sessions
    for point in itertools.count():
        accounts = [f"{uuid.uuid4().hex}-{number}" for number in range(3)]
        payments, points = some_payments(40, accounts, seed=point), itertools.count()
        history(sound).learn(payments[:10])
        first = history(faulty)
        first.open_journal()

        def interrupt(point=point, points=points, payments=payments):
            if next(points) == point:
                fault(history(sound), payments)

        faulty.interrupt = interrupt
        with suppress(Unavailable):
            first.learn(payments[5:30])
        faulty.interrupt = lambda: None
        if next(points) <= point:
            assert point >= 10, "the batch made fewer writes than a journal entry and four tables need"
            return
        recover(first, history(sound), payments, random.Random(point))
        assert_same_tables(rows_of(history(sound), accounts), expected_tables(as_scored(payments)))


def in_other_cuts(store, payments, rng):
    cuts = sorted(rng.sample(range(len(payments)), 2))
    for start, end in itertools.pairwise([0, *cuts, len(payments)]):
        store.learn(payments[start:end])


def time_out(store, payments):
    raise Unavailable("timed out")


@pytest.mark.parametrize("by", ["the same writer", "its successor"])
def test_a_write_fails_or_times_out_though_applied(sessions, by):
    def retry(first, other, payments, rng):
        in_other_cuts(first if by == "the same writer" else other, payments, rng)

    at_each_point(sessions, time_out, retry)


def test_a_writer_pauses_is_overtaken_and_wakes(sessions):
    at_each_point(sessions, lambda other, payments: in_other_cuts(other, payments, random.Random(1)), lambda *_: None)


def test_writers_race_over_the_same_accounts(sessions):
    sound = sessions[1]
    accounts = [f"{uuid.uuid4().hex}-{number}" for number in range(4)]
    payments = some_payments(300, accounts)

    def write(seed):
        store, mine = history(sound), random.Random(seed).sample(payments, len(payments))
        for start in range(0, len(mine), 30):
            until_available(lambda start=start: store.learn(mine[start : start + 30]))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(write, range(3)))
    assert_same_tables(rows_of(history(sound), accounts), expected_tables(as_scored(payments)))
