"""Fixtures for an empty ledger. Lists and traffic span all accounts, so these tests can't share the usual keyspace."""

import copy
import dataclasses

import pytest

from fraudcore.cases.cassandra import CassandraCases
from fraudcore.cases.sqlite import SqliteCases
from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import SchemaSettings, apply_schema
from fraudcore.databases.sqlite import Database
from fraudcore.errors import Unavailable
from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.sqlite import SqliteLedger
from fraudcore.ledger.store import LedgerSettings

_TABLES = [
    *(f"{{ks}}.Ledger{name}" for name in ("Payments", "Alerts", "Writers", "Lists", "Traffic")),
    *(f"{{ks}}.{name}" for name in ("AuditLog", "ErasedAccounts", "ErasedPayments", "CaseMarks", "CaseQueue")),
    "{journal}.Cases",
]


class Watched:
    """A ledger whose requests are counted, and of which one can be made to fail, before or after it is applied."""

    def __init__(self, session):
        self.requests, self.fail_at, self.applied = 0, None, False
        self._send = session.execute_all
        self.session = copy.copy(session)
        self.session.execute_all = lambda requests, *_: [self._one(request) for request in requests]
        self.ledger = CassandraLedger(self.session, LedgerSettings())
        self.requests = 0

    def _one(self, request):
        self.requests += 1
        failing = self.requests == self.fail_at
        rows = None if failing and not self.applied else self._send([request])[0]
        if failing:
            raise Unavailable("timed out")
        return rows


@pytest.fixture(scope="module")
def ledger_session(cassandra_server):
    settings = dataclasses.replace(cassandra_server.settings, keyspace="test_ledger", timeout=60_000)
    apply_schema(settings, SchemaSettings())
    session = Cassandra(settings)
    yield session
    session.close()


@pytest.fixture
def empty_session(ledger_session):
    run, prepare = ledger_session.execute, ledger_session.prepare
    # Labels and alerts have timestamps of their own, which an earlier test's tombstones would outrank.
    used = [*_TABLES[:2], *(table for table in _TABLES[2:] if run(prepare(f"SELECT * FROM {table} LIMIT 1")))]
    ledger_session.execute_all((prepare(f"TRUNCATE {table}"), None) for table in used)
    run(prepare("DELETE FROM {ks}.Meta WHERE name IN ('ledger.index', 'erased.stamp')"))
    return ledger_session


@pytest.fixture(params=["sqlite", pytest.param("cassandra", marks=pytest.mark.servers)])
def open_stores(request):
    """Gives a ledger and its cases. Each call opens the same ones again, with the given settings."""
    if request.param == "cassandra":
        place, ledger_type, cases_type = request.getfixturevalue("empty_session"), CassandraLedger, CassandraCases
    else:
        place, ledger_type, cases_type = Database(), SqliteLedger, SqliteCases

    def open_both(**settings):
        ledger = ledger_type(place, LedgerSettings(**settings))
        return ledger, cases_type(place, ledger, LedgerSettings(**settings))

    yield open_both
    if request.param == "sqlite":
        place.close()


@pytest.fixture
def ledger(open_stores):
    return open_stores()[0]
