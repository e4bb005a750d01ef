"""What only the Cassandra store has: summaries, timestamps, lanes, the limits of hosted services, and the upgrade."""

import itertools
import math
import time
import uuid
from contextlib import closing
from dataclasses import replace
from unittest import mock

import orjson
import pytest
from cassandra.query import BatchStatement

from fraudcore.databases.cassandra import Cassandra
from fraudcore.errors import FraudbeamError
from fraudcore.history import draft, journal
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.history.entries import Entries
from fraudcore.history.rows import History
from fraudcore.history.tables import HistoryTables
from fraudcore.labels import Label
from fraudcore.settings import HistorySettings
from tests.support.history import as_scored, payment, rows_of, some_payments
from tests.support.totals import assert_same_tables, expected_tables

pytestmark = pytest.mark.servers

A_YEAR_AHEAD = time.time_ns() // 1000 + 365 * 86_400 * 10**6


class Watched(Cassandra):
    def __init__(self, settings):
        super().__init__(settings)
        self.sent = []

    def execute_all(self, requests, in_flight=32):
        requests = list(requests)
        self.sent += [statement for statement, _ in requests]
        return super().execute_all(requests, in_flight)

    def run(self, cql, *values):
        return self.execute(self.prepare(cql), values)


@pytest.fixture(scope="module")
def session(cassandra):
    with closing(Watched(cassandra)) as session:
        yield session


@pytest.fixture
def store(session):
    return CassandraHistory(session, HistorySettings())


@pytest.fixture
def alice():
    return f"alice-{uuid.uuid4().hex[:8]}"


def requests_to_look_up(session, store, payments):
    """It also checks the rows against the three tables."""
    expected = History.needed_by(payments)
    HistoryTables(session, 100).fill(expected)
    session.sent.clear()
    assert store.lookup(payments) == expected
    return len(session.sent)


def put(session, totals, src, dst=None, stamp=None):
    """As another program would."""
    table = "AccountToAccountTransactions (srcAccount, dstAccount," if dst else "AccountStats (account,"
    markers = "?, " * bool(dst) + "?, ?, ?, ?"
    cql = f"INSERT INTO {{ks}}.{table} sumAmounts, sumAmountsSqr, numTransacs) VALUES ({markers}) USING TIMESTAMP ?"
    session.run(cql, src, *[dst] * bool(dst), *totals, stamp or time.time_ns() // 1000)


def test_scoring_reads_one_row_an_account(session, store, alice):
    store.learn(some_payments(50, [alice, f"{alice}é"]))
    asked = [payment(0, alice, "shop1", dstCountry="DE"), payment(0, f"{alice}é", "new", dstCountry="PL")]
    assert requests_to_look_up(session, store, asked) == 1


@pytest.mark.parametrize("count", [2, 5, 5000], ids=["the same count", "another count", "too many to read whole"])
def test_rows_that_another_program_wrote_are_seen_and_built_on(session, store, alice, count):
    store.learn([payment(1, alice), payment(2, alice)])
    put(session, (70, 900, count), alice)
    put(session, (50, 700, 1), alice, "bar")
    put(session, (math.nan, None, 1), alice, "cafe")
    put(session, (1, 1, 1), alice, "utf8:shop")
    asked = [payment(0, alice, dst) for dst in ("shop", "bar", "cafe", "new")]
    assert requests_to_look_up(session, store, asked) == 2
    store.learn([payment(3, alice, "bar")])
    assert requests_to_look_up(session, store, asked) == (2 if count == 5000 else 1)
    assert store.lookup(asked).pairs[alice, "bar"] == (60, 800, 2)


def test_an_account_with_ten_thousand_payees(session, store, alice):
    payees = [f"DE{number:020}" for number in range(10_000)]
    payments = [payment(n, alice, dst, n + 1) for n, dst in enumerate([*payees, *payees[:3], payees[5000]])]
    store.learn(payments)
    assert_same_tables(rows_of(store, [alice]), expected_tables(as_scored(payments)))
    assert requests_to_look_up(session, store, [*payments[::97], payment(0, alice, "new")]) > 1
    assert requests_to_look_up(session, store, payments[:3]) == 1
    assert len(session.run("SELECT summary FROM {ks}.AccountStats WHERE account = ?", alice)[0][0]) < 4200


def test_a_timestamp_from_a_wrong_clock_stays_with_its_account(session, store, alice):
    others = [f"{alice}-{number}" for number in range(200)]
    put(session, (10, 100, 1), alice, stamp=A_YEAR_AHEAD)
    for number in range(2):
        store.learn([payment(number, src) for src in (alice, *others)])
    assert store.account(alice).accounts[alice] == (30, 300, 3)
    stamps = session.run("SELECT WRITETIME(numTransacs) FROM {ks}.AccountStats WHERE account IN ?", others)
    assert len(stamps) == len(others)
    assert max(stamps)[0] < time.time_ns() // 1000


@pytest.mark.parametrize("erased", [False, True], ids=["taken back", "erased"])
def test_rows_that_a_fast_clock_deleted_can_be_written_again(store, alice, erased):
    store.withhold([payment(1, alice)])
    with mock.patch.object(draft, "time", time_ns=lambda: A_YEAR_AHEAD * 1000):
        store.label([Label(alice, "1", False, 1)])
    store.erase(alice) if erased else store.label([Label(alice, "1", True, 2)])
    assert rows_of(store, [alice]) == {}
    store.learn([payment(2, alice, amount=3)])
    assert rows_of(store, [alice]) == {("account", alice): (3, 9, 1), ("pair", alice, "shop"): (3, 9, 1)}


def test_a_writer_does_not_start_over_for_other_accounts_in_its_lanes(session, store, alice):
    mine, theirs = ([f"{alice}-{name}{number}" for number in range(300)] for name in "ab")
    other, plan, plans = CassandraHistory(session, HistorySettings()), store._changes.learning, itertools.count()

    def overtaken(batches):
        assert next(plans) == 0
        entries = plan(batches)
        for number in range(3):
            other.learn([payment(number, src) for src in theirs])
        return entries

    with mock.patch.object(store._changes, "learning", overtaken):
        assert store.learn([payment(1, src) for src in mine]) == len(mine)


def test_an_entry_that_is_too_large_for_one_write_is_split(store, alice):
    payments = [payment(n, alice, "\x01" * 250 + str(n)) for n in range(400)]
    with (
        mock.patch.object(journal, "_MOST_BYTES", 250_000),
        mock.patch.object(Entries, "store", autospec=True, side_effect=Entries.store) as stored,
    ):
        assert store.learn(payments) == len(payments)
    assert 100_000 < max(len(entry.content) for call in stored.call_args_list for entry in call.args[1]) <= 250_000


def test_requests_keep_to_a_hosted_services_limits(cassandra, alice):
    payments = some_payments(400, [f"{alice}-{number}" for number in range(150)])
    with closing(Watched(replace(cassandra, keys_per_request=20, statements_per_batch=30))) as session:
        store = CassandraHistory(session, HistorySettings())
        store.learn(payments)
        assert requests_to_look_up(session, store, payments[:1]) == 1
        HistoryTables(session, 100).fill(History.needed_by(payments))
        store.learn(some_payments(800, [f"{alice}-{number}" for number in range(150)]))
    batches = [len(each) for each in session.sent if isinstance(each, BatchStatement)]
    keys = [math.prod(map(len, each.raw_values)) for each in session.sent if hasattr(each, "raw_values")]
    assert (max(batches), max(keys)) == (30, 20)


def test_a_keyspace_of_format_1_is_scored_against_and_then_taken_over(fresh_keyspace):
    token, stamp = b"t" * 16, time.time_ns() // 1000
    left_open = orjson.dumps([["1:2alice"], [["alice", [30, 500, 2]]], [], [[["alice", "shop"], [30, 500, 2]]]])
    with closing(Watched(fresh_keyspace)) as session:
        for name, content in {"lanes": b"2", "base-currency": b"SEK", "lane 1": left_open}.items():
            register = "INSERT INTO {ks}.Registers (name, version, content) VALUES (?, ?, ?)"
            session.run(register, name, token + stamp.to_bytes(8) + token, token + content)
        put(session, (10, 100, 1), "alice", stamp=stamp - 1)
        session.run("UPDATE {ks}.Meta SET value = ? WHERE name = 'format.history'", "1")
        old = CassandraHistory(session, HistorySettings())
        assert old.lookup([payment(0, "alice")]).accounts["alice"] == (10, 100, 1)
        assert old.remember("base-currency", "EUR") == "SEK"
        with pytest.raises(FraudbeamError, match="schema apply"):
            old.learn([payment(3, "alice")])

        session.run("UPDATE {ks}.Meta SET value = ? WHERE name = 'format.history'", "2")
        few, many = (CassandraHistory(session, HistorySettings(lanes=lanes)) for lanes in (2, 6))
        assert few.remember("base-currency", "EUR") == "SEK"
        assert few.learn([payment(2, "alice", amount=20), payment(3, "alice", amount=3)]) == 1
        assert many.learn([payment(4, "alice", amount=4)]) == few.learn([payment(5, "alice", amount=5)]) == 1
        assert few.open_journal()._lanes == 6
        assert few.account("alice").pairs == {("alice", "shop"): (42, 550, 5)}

        # An honest label had let the second payment in, before the upgrade.
        few.withhold([payment(2, "alice", amount=20)])
        few.label([Label("alice", "2", True, 1)])
        assert few.account("alice").pairs == {("alice", "shop"): (22, 150, 4)}
        few.erase("alice", [payment(number, "alice").key for number in range(6)])
        for table in ("Registers", "JournalEntries", "LearnedPayments", "WithheldPayments", "ExactTotals"):
            assert "alice" not in repr(session.run(f"SELECT * FROM {{ks}}.{table}"))


def test_a_first_load_reads_nothing_new_until_another_writer_comes(fresh_keyspace):
    payments = some_payments(60, ["alice", "bob"]) + some_payments(30, ["carol"])
    with closing(Watched(fresh_keyspace)) as session:
        loader, job = (CassandraHistory(session, HistorySettings(lanes=1)) for _ in "12")
        assert loader.begin_load()
        session.sent.clear()
        assert loader.learn(payments[:30]) == 30
        read = {each.prepared_statement.query_string for each in session.sent if hasattr(each, "prepared_statement")}
        assert [cql for cql in read if "Heads" not in cql] == []
        assert loader.learn(payments[:60]) == 30
        assert job.learn(payments[60:70]) == 10
        assert loader.learn(payments) == 20
        assert not job.begin_load()
        assert_same_tables(rows_of(job, ["alice", "bob", "carol"]), expected_tables(as_scored(payments)))


def test_a_load_first_finishes_what_one_that_broke_off_left_open(store, session, alice):
    payments = some_payments(5, [alice])
    with mock.patch.object(Entries, "carry_out", side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        store.learn(payments)
    assert not store.known(each.key for each in payments)
    assert not CassandraHistory(session, HistorySettings()).begin_load()
    assert len(store.known(each.key for each in payments)) == 5
    assert_same_tables(rows_of(store, [alice]), expected_tables(as_scored(payments)))
