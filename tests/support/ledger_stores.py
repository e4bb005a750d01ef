"""Fixtures for an empty ledger. Lists and traffic span all accounts, so these tests can't share the usual keyspace."""

import dataclasses

import pytest

from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import SchemaSettings, apply_schema
from fraudcore.databases.sqlite import Database
from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.sqlite import SqliteLedger
from fraudcore.ledger.store import LedgerSettings

_TABLES = ("LedgerPayments", "LedgerAlerts", "LedgerWriters", "LedgerLists", "LedgerTraffic")


@pytest.fixture(scope="module")
def ledger_session(cassandra_server):
    settings = dataclasses.replace(cassandra_server.settings, keyspace="test_ledger", timeout=60_000)
    apply_schema(settings, SchemaSettings())
    session = Cassandra(settings)
    yield session
    session.close()


@pytest.fixture
def empty_session(ledger_session):
    ledger_session.execute_all((f"TRUNCATE test_ledger.{table}", None) for table in _TABLES)
    return ledger_session


@pytest.fixture(params=["sqlite", pytest.param("cassandra", marks=pytest.mark.servers)])
def ledger(request):
    if request.param == "cassandra":
        yield CassandraLedger(request.getfixturevalue("empty_session"), LedgerSettings())
    else:
        database = Database()
        yield SqliteLedger(database)
        database.close()
