"""The feature store's contract, seen through the rows that it yields."""

import random

import pytest
import redis

from fraudcore.databases.sqlite import Database
from fraudcore.labels import Label
from fraudcore.model import sqlite as features_sqlite
from fraudcore.model.extractor import Extractor, kept_days
from fraudcore.model.memory import TRAIL_LENGTH, VERDICTS_READ
from fraudcore.model.redis import RedisFeatures
from fraudcore.model.sqlite import SqliteFeatures
from tests.support.model import DELAY, at, named, scored

KEPT = kept_days(DELAY)


@pytest.fixture(params=["sqlite", pytest.param("redis", marks=pytest.mark.servers)])
def store(request):
    if request.param == "sqlite":
        opened = SqliteFeatures(Database(), KEPT)
    else:
        opened = RedisFeatures(request.getfixturevalue("redis_url"), KEPT)
    yield opened
    opened.close()


def rows(store, *payments):
    return Extractor(store, DELAY).rows(payments)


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
    memory = store.recall([scored(4, 0.6)])
    assert list(memory.trails["alice"][1::3]) == [1, 2, 4]
    assert list(memory.destinations["shop"].days.values()) == [3]


def test_state_is_bounded_and_a_wrong_date_empties_nothing(store):
    store.label([Label("alice", str(n), True, at(n / 2)) for n in range(300)])
    rows(store, *(scored(n, n / 2) for n in range(300)), scored("wrong", 20_000))
    memory = store.recall([scored("next", 150)])
    assert len(memory.trails["alice"]) == 3 * TRAIL_LENGTH
    assert len(memory.destinations["shop"].days) == KEPT
    assert len(memory.destinations["shop"].verdicts) == 2 * (KEPT - 1)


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
            rng.uniform(-5, 90),
            rng.random(),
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
    for table in "FeatureAccounts", "FeatureDestinations", "FeaturePayments", "FeatureLabels":
        (count,) = database.connection.execute(f"SELECT count(*) FROM {table}").fetchone()
        assert 20 * KEPT <= count < 2500


@pytest.mark.servers
def test_every_redis_key_is_versioned_and_expires(redis_url):
    play(RedisFeatures(redis_url, KEPT), disorderly_events(5), 1000)
    with redis.Redis.from_url(redis_url) as client:
        keys = client.keys()
        assert {key.split(b":")[3] for key in keys} == {b"trail", b"days", b"verdicts", b"payment", b"labels"}
        assert all(key.startswith(b"fraudbeam:features:v1:") and client.ttl(key) > 0 for key in keys)


@pytest.mark.servers
def test_two_workers_that_read_before_either_writes_lose_and_double_nothing(redis_url):
    store, both = RedisFeatures(redis_url, KEPT), scored(0, 0)
    batches = [both, scored(1, 0.1)], [both, scored(2, 0.2)]
    memories = [store.recall(batch) for batch in batches]
    store.label([Label("alice", "2", True, at(1))])
    for batch, memory in zip(batches, memories, strict=True):
        for payment in batch:
            memory.add(payment)
        store.save(memory)
    assert named(rows(store, scored(3, 0.5))[0])["count-1d"] == 3
    assert frauds_on(store, 2) == 1
