"""The ledger in Cassandra: a row for each record, and lists that point to the rows.

A list may hold a position that is out of date, after a write that failed half way, an outcome, or an alert that moved
on in time. Queries check each one against its row, so a record appears once, and only where its row puts it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from operator import attrgetter

import orjson

from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import require_format
from fraudcore.databases.writes import Writes
from fraudcore.labels import Label, parse_label
from fraudcore.ledger.alerts import alerts_on, carried_by, parse_alert
from fraudcore.ledger.cassandra.alerts import AlertRows
from fraudcore.ledger.cassandra.audit import CassandraAudit
from fraudcore.ledger.cassandra.counts import TrafficCounts
from fraudcore.ledger.cassandra.erased import CassandraErased
from fraudcore.ledger.cassandra.listings import PositionLists, list_name
from fraudcore.ledger.cassandra.pages import ROWS_PER_SCAN, delete_listed, key_at, rows_at
from fraudcore.ledger.cassandra.payments import DELETE_PAYMENT, FLAGGED_KINDS, KINDS, PaymentRows
from fraudcore.ledger.cassandra.requests import FORMAT, read_keys
from fraudcore.ledger.entries import key_of, labels_on, main_attempt, read_shown
from fraudcore.ledger.keys import digest
from fraudcore.ledger.queries import END_OF_TIME, TIME_BYTES, AlertQuery, Page, PaymentQuery, Query, Recorded, position
from fraudcore.ledger.store import LedgerSettings, Subject
from fraudcore.ledger.traffic import Traffic, chart
from fraudcore.payments import Payment, payment_key
from fraudcore.records import Fields
from fraudcore.times import now


class CassandraLedger:
    """Safe to share between threads."""

    def __init__(self, cassandra: Cassandra, settings: LedgerSettings) -> None:
        require_format(cassandra, "ledger", FORMAT)
        ttl = settings.retention // 1000
        self.audit, self.erased = CassandraAudit(cassandra), CassandraErased(cassandra)
        self._cassandra = cassandra
        self._lists, self._counts = PositionLists(cassandra, ttl), TrafficCounts(cassandra, ttl)
        self._payments = PaymentRows(cassandra, self._lists, self._counts, ttl, settings.index)
        self._alerts = AlertRows(cassandra, self._lists, ttl)
        self._put_label = cassandra.prepare(
            f"INSERT INTO {{ks}}.LedgerPayments (key, label) VALUES (?, ?) USING TTL {ttl} AND TIMESTAMP ?"
        )

    def record(self, payments: Sequence[Payment]) -> Sequence[Payment]:
        payments = self._payments.record(self.erased.payments(payments))
        self._alerts.record(alerts_on(payments))
        return payments

    def record_alerts(self, alerts: Sequence[Fields]) -> None:
        self._alerts.record(parse_alert(fields, now()) for fields in self.erased.alerts(alerts))

    def record_labels(self, labels: Sequence[Label]) -> None:
        latest = {digest(label.key): label for label in sorted(self.erased.labels(labels), key=attrgetter("rank"))}
        stored = read_keys(self._cassandra, "label, writetime(label), time", "LedgerPayments", latest)
        writes, early = Writes(self._cassandra), []
        for key, label in latest.items():
            text, written, paid = stored.get(key, (None, None, None))
            if text is None or _label(text).rank < label.rank:
                body = orjson.dumps(label.to_fields())
                # As the write's timestamp, the label's time also settles a race between writers of one source.
                stamp = max(label.time * 1000 + label.fraud, (written or 0) + 1)
                writes.add(self._put_label, key, (key, body.decode(), stamp), len(body))
                early += [label] if paid is None else []
        self._lists.send(_early_entries(early), Writes(self._cassandra))
        writes.send()

    def payments(self, query: PaymentQuery) -> Page:
        return self._payments.page(query)

    def payment(self, account: str, id_text: str) -> Recorded | None:
        key = payment_key(account, id_text)
        fields = main_attempt(key, self._payments.read)
        return None if fields is None else Recorded(fields, self.labels([key]).get(key))

    def labels(self, keys: Sequence[str]) -> dict[str, Label]:
        rows = read_keys(self._cassandra, "label", "LedgerPayments", set(map(digest, keys)))
        return {label.key: label for label in (_label(text) for (text,) in rows.values() if text)}

    def labels_on(self, payments: Sequence[Fields]) -> list[Label | None]:
        return labels_on(payments, self.labels([key_of(payment) for payment in payments]), self._payments.read)

    def alerts(self, query: AlertQuery) -> Page:
        return self._alerts.page(query)

    def alerted(self, subject: Subject, query: Query) -> Page:
        return self._alerts.newest_of_each(subject, query)

    def traffic(self, start: int | None = None, end: int | None = None, points: int = 120) -> Traffic:
        return chart(self._counts.tallies, start, end, points, now())

    def scan(self, start: int | None = None, end: int | None = None) -> Iterator[list[Recorded]]:
        places = self._lists.climb([list_name(kind) for kind in KINDS], start, end)
        rows = rows_at(self._cassandra, "time, body, label", "LedgerPayments", places, ROWS_PER_SCAN)
        current = ((at, *row[1:]) for at, row in rows if row and row[0] == int.from_bytes(at[:TIME_BYTES]))
        while part := list(islice(current, ROWS_PER_SCAN)):
            found = [(at, read_shown(body), label) for at, body, label in part]
            # A payment under a used id has no label in its own row.
            labels = self.labels([key for at, fields, _ in found if digest(key := key_of(fields)) != key_at(at)])
            labels.update((key_of(fields), _label(label)) for _, fields, label in found if label)
            payments = [fields for _, fields, _ in found]
            yield list(map(Recorded, payments, labels_on(payments, labels, self._payments.read)))

    def indexed(self) -> Sequence[str]:
        return self._payments.indexed()

    def index(self) -> Iterator[int]:
        select = "SELECT key, time, kind, body, label, ttl(body) FROM {ks}.LedgerPayments"
        following = self._cassandra.prepare(f"{select} WHERE token(key) > token(?) LIMIT {ROWS_PER_SCAN}")
        rows = self._cassandra.execute(self._cassandra.prepare(f"{select} LIMIT {ROWS_PER_SCAN}"))
        while rows:
            lists = self._lists.outlasting([seconds for *_, body, _, seconds in rows if body])
            records = [(key, time, kind, orjson.loads(body)) for key, time, kind, body, _, _ in rows if body]
            early = [_label(label) for *_, body, label, _ in rows if label and not body]
            self._payments.index(records, lists)
            lists.send(_early_entries(early), Writes(self._cassandra))
            yield len(records)
            rows = self._cassandra.execute(following, [rows[-1][0]])
        self._alerts.index()
        self.audit.index()

    def erase(self, account: str) -> None:
        for keys in self._alerts.erase(account, self.erased):
            self._blank(map(digest, keys), account)
        # A flagged payment may carry an earlier version of its alert, with other payments in it.
        self._blank(map(key_at, self._lists.climb([list_name(kind) for kind in FLAGGED_KINDS])), account)
        delete_listed(self._cassandra, self._lists, [list_name("label", "srcAccount", account)], DELETE_PAYMENT)
        self._payments.erase(account)

    def _blank(self, keys: Iterator[str], account: str) -> None:
        name = orjson.dumps(account).decode()
        while part := set(islice(keys, ROWS_PER_SCAN)):
            rows = read_keys(self._cassandra, "kind, body, ttl(body)", "LedgerPayments", part).items()
            naming = [(key, kind, orjson.loads(body), left) for key, (kind, body, left) in rows if name in (body or "")]
            self._payments.change([row for row in naming if self.erased.blank(carried_by(row[2]))])


def _early_entries(labels: Iterable[Label]) -> dict[str, list[bytes]]:
    """For labels that came before their payment, which an erasure could not find otherwise."""
    entries = defaultdict(list)
    for label in labels:
        place = position(label.time, bytes.fromhex(digest(label.key)))
        entries[list_name("label", "srcAccount", label.src)].append(place)
    return entries


def _label(text: str | bytes) -> Label:
    return parse_label(orjson.loads(text), END_OF_TIME)
