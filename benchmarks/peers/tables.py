"""One payment's rows in Cassandra, with prepared statements and concurrent requests."""

import os
from typing import Any

from cassandra.cluster import Cluster
from cassandra.query import tuple_factory

from fraudcore.history.rows import History
from fraudcore.payments import Payment, parse_payment
from fraudcore.records import Fields
from fraudcore.scoring.score import assess
from fraudcore.settings import ScoreSettings
from fraudcore.times import now

_TOTALS = "sumAmounts, sumAmountsSqr, numTransacs"
_KEYS = {
    "AccountStats": ["account"],
    "AccountToCountryTransactions": ["srcAccount", "dstCountry"],
    "AccountToAccountTransactions": ["srcAccount", "dstAccount"],
}
_SETTINGS = ScoreSettings()


def scored(payment: Payment, history: History) -> Fields:
    assess(payment, history, None, _SETTINGS)
    payment.fields["timeToScoreMillis"] = now() - payment.received
    return payment.fields


class Tables:
    def __init__(self) -> None:
        host, port = os.environ["FRAUDBEAM_CASSANDRA"].split(":")
        self._session = Cluster([host], port=int(port), protocol_version=4).connect(os.environ["FRAUDBEAM_KEYSPACE"])
        self._session.row_factory = tuple_factory
        self._selects, self._updates = [], []
        for table, key in _KEYS.items():
            where = " AND ".join(f"{column} = ?" for column in key)
            self._selects.append(self._session.prepare(f"SELECT {_TOTALS} FROM {table} WHERE {where}"))
            assignments = _TOTALS.replace(",", " = ?,") + " = ?"
            self._updates.append(self._session.prepare(f"UPDATE {table} SET {assignments} WHERE {where}"))

    def score(self, fields: Fields, received: int) -> Fields:
        payment = parse_payment(fields, received)
        return scored(payment, self._read(payment))

    def learn(self, fields: Fields) -> None:
        """Read, add, write. A payment that is delivered twice counts twice."""
        payment = parse_payment(fields, 0)
        history = self._read(payment)
        history.add(payment)
        futures = [
            self._session.execute_async(update, (*totals, *_columns(key)))
            for update, table in zip(self._updates, history.tables(), strict=True)
            for key, totals in table.items()
        ]
        for future in futures:
            future.result()

    def _read(self, payment: Payment) -> History:
        history = History.needed_by([payment])
        futures = [
            (table, key, self._session.execute_async(select, _columns(key)))
            for select, table in zip(self._selects, history.tables(), strict=True)
            for key in table
        ]
        for table, key, future in futures:
            table[key] = future.result().one() or table[key]
        return history


def _columns(key: Any) -> tuple[str, ...]:
    return key if isinstance(key, tuple) else (key,)
