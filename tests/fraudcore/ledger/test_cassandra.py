"""What only the Cassandra ledger has to get right: failures half way, partition sizes, requests and expiry."""

# ruff: noqa: F401 (fixtures are imported by name)
import itertools
import random
from collections import Counter
from contextlib import suppress
from functools import partial

import orjson
import pytest

from fraudcore.databases.writes import Writes
from fraudcore.errors import Unavailable
from fraudcore.labels import Label
from fraudcore.ledger import cassandra as ledger_cassandra
from fraudcore.ledger.audit import Act, AuditQuery
from fraudcore.ledger.cassandra import CassandraLedger, listings, terms
from fraudcore.ledger.cassandra import pages as cassandra_pages
from fraudcore.ledger.keys import digest
from fraudcore.ledger.store import AlertQuery, LedgerSettings, PaymentQuery, position
from fraudcore.network.retry import until_available
from tests.support.ledger import START, alert, at, counted, ids, scored
from tests.support.ledger_stores import Watched, empty_session, ledger_session

pytestmark = pytest.mark.servers


@pytest.mark.parametrize("applied", [False, True], ids=["lost", "applied"])
@pytest.mark.parametrize("survives", [False, True], ids=["another writer goes on", "the writer retries"])
def test_a_failure_at_any_request_loses_and_doubles_nothing(empty_session, applied, survives):
    for step in itertools.count(1):
        account, watched = f"payer{step}", Watched(empty_session)
        watched.fail_at, watched.applied = step, applied

        def delivery(shift, account=account):
            alerts = [alert(account, shift, 2 + shift, account=account)]
            # Hours apart and padded, so that it takes several rounds and several batches.
            return [scored(n, n * 4000 + shift, account, note="x" * 500, alerts=alerts * (n < 5)) for n in range(90)]

        try:
            watched.ledger.record(delivery(0))
            failed = False
        except Unavailable:
            failed = True
        watched.fail_at = None
        ledger = watched.ledger if survives else CassandraLedger(empty_session, LedgerSettings())
        again = delivery(1)
        ledger.record(again[40:])
        ledger.record(again[:60])
        assert ids(ledger.payments, PaymentQuery(account=account)) == list(reversed(range(90)))
        assert ids(ledger.alerts, AlertQuery(account=account)) == [account]
        assert counted(ledger) == (90 * step, 5 * step)
        if not failed:
            break
    assert step > 6


def test_a_hot_account_spills_into_bounded_partitions_and_reads_back_in_order(empty_session, monkeypatch):
    monkeypatch.setattr(listings, "CAPACITY", 50)
    chance = random.Random(2)
    # A file with dates only, the last millisecond of a node, a busy minute, and years of stragglers.
    edge = ((START | 0xFFFFFFFF) - START) / 1000
    times = [0] * 1500 + [edge] * 1000 + [chance.uniform(0, 60) for _ in range(1500)]
    times += [chance.uniform(0, 1e8) for _ in range(500)]
    payments = [scored(n, seconds) for n, seconds in enumerate(times)]
    chance.shuffle(payments)
    writers = [CassandraLedger(empty_session, LedgerSettings()) for _ in range(2)]
    for number, first in enumerate(range(0, len(payments), 750)):
        until_available(partial(writers[number % 2].record, payments[first : first + 750]))

    scanned = [item.payment["id"] for batch in writers[0].scan() for item in batch]
    assert (sorted(scanned), [round(times[n], 3) for n in scanned]) == (
        list(range(4500)),
        sorted(round(x, 3) for x in times),
    )
    sizes = Counter(node for (node,) in empty_session.execute("SELECT node FROM test_ledger.LedgerLists"))
    assert max(sizes.values()) < 1000
    time_of = {payment.fields["id"]: payment.time for payment in payments}
    for start, end in [(0, 2**47), (START + 1, START + 30_000), (START + 256, START + round(edge * 1000))]:
        found = ids(writers[0].payments, PaymentQuery(account="alice", start=start, end=end, limit=333))
        assert sorted(found) == sorted(n for n, time in time_of.items() if start <= time < end)
        assert [time_of[n] for n in found] == sorted((time_of[n] for n in found), reverse=True)


def test_a_batch_of_different_accounts_touches_few_partitions_of_lists(empty_session):
    named = [{"account": f"a{n}", "dstAccount": f"d{n}", "cardHash": f"c{n}", "card": f"{n:04}"} for n in range(1000)]
    CassandraLedger(empty_session, LedgerSettings()).record([scored(n, n, **each) for n, each in enumerate(named)])
    assert len(empty_session.execute("SELECT DISTINCT node FROM test_ledger.LedgerLists")) < 200


def test_an_account_is_read_and_erased_across_generations_and_its_own_lists(empty_session, monkeypatch):
    monkeypatch.setattr(terms, "SHARDS", 1)
    monkeypatch.setattr(terms, "SHARD_CAPACITY", 1)
    numbers = random.Random(3).sample(range(1500), 1500)
    for first in range(0, 1500, 500):
        monkeypatch.setattr(listings, "CAPACITY", 4096 if first < 1000 else 1)
        ledger = CassandraLedger(empty_session, LedgerSettings())
        some = numbers[first : first + 500]
        ledger.record([scored(n, n, "bob" if n % 50 == 0 else "alice", flagged=n % 3 == 0) for n in some])
    nodes = {node for (node,) in empty_session.execute("SELECT DISTINCT node FROM test_ledger.LedgerLists")}
    assert {"0.0", "1.0", "2.0", digest("0 srcAccount alice")} <= nodes

    def found(account, **query):
        return ids(ledger.payments, PaymentQuery(account=account, limit=300, **query))

    hers, period = [n for n in reversed(range(1500)) if n % 50], {"start": START + 201_000, "end": START + 999_000}
    assert found("alice") == hers
    assert found("alice", flagged=True, **period) == [n for n in hers if n % 3 == 0 and 201 <= n < 999]
    assert found("bob", **period) == list(range(950, 201, -50))
    ledger.erase("alice")
    assert [item.payment["id"] for batch in ledger.scan() for item in batch] == list(range(0, 1500, 50))
    lists = terms.TermLists(listings.PositionLists(empty_session, 0))
    assert list(lists.walk(["srcAccount alice"], range(16), position(0), position(2**47))) == []


def test_a_shorter_retention_does_not_shorten_the_way_to_older_entries(empty_session):
    for number, retention in enumerate([0, 1000]):
        CassandraLedger(empty_session, LedgerSettings(retention)).record([scored(number)])
    left = empty_session.execute("SELECT ttl(listed) FROM test_ledger.LedgerLists WHERE node = 'generations'")
    assert (None,) in left


def test_seconds_that_had_rows_of_their_own_add_to_those_in_a_minutes_row(empty_session):
    columns = "grain, period, time, writer, payments, flagged, timed, totalMillis, maxMillis"
    for grain in (1000, 60_000):
        row = f"{grain}, {START // (grain * 1024)}, {START}, 'old', 2, 1, 2, 10, 9"
        empty_session.execute(f"INSERT INTO test_ledger.LedgerTraffic ({columns}) VALUES ({row})")
    ledger = CassandraLedger(empty_session, LedgerSettings())
    for batch in ([scored(1, 0.5), scored(2, 2, flagged=True)], [scored(3, 2.5, timeToScoreMillis=6), scored(4, 3)]):
        ledger.record(batch)
    assert [tuple(item.values()) for item in ledger.traffic(START, START + 3000).items] == [
        (at(0), 3, 1, 4.0, 9.0),
        (at(1), 0, 0, None, None),
        (at(2), 2, 1, 4.0, 6.0),
    ]


def test_a_list_splits_though_its_entries_expire_as_fast_as_they_come(empty_session, monkeypatch):
    monkeypatch.setattr(listings, "CAPACITY", 1000)
    root, taken, writers = digest("hot"), 0, [listings.PositionLists(empty_session, 3600) for _ in range(3)]
    for turn in range(30):
        places = [position(START + turn, bytes.fromhex(digest(f"{turn} {n}"))) for n in range(200)]
        writers[turn // 10].send({"hot": places}, Writes(empty_session))
        rows = empty_session.execute(f"SELECT position FROM test_ledger.LedgerLists WHERE node = '{root}'")
        taken += len({row for (row,) in rows} & set(places))
        empty_session.execute(f"DELETE FROM test_ledger.LedgerLists WHERE node = '{root}'")  # as if all had expired
    assert 0 < taken < 3000


def test_an_outcome_outlives_a_failure_at_any_request(empty_session):
    ledger = CassandraLedger(empty_session, LedgerSettings())
    for step in itertools.count(1):
        watched = Watched(empty_session)
        watched.fail_at, watched.applied = step, step % 2
        with suppress(Unavailable):
            for status in ("accepted", "rejected"):
                watched.ledger.record([scored(step, step, status=status)])
        for status in ("rejected", "accepted"):
            ledger.record([scored(step, step, status=status)])
        assert ids(ledger.payments, PaymentQuery(accepted=False)) == list(range(step, 0, -1))
        assert counted(ledger) == (step, 0)
        if watched.requests < step:
            break


def test_rows_of_the_first_format_are_indexed_in_steps(empty_session, monkeypatch):
    monkeypatch.setattr(ledger_cassandra, "ROWS_PER_SCAN", 2)
    put = empty_session.prepare("INSERT INTO {ks}.LedgerPayments (key, time, kind, body, label) VALUES (?, ?, ?, ?, ?)")
    for payment in [scored(n, n, flagged=n == 1) for n in range(5)]:
        row = payment.time, 2 * payment.flagged, orjson.dumps(payment.fields).decode(), None
        empty_session.execute(put, (digest(payment.key), *row))
    early = Label("bob", "1", True, START)
    empty_session.execute(put, (digest(early.key), None, None, None, orjson.dumps(early.to_fields()).decode()))
    ledger = CassandraLedger(empty_session, LedgerSettings())
    assert (sum(ledger.index()), ledger.labels([early.key])) == (5, {early.key: early})
    assert ids(ledger.payments, PaymentQuery(destination="shop")) == [4, 3, 2, 1, 0]
    assert ids(ledger.payments, PaymentQuery(id="1", decision="review")) == [1]
    ledger.erase("bob")
    assert ledger.labels([early.key]) == {}


def test_what_the_second_format_listed_is_found_as_before_and_by_the_new_searches_once_indexed(empty_session):
    payment, act = scored("Id", 0, "Alice", card="1111"), Act("label", "ann", START)
    shared, texts = alert("a", 0, 2, accounts=["bob", "alice"]), act.stored()
    rows = {
        "LedgerPayments (key, time, kind, body)": (
            digest(payment.key),
            START,
            0,
            orjson.dumps(payment.fields).decode(),
        ),
        "LedgerAlerts (key, time, listed, body)": (digest("a"), START, 2, orjson.dumps(shared).decode()),
        "AuditLog (key, lasting, erasable)": (digest("".join(texts)), *texts),
    }
    names = ["0  ", "0 srcAccount Alice", "id Id "], ["alert  "], ["audit  "]
    for (table, row), lists in zip(rows.items(), names, strict=True):
        empty_session.execute(
            empty_session.prepare(f"INSERT INTO {{ks}}.{table} VALUES ({','.join('?' * len(row))})"), row
        )
        place = position(START, bytes.fromhex(row[0]))
        listings.PositionLists(empty_session, 0).send({name: [place] for name in lists}, Writes(empty_session))
    ledger = CassandraLedger(empty_session, LedgerSettings())

    def found():
        queries = [PaymentQuery(account="Alice"), PaymentQuery(id="Id")]
        queries += [PaymentQuery(account="ALICE", any_case=True), PaymentQuery(last4="1111")]
        others = ledger.alerts(AlertQuery(account="bob")), ledger.audit.entries(AuditQuery(by="ann"))
        return [len(page.items) for page in (*map(ledger.payments, queries), *others)]

    assert found() == [1, 1, 0, 0, 0, 0]
    assert (sum(ledger.index()), found()) == (1, [1] * 6)


def test_requests_are_few_for_writes_and_for_old_payments(empty_session):
    watched = Watched(empty_session)
    watched.ledger.record([scored(n, n / 1000, f"payer{n}", cardHash=f"card{n}") for n in range(1000)])
    assert watched.requests < 50
    watched.ledger.record([scored("oldest", -40 * 365 * 86_400, "payer1")])
    watched.requests = 0
    assert ids(watched.ledger.payments, PaymentQuery(account="payer1")) == [1, "oldest"]
    assert watched.requests < 10


@pytest.mark.parametrize(("count", "seconds"), [(200, 100_000_000), (1800, 1)], ids=["years apart", "full minutes"])
def test_payments_stay_within_the_limit_on_a_batch(empty_session, count, seconds):
    ledger = CassandraLedger(empty_session, LedgerSettings())
    # The few that come last have their minutes' rows written again, with all that those hold.
    for last in (False, True):
        ledger.record([scored(n, n * seconds) for n in range(count) if last == (n % 60 == 0)])
    assert sum(item["count"] for item in ledger.traffic(0, 2**47).items) == count


def test_a_search_that_matches_little_ends_its_page_early_and_goes_on(empty_session, monkeypatch):
    monkeypatch.setattr(cassandra_pages, "MOST_SKIPPED", 10)
    ledger = CassandraLedger(empty_session, LedgerSettings())
    ledger.record([scored(n, n, "bob" if n % 25 == 0 else "alice", cardHash="c") for n in range(50)])
    query = PaymentQuery(account="bob", card="c")
    assert ledger.payments(query).items == []
    assert ids(ledger.payments, query) == [25, 0]


@pytest.mark.parametrize(("retention", "expected"), [(3_600_000, range(3000, 3601)), (0, [None])])
def test_everything_written_expires_with_the_retention(empty_session, retention, expected):
    ledger = CassandraLedger(empty_session, LedgerSettings(retention))
    ledger.record([scored(1, alerts=[alert("a")])])
    ledger.record_labels([Label("alice", "1", True, START)])
    columns = {
        "Payments": "ttl(body), ttl(label)",
        "Alerts": "ttl(body)",
        "Traffic": "ttl(timed)",
        "Writers": "ttl(round)",
    }
    for table, selected in columns.items():
        rows = empty_session.execute(f"SELECT {selected} FROM test_ledger.Ledger{table}")
        assert rows
        assert all(ttl in expected for row in rows for ttl in row)
