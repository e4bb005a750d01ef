"""The session that Cassandra's stores share."""

import gc
import threading
import uuid
from contextlib import closing
from dataclasses import replace
from unittest import mock

import pytest
from cassandra import OperationTimedOut
from cassandra.cluster import ResponseFuture
from cassandra.query import BatchStatement

from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.driver_internals import PreparedBatch
from fraudcore.errors import Unavailable

pytestmark = pytest.mark.servers


@pytest.mark.parametrize(
    ("value", "most_requests"),
    [
        pytest.param("", 4, id="no text"),
        pytest.param("\U0001f4b3" * 256, 30, id="four bytes a character"),
    ],
)
def test_batches_are_few_and_the_server_takes_them(cassandra, value, most_requests):
    names = [uuid.uuid4().hex for _ in range(600)]
    with closing(Cassandra(cassandra)) as session:
        insert = "INSERT INTO {ks}.Meta (name, value) VALUES (?, ?)"
        answers = session.execute_all(session.batches(insert, ((name, (name, value)) for name in names)))
        assert len(answers) <= most_requests
        found = session.execute_all(session.select_in("SELECT value FROM {ks}.Meta WHERE name IN ?", names, 100))
    assert [row for some in found for row in some] == [(value,)] * len(names)


def test_a_batch_holds_the_bytes_and_the_route_that_the_driver_would_give_it(cassandra):
    rows = {
        "INSERT INTO {ks}.LedgerPayments (key, time, kind, body, label) VALUES (?, ?, ?, ?, ?)": (
            "k",
            -1,
            3,
            "é",
            None,
        ),
        "UPDATE {ks}.LedgerLists SET listed = ? WHERE node = ? AND position IN ?": (True, "n", [b"", b"\xff" * 300]),
        "DELETE FROM {ks}.LedgerTraffic WHERE grain = ? AND period = ?": (-(2**31), 2**63 - 1),
        "UPDATE {ks}.LedgerTraffic SET maxMillis = ?, seconds = ? WHERE grain = 1 AND period = 1 AND time = 1"
        " AND writer = ''": (7, b"\0"),
    }
    ours, theirs = PreparedBatch(), BatchStatement()
    with closing(Cassandra(cassandra)) as session:
        for cql, values in [*rows.items()] * 2:
            for batch in (ours, theirs):
                batch.add(session.prepare(cql), values)
    assert (ours._statements_and_parameters, ours.routing_key) == (theirs._statements_and_parameters, b"k")


def test_requests_leave_nothing_for_the_garbage_collector(cassandra):
    with closing(Cassandra(cassandra)) as session:
        select = session.prepare("SELECT value FROM {ks}.Meta WHERE name = ?")
        gc.collect()
        gc.set_debug(gc.DEBUG_SAVEALL)
        try:
            session.execute_all((select, (str(number),)) for number in range(100))
            gc.collect()
            left = sum(isinstance(each, ResponseFuture) and each.prepared_statement is select for each in gc.garbage)
        finally:
            gc.set_debug(0)
            gc.garbage.clear()
    assert left == 0


def test_a_failed_connection_leaves_no_thread_running(cassandra):
    before = set(threading.enumerate())
    with pytest.raises(Unavailable, match="no live node"):
        Cassandra(replace(cassandra, datacenter="elsewhere"))
    # The driver's event loop serves the whole process, and may start again at any time.
    assert [thread for thread in set(threading.enumerate()) - before if "event_loop" not in thread.name] == []


def test_after_a_timeout_few_requests_are_sent_at_once(cassandra):
    def overloaded(statement, values):
        queued.append(statement)

        def result():
            if len(queued) > 8:
                queued.clear()
                raise OperationTimedOut
            return [queued.pop()]

        return mock.Mock(result=result)

    queued, requests = [], [("read", None)] * 50
    with closing(Cassandra(cassandra)) as session, mock.patch.object(session._session, "execute_async", overloaded):
        with pytest.raises(Unavailable):
            session.execute_all(requests)
        assert len(session.execute_all(requests)) == len(requests)
