"""The feature store's contract, seen through the rows that it yields."""

import random

import pytest
import redis

from fraudcore.databases.sqlite import Database
from fraudcore.errors import Unavailable
from fraudcore.labels import Label
from fraudcore.model import sqlite as features_sqlite
from fraudcore.model.account import TRAIL_LENGTH
from fraudcore.model.extractor import Extractor, kept_days
from fraudcore.model.inputs import Inputs
from fraudcore.model.names import account_name, destination_name, payment_name
from fraudcore.model.redis import RedisFeatures
from fraudcore.model.sqlite import SqliteFeatures
from fraudcore.model.verdicts import VERDICTS_READ
from tests.support.model import DELAY, at, scored

KEPT = kept_days(DELAY)
INPUTS = Inputs(keys=("device",))
ON_SERVERS = [pytest.param(name, marks=pytest.mark.servers) for name in ("redis_url", "redis_cluster_url")]


@pytest.fixture(params=["sqlite", *ON_SERVERS])
def store(request):
    if request.param == "sqlite":
        opened = SqliteFeatures(Database(), KEPT)
    else:
        opened = RedisFeatures(request.getfixturevalue(request.param), KEPT)
    yield opened
    opened.close()


def rows(store, *payments):
    return Extractor(store, DELAY, None, INPUTS).rows(payments)


def named(row):
    return dict(zip([column.name for column in INPUTS.columns()], row, strict=True))


def held(store):
    """Alice, and the shop."""
    memory = store.recall(Extractor(store, DELAY).visits([scored("probe", 0)]))
    return memory.accounts[account_name("alice")], memory.shared[destination_name("shop")]


def frauds_on(store, day):
    return named(rows(store, scored(f"probe-{day}", day, "bob"))[0])["destination-frauds"]


@pytest.mark.parametrize("labels_first", [False, True])
@pytest.mark.parametrize(
    ("labels", "believed"),
    [
        pytest.param([(True, 2)], [0, 1, 1, 1], id="one"),
        pytest.param([(True, 2), (True, 2), (True, 4)], [0, 1, 1, 1], id="repeated"),
        pytest.param([(False, 2)], [0, 0, 0, 0], id="honest"),
        pytest.param([(True, 2), (False, 4)], [0, 1, 0, 0], id="corrected"),
        pytest.param([(False, 4), (True, 2)], [0, 1, 0, 0], id="the correction overtakes"),
        pytest.param([(True, 2), (False, 4), (True, 2)], [0, 1, 0, 0], id="redelivered after its correction"),
        pytest.param([(True, 6), (True, 2), (False, 4)], [0, 1, 0, 1], id="corrected twice"),
        pytest.param([(True, 2), (False, 4), (True, 4)], [0, 1, 1, 1], id="fraud wins a tie"),
    ],
)
def test_labels(store, labels, believed, labels_first):
    if not labels_first:
        rows(store, scored(7, 0))
    for fraud, day in labels:
        store.label([Label("alice", "7", fraud, at(day))])
    rows(store, scored("7", 0))
    assert [frauds_on(store, day) for day in (1, 3, 5, 7)] == believed


def test_a_repeated_batch_gets_the_same_rows_and_counts_once(store):
    batch = [scored(1, 0, amount=1), scored(2, 0, amount=2), scored(1, 0, amount=1), scored(3, 0.5, amount=4)]
    first = rows(store, *batch)
    assert rows(store, *batch) == first
    alice, shop = held(store)
    assert (list(alice.amounts), list(shop.counts)) == ([1, 2, 4], [3])


def test_state_is_bounded_and_a_wrong_date_empties_nothing(store):
    store.label([Label("alice", str(n), True, at(n / 2)) for n in range(300)])
    rows(store, *(scored(n, n / 2) for n in range(300)), scored("wrong", 20_000))
    alice, shop = held(store)
    assert len(alice.times) == TRAIL_LENGTH
    assert 2 * KEPT <= len(alice.verdicts) < 3 * KEPT
    assert alice.find(payment_name(scored(150, 0).key)) is None
    assert (len(shop.days), len(shop.verdicts)) == (KEPT, 2 * (KEPT - 1))


def test_a_payment_that_has_left_the_trail_is_still_known_and_takes_its_label(store):
    payments = [scored(n, n / 1000, device="phone") for n in range(3 * TRAIL_LENGTH)]
    rows(store, *payments)
    rows(store, payments[0])
    store.label([Label("alice", "1", True, at(1))])
    row = named(rows(store, scored("probe", 2.5, device="phone"))[0])
    assert (row["account-frauds"], row["destination-frauds"], row["device:frauds"]) == (1, 1, 1)
    assert list(held(store)[1].counts) == [len(payments), 1]


def test_erasing_an_account_leaves_the_others(store):
    rows(store, *(scored(1, 0, name, device="phone") for name in ("alice", "carol")))
    store.label([Label(name, "1", True, at(0.1)) for name in ("alice", "carol")])
    store.erase("alice")
    store.erase("nobody")
    row = named(rows(store, scored(2, 0.5, device="phone"))[0])
    assert (row["count-1d"], row["account-frauds"]) == (0, 0)
    assert (row["device:count-1d"], row["device:frauds"], row["destination-frauds"]) == (1, 1, 1)


def test_nothing_is_fine(store):
    store.label([])
    assert rows(store) == []


def disorderly_events(seed):
    """Runs of payments that are late, tied and repeated, and between them labels that are early or corrected."""
    rng = random.Random(seed)
    names = ["plain", "with space", 'é"\\ 😀', "1 1"]
    payments = [
        scored(
            n,
            round(n / 15 + 5 - rng.expovariate(2), 1),
            rng.choice(names),
            rng.choices(names, [20, 2, 1, 1])[0],
            round(rng.uniform(-5, 90), rng.choice([2] * 200 + [9])),
            max(rng.uniform(-1, 1), 0),
            device=rng.choice([None, "phone", n]),
        )
        for n in range(900)
    ]
    for start in range(0, len(payments), 60):
        run = payments[start : start + 60]
        yield run + rng.sample(run, 3)
        chosen = rng.choices(payments[max(start - 60, 0) : start + 90], k=50)
        yield [Label(p.src, str(p.fields["id"]), rng.random() < 0.8, p.time + rng.randrange(DELAY)) for p in chosen]


def play(store, events, size):
    found = []
    for event in events:
        if isinstance(event[0], Label):
            store.label(event)
            continue
        for start in range(0, len(event), size):
            found += rows(store, *event[start : start + size])
    return found


@pytest.mark.parametrize(("seed", "size"), [(1, 1), (2, 7), (3, 1000)])
def test_every_store_and_batch_size_gives_the_same_rows(store, seed, size):
    expected = play(SqliteFeatures(Database(), KEPT), disorderly_events(seed), 25)
    assert max(named(row)["destination-frauds"] for row in expected) > VERDICTS_READ / 2
    assert max(named(row)["alike-frauds"] for row in expected) > 10
    assert play(store, disorderly_events(seed), size) == expected


def test_sqlite_gives_the_same_rows_when_nothing_stays_in_memory(monkeypatch):
    expected = play(SqliteFeatures(Database(), KEPT), disorderly_events(4), 10)
    monkeypatch.setattr(features_sqlite, "_MOST_IN_MEMORY", 0)
    assert play(SqliteFeatures(Database(), KEPT), disorderly_events(4), 10) == expected


@pytest.mark.parametrize("run_length", [200, 6000])
def test_sqlite_expires_by_the_payments_clock(run_length):
    database = Database()
    for start in range(0, 6000, run_length):
        extractor = Extractor(SqliteFeatures(database, KEPT), DELAY, DELAY)
        extractor.rows([scored(n, n / 20, f"a{n}", f"b{n}", fraud=True) for n in range(start, start + run_length)])
        database.commit()
    (count,) = database.connection.execute("SELECT count(*) FROM FeatureState").fetchone()
    assert 2 * 20 * KEPT <= count < 2 * 2500


@pytest.mark.servers
def test_redis_keys_are_versioned_and_expire_and_stale_fields_are_swept(redis_url):
    stale, live = RedisFeatures(redis_url, KEPT), RedisFeatures(redis_url, KEPT)
    rows(stale, scored(1, 0))
    with redis.Redis.from_url(redis_url) as client:
        for key in client.scan_iter():
            client.hdel(key, "")  # today's sweep
            for name, value in client.hgetall(key).items():
                client.hset(key, name, value[:2] + bytes(2) + value[4:])  # its last day was in 1970
        rows(live, *(scored(1, 0, f"account-{n}", "other") for n in range(5000)))
        assert all(key.startswith(b"fraudbeam:features:v2:") and client.ttl(key) > 0 for key in client.scan_iter())
    alice, shop = held(live)
    assert (len(alice.times), len(shop.days)) == (0, 0)


def interrupt(store, monkeypatch, write, act):
    """Calls `act` before the store's given write, counted from 0."""
    real, calls = store._write, iter(range(99))
    monkeypatch.setattr(store, "_write", lambda *given: (next(calls) == write and act(), real(*given))[1])


@pytest.mark.parametrize("write", [0, 1], ids=["before the shared things", "before the accounts"])
@pytest.mark.parametrize("server", ON_SERVERS)
def test_a_worker_that_another_overtakes_loses_and_doubles_nothing(request, monkeypatch, server, write):
    slow, quick = (RedisFeatures(request.getfixturevalue(server), KEPT) for _ in range(2))
    both = scored(0, 0, device="phone")

    def overtake():
        quick.label([Label("alice", "2", True, at(1))])
        rows(quick, both, scored(1, 0.1, device="phone"))

    interrupt(slow, monkeypatch, write, overtake)
    rows(slow, both, scored(2, 0.2, device="phone"))
    assert named(rows(quick, scored(3, 0.5))[0])["count-1d"] == 3
    assert list(held(quick)[1].counts) == [4]
    assert named(rows(quick, scored(4, 0.6, device="phone"))[0])["device:count-1d"] == 3
    row = named(rows(quick, scored(5, 1.5, device="phone"))[0])
    assert (row["account-frauds"], row["destination-frauds"], row["device:frauds"]) == (1, 1, 1)


@pytest.mark.parametrize("server", ON_SERVERS)
def test_a_batch_that_breaks_off_between_nodes_counts_once(request, monkeypatch, server):
    store, batch = RedisFeatures(request.getfixturevalue(server), KEPT), [scored(n, 0, f"a{n}") for n in range(50)]

    def fail():
        raise Unavailable("the node is down")

    interrupt(store, monkeypatch, 1, fail)
    with pytest.raises(Unavailable):
        rows(store, *batch)
    rows(store, *batch)
    assert list(held(store)[1].counts) == [50]
