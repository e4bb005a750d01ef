"""The ledger in SQLite. It keeps everything, and leaves committing to the database's owner."""

from collections.abc import Iterable, Iterator, Sequence

import orjson

from fraudcore.databases.sqlite import Database
from fraudcore.labels import Label
from fraudcore.ledger.alerts import Alert, alerts_on, fullest, parse_alert
from fraudcore.ledger.store import (
    TIME_BYTES,
    AlertQuery,
    Page,
    PaymentQuery,
    Query,
    Recorded,
    Subject,
    cursor_at,
    position,
)
from fraudcore.ledger.traffic import HOUR, MINUTE, SECOND, Tally, Traffic, chart, latency
from fraudcore.payments import Payment, payment_key
from fraudcore.records import Fields
from fraudcore.times import now

_STEPS = [
    [
        """CREATE TABLE ledger_payments (
            seq INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, time INTEGER NOT NULL, account TEXT NOT NULL, card TEXT,
            accepted INTEGER NOT NULL, flagged INTEGER NOT NULL, latency REAL, body BLOB NOT NULL)""",
        "CREATE INDEX ledger_payments_time ON ledger_payments (time)",
        "CREATE INDEX ledger_payments_account ON ledger_payments (account, time)",
        "CREATE INDEX ledger_payments_card ON ledger_payments (card, time) WHERE card IS NOT NULL",
        "CREATE INDEX ledger_payments_flagged ON ledger_payments (time) WHERE flagged = 1",
        "CREATE INDEX ledger_payments_rejected ON ledger_payments (time) WHERE accepted = 0",
        """CREATE TABLE ledger_alerts (
            seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, listed INTEGER NOT NULL, time INTEGER NOT NULL,
            rule TEXT NOT NULL, account TEXT, card TEXT, body BLOB NOT NULL)""",
        "CREATE INDEX ledger_alerts_time ON ledger_alerts (time)",
        "CREATE INDEX ledger_alerts_rule ON ledger_alerts (rule, time)",
        "CREATE INDEX ledger_alerts_account ON ledger_alerts (account, time)",
        "CREATE INDEX ledger_alerts_card ON ledger_alerts (card, time)",
        """CREATE TABLE ledger_labels (
            key TEXT PRIMARY KEY, account TEXT NOT NULL, id TEXT NOT NULL, fraud INTEGER NOT NULL,
            time INTEGER NOT NULL) WITHOUT ROWID""",
        """CREATE TABLE ledger_traffic (
            grain INTEGER, time INTEGER, count INTEGER, flagged INTEGER, timed INTEGER, total REAL, longest REAL,
            PRIMARY KEY (grain, time)) WITHOUT ROWID""",
    ]
]
_TALLY = """time - time % :grain, count(*), sum(flagged), count(latency), total(latency), ifnull(max(latency), 0.0)
    FROM ledger_payments"""
_ADD_TRAFFIC = f"""INSERT INTO ledger_traffic SELECT :grain, {_TALLY} WHERE seq > :last GROUP BY 2
    ON CONFLICT (grain, time) DO UPDATE SET count = count + excluded.count, flagged = flagged + excluded.flagged,
    timed = timed + excluded.timed, total = total + excluded.total, longest = max(longest, excluded.longest)"""
_ADD_ALERT = """INSERT INTO ledger_alerts VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7)
    ON CONFLICT (id) DO UPDATE SET listed = ?2, time = ?3, rule = ?4, account = ?5, card = ?6, body = ?7
    WHERE (?2, ?3, ?7) > (listed, time, body)"""
_ADD_LABEL = """INSERT INTO ledger_labels VALUES (?1, ?2, ?3, ?4, ?5)
    ON CONFLICT (key) DO UPDATE SET fraud = ?4, time = ?5 WHERE ?5 >= time"""
_SEQ_BYTES = 7


class SqliteLedger:
    def __init__(self, database: Database) -> None:
        database.migrate("ledger", _STEPS)
        self._sql = database.connection

    def record(self, payments: Sequence[Payment]) -> None:
        (last,) = self._sql.execute("SELECT ifnull(max(seq), 0) FROM ledger_payments").fetchone()
        self._sql.executemany(
            "INSERT OR IGNORE INTO ledger_payments VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                (p.key, p.time, p.src, p.card, +p.accepted, +p.flagged, latency(p.fields), orjson.dumps(p.fields))
                for p in payments
            ),
        )
        # A repeat gets no row, so summing the new rows counts each payment once.
        self._sql.executemany(_ADD_TRAFFIC, [{"grain": grain, "last": last} for grain in (MINUTE, HOUR)])
        self._keep(alerts_on(payments))

    def record_alerts(self, alerts: Sequence[Fields]) -> None:
        self._keep(parse_alert(fields, now()) for fields in alerts)

    def record_labels(self, labels: Sequence[Label]) -> None:
        self._sql.executemany(_ADD_LABEL, ((x.key, x.src, x.id, x.fraud, x.time) for x in labels))

    def payments(self, query: PaymentQuery) -> Page:
        # Written into the statement, since SQLite picks a partial index before it sees any parameter.
        flags = {"flagged": query.flagged, "accepted": query.accepted}
        tests = [f"{name} = {value:d}" for name, value in flags.items() if value is not None]
        return self._page("ledger_payments", query, {"account": query.account, "card": query.card}, tests)

    def payment(self, account: str, id_text: str) -> Recorded | None:
        key = payment_key(account, id_text)
        row = self._sql.execute("SELECT body FROM ledger_payments WHERE key = ?", (key,)).fetchone()
        return None if row is None else Recorded(orjson.loads(row[0]), self.labels([key]).get(key))

    def labels(self, keys: Sequence[str]) -> dict[str, Label]:
        select = "SELECT key, account, id, fraud, time FROM ledger_labels WHERE key = ?"
        rows = (row for key in keys for row in self._sql.execute(select, (key,)))
        return {key: Label(account, id_text, bool(fraud), time) for key, account, id_text, fraud, time in rows}

    def alerts(self, query: AlertQuery) -> Page:
        return self._page("ledger_alerts", query, {"rule": query.rule, "account": query.account, "card": query.card})

    def alerted(self, subject: Subject, query: Query) -> Page:
        column = "card" if subject == "cardHash" else "account"
        newest = f"""seq = (SELECT seq FROM ledger_alerts WHERE {column} = this.{column} AND time < :end
            ORDER BY time DESC, seq DESC LIMIT 1)"""
        return self._page("ledger_alerts", query, {}, [newest])

    def traffic(self, start: int | None = None, end: int | None = None, points: int = 120) -> Traffic:
        return chart(self._tallies, start, end, points, now())

    def _keep(self, alerts: Iterable[Alert]) -> None:
        rows = [(a.id, a.listed, a.time, a.rule, a.account, a.card, a.body) for a in fullest(alerts)]
        self._sql.executemany(_ADD_ALERT, rows)

    def _page(self, table: str, query: Query, equal: dict[str, str | None], tests: Sequence[str] = ()) -> Page:
        low, high = query.bounds(_SEQ_BYTES)
        values = {
            **equal,
            "start": int.from_bytes(low),
            "end": int.from_bytes(Query(end=query.end).bounds(_SEQ_BYTES)[1]),
            "time": int.from_bytes(high[:TIME_BYTES]),
            "seq": int.from_bytes(high[TIME_BYTES:]),
            "rows": query.limit + 1,
        }
        where = ["time BETWEEN :start AND :time", "(time < :time OR seq < :seq)", *tests]
        where += [f"{name} = :{name}" for name, value in equal.items() if value is not None]
        select = f"SELECT time, seq, body FROM {table} AS this WHERE {' AND '.join(where)}"
        rows = self._sql.execute(f"{select} ORDER BY time DESC, seq DESC LIMIT :rows", values).fetchall()
        items = [orjson.loads(body) for _, _, body in rows[: query.limit]]
        if len(rows) <= query.limit:
            return Page(items)
        time, seq, _ = rows[query.limit - 1]
        return Page(items, cursor_at(position(time, seq.to_bytes(_SEQ_BYTES))))

    def _tallies(self, grain: int, start: int, end: int) -> Iterator[tuple[int, Tally]]:
        # A row for each second would cost a sparse file as much as its payments do. Days are summed from hours.
        if grain == SECOND:
            select = f"SELECT {_TALLY} WHERE"
        else:
            select = """SELECT time - time % :grain, sum(count), sum(flagged), sum(timed), sum(total), max(longest)
                FROM ledger_traffic WHERE grain = :stored AND"""
        values = {"grain": grain, "stored": min(grain, HOUR), "start": start, "end": end}
        for time, *sums in self._sql.execute(f"{select} time >= :start AND time < :end GROUP BY 1", values):
            yield time, Tally(*sums)
