"""The second process of a try. It opens the stores for itself, and only reads them."""

import sys
from collections.abc import Iterator
from contextlib import closing

from fraudcore.databases.sqlite import Database
from fraudcore.ledger.sqlite import SqliteLedger
from fraudcore.ledger.store import LedgerSettings
from fraudcore.lists.sqlite import SqliteLists
from fraudcore.records import Fields
from fraudcore.second_process import serve
from fraudcore.trying.comparison import compare
from fraudcore.trying.sample import Sample, gather
from fraudcore.trying.trier import Order


def _answers(orders: Iterator[Order]) -> Iterator[Fields]:
    for order in orders:
        yield compare(_sample(order), order.before, order.after)


def _sample(order: Order) -> Sample:
    asked = order.lists, order.payments
    if isinstance(order.source, Sample):
        return order.source
    if isinstance(order.source, str):
        with closing(Database(order.source, read_only=True)) as database:
            return gather(SqliteLedger(database), SqliteLists(database), *asked)
    from fraudcore.databases.cassandra import Cassandra
    from fraudcore.ledger.cassandra import CassandraLedger
    from fraudcore.lists.cassandra import CassandraLists

    with closing(Cassandra(order.source)) as cassandra:
        return gather(CassandraLedger(cassandra, LedgerSettings()), CassandraLists(cassandra), *asked)


if __name__ == "__main__":
    sys.exit(serve(_answers))
