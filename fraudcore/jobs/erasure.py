"""Erasing an account from every store. Harmless to repeat, so a run that fails is simply run again."""

import mmap
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from fraudcore.cases.sqlite import SqliteCases
from fraudcore.cases.store import CaseStore
from fraudcore.databases.sqlite import Database
from fraudcore.errors import FraudbeamError
from fraudcore.history.sqlite import SqliteHistory
from fraudcore.ledger.audit import Act
from fraudcore.ledger.entries import key_of
from fraudcore.ledger.keys import digest
from fraudcore.ledger.sqlite import SqliteLedger
from fraudcore.ledger.store import Ledger, PaymentQuery
from fraudcore.lists import ListKeeper, Lists, ListStore
from fraudcore.lists.sqlite import SqliteLists
from fraudcore.model import erase_state
from fraudcore.rules import RuleSettings, open_recent
from fraudcore.secrets.content_filter import ContentFilter
from fraudcore.settings import Servers
from fraudcore.times import now
from fraudcore.webhooks.sqlite import SqliteOutbox

_SETTLE_SECONDS = 3
"""For running jobs to hear of the erasure, which takes a second, and to end the batch that they had begun."""


@dataclass(frozen=True)
class Erasure:
    payments: int
    paid_to: bool
    """Whether others' payments to it are in the ledger."""
    lists: list[str]
    """The lists that it is still on."""


def erase_in_file(database: Database, content_filter: ContentFilter, account: str, by: str) -> Erasure:
    """It commits, and rewrites the file so that no free page or log holds what was deleted."""
    ledger, history, outbox = SqliteLedger(database), SqliteHistory(database), SqliteOutbox(database)
    cases, lists = SqliteCases(database, ledger), SqliteLists(database)
    try:
        keys = _mark(ledger, account)
        history.erase(account)
        outbox.erase(account)
        _erase_recent_and_model(account, database, None)
        done = _finish(ledger, cases, lists, content_filter, account, by, keys)
        database.commit()
        database.connection.execute("VACUUM")
        busy, _, _ = database.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
    except sqlite3.OperationalError as error:
        raise FraudbeamError(f"{database.name}: {error}; the erasure is not complete, so run it again") from None
    if busy:
        raise FraudbeamError(f"{database.name}: a reader keeps its old pages alive; stop it, and run this again")
    return done


def erase_on_servers(servers: Servers, content_filter: ContentFilter, account: str, by: str) -> Erasure:
    from fraudcore.cases.cassandra import CassandraCases
    from fraudcore.databases.cassandra import Cassandra
    from fraudcore.history.cassandra import CassandraHistory
    from fraudcore.ledger.cassandra import CassandraLedger
    from fraudcore.ledger.store import LedgerSettings
    from fraudcore.lists.cassandra import CassandraLists

    with closing(Cassandra(servers.cassandra)) as cassandra:
        ledger, history = CassandraLedger(cassandra, LedgerSettings()), CassandraHistory(cassandra, servers.history)
        cases, lists = CassandraCases(cassandra, ledger), CassandraLists(cassandra)
        ledger.erased.add(account, now(), ())
        time.sleep(_SETTLE_SECONDS)
        keys = _mark(ledger, account)
        history.erase(account, keys)
        if servers.redis.url:
            _erase_recent_and_model(account, None, servers.redis.url)
        return _finish(ledger, cases, lists, content_filter, account, by, keys)


def file_holds(path: str, text: str) -> bool:
    """Whether these bytes are anywhere in a database's file."""
    with Path(path).open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(text.encode()) >= 0


def _mark(ledger: Ledger, account: str) -> list[str]:
    keys = list(_payment_keys(ledger, account))
    ledger.erased.add(account, now(), keys)
    return keys


def _payment_keys(ledger: Ledger, account: str) -> Iterator[str]:
    query = PaymentQuery(account=account, limit=1000)
    while True:
        page = ledger.payments(query)
        yield from map(key_of, page.items)
        if page.next is None:
            return
        query = replace(query, cursor=page.next)


def _erase_recent_and_model(account: str, database: Database | None, redis_url: str | None) -> None:
    if recent := open_recent(RuleSettings(), database=database, redis_url=redis_url):
        with closing(recent):
            recent.erase(account)
    erase_state(account, database=database, redis_url=redis_url)


def _finish(
    ledger: Ledger, cases: CaseStore, lists: ListStore, spelling: ContentFilter, account: str, by: str, keys: list[str]
) -> Erasure:
    cases.erase(account)
    ledger.audit.erase(account)
    ledger.audit.add([Act("erase", by, now(), detail={"accountHash": digest(account), "payments": len(keys)})])
    # Last, since a second try learns the account's payments from it.
    ledger.erase(account)
    paid_to = ledger.payments(PaymentQuery(destination=account, limit=1))
    keeper = ListKeeper(lists, spelling)
    listed = [name for name in Lists(lists, spelling).sizes() if keeper.get(name, account, now())]
    return Erasure(len(keys), bool(paid_to.items), listed)
