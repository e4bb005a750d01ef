"""What both stores of versions do."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from fraudcore.databases.sqlite import Database
from fraudcore.publishing import MODEL, Change
from fraudcore.publishing.contents import read_content, write_content
from fraudcore.publishing.sqlite import SqliteVersions


@pytest.fixture(params=["sqlite", pytest.param("servers", marks=pytest.mark.servers)])
def store(request):
    if request.param == "sqlite":
        with closing(Database()) as database:
            yield SqliteVersions(database)
    else:
        from fraudcore.databases.cassandra import Cassandra
        from fraudcore.publishing.cassandra import CassandraVersions

        with closing(Cassandra(request.getfixturevalue("cassandra"))) as cassandra:
            yield CassandraVersions(cassandra)


@pytest.fixture
def name():
    """For a kind or a version, as the keyspace is shared."""
    return uuid.uuid4().hex[:12]


def test_a_change_is_added_only_after_the_one_that_its_author_saw(store, name):
    first, second, older = (Change(stamp, f"v{stamp}", name, "publish", "Zoë", None) for stamp in (10, 20, 5))
    assert (store.latest(name), store.append(first, 3), store.changes(name)) == (None, False, [])
    assert [store.append(first, None), store.append(second, None), store.append(second, 10)] == [True, False, True]
    assert [store.append(older, 20), store.append(older, 20)] == [True, True]
    assert (store.latest(name), store.changes(name)) == (second, [second, first, older])


def test_of_editors_at_the_same_moment_one_gets_through(store, name):
    changes = [Change(stamp, "v", name, "publish", "ann", None) for stamp in range(1, 5)]
    with ThreadPoolExecutor(4 if store.remote else 1) as pool:
        assert sum(pool.map(lambda change: store.append(change, None), changes)) <= 1
    assert len(store.changes(name)) == 1


@pytest.mark.parametrize("size", [1, 128 * 1024, 300_000])
def test_a_content_comes_back_whole_and_never_changes(store, name, size):
    content = (name.encode() * size)[:size]
    assert read_content(store, MODEL, name) is None
    assert [write_content(store, MODEL, name, each) for each in (content, content, b"another")] == [True, True, False]
    assert read_content(store, MODEL, name) == content
