"""Rates kept in the embedded database, so that a later run needs only the new ones."""

from collections.abc import Sequence

from fraudcore.currency.rates import Rate
from fraudcore.databases.sqlite import Database

_STEPS = [
    [
        "CREATE TABLE IF NOT EXISTS rates (base TEXT, currency TEXT, rate REAL NOT NULL, time INTEGER,"
        " PRIMARY KEY (base, currency, time)) WITHOUT ROWID"
    ]
]


def keep_rates(database: Database, base: str, rates: Sequence[Rate]) -> list[Rate]:
    """Store `rates`, and return all that the database has against `base`."""
    if not rates and database.get("format.rates") is None:
        return []
    database.migrate("rates", _STEPS)
    if rates:
        database.connection.executemany("INSERT OR REPLACE INTO rates VALUES (?, ?, ?, ?)", ((base, *r) for r in rates))
        database.commit()
    rows = database.connection.execute("SELECT currency, rate, time FROM rates WHERE base = ?", (base,))
    return [Rate(*row) for row in rows]
