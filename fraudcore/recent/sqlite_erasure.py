"""Taking an account out of the recent store's tables. No index leads to its rows under other keys, so all are read."""

import sqlite3

import orjson

from fraudcore.recent.card_amounts import without_amount
from fraudcore.recent.store import PAYMENT, account_of
from fraudcore.recent.verdicts import without_account


def erase_rows(sql: sqlite3.Connection, account: str) -> None:
    quoted = orjson.dumps(account)
    query = "SELECT name, position, entry, verdict FROM recent_entries WHERE instr(entry, ?) OR instr(verdict, ?)"
    for name, position, entry, verdict in sql.execute(query, (quoted[1:], quoted)).fetchall():
        row, payment = (name, position), orjson.loads(entry)[PAYMENT]
        if account_of(payment) == account:
            sql.execute("DELETE FROM recent_entries WHERE name = ? AND position = ?", row)
            if not sql.execute("SELECT 1 FROM recent_entries WHERE name = ?", (name,)).fetchone():
                sql.execute("DELETE FROM recent_keys WHERE name = ?", (name,))
            for (amounts,) in sql.execute("SELECT amounts FROM recent_keys WHERE name = ?", (name,)).fetchall():
                rest = without_amount(amounts, payment)
                sql.execute("UPDATE recent_keys SET amounts = ? WHERE name = ?", (rest, name))
        elif verdict:
            statement = "UPDATE recent_entries SET verdict = ? WHERE name = ? AND position = ?"
            sql.execute(statement, (without_account(verdict, account), *row))
    query = "SELECT payment, alerts FROM recent_raised WHERE instr(payment, ?) OR instr(alerts, ?)"
    for payment, alerts in sql.execute(query, (account, quoted)).fetchall():
        if account_of(payment) == account:
            sql.execute("DELETE FROM recent_raised WHERE payment = ?", (payment,))
        else:
            statement = "UPDATE recent_raised SET alerts = ? WHERE payment = ?"
            sql.execute(statement, (without_account(alerts, account), payment))
