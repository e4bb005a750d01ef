"""The ledger in Cassandra: a row for each record, and lists that point to the rows.

A list may hold a position that is out of date, after a write that failed half way or an alert that moved on in time.
Queries check each one against its row, so a record appears once, and only where its row puts it.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

import orjson

from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import require_format
from fraudcore.databases.writes import Writes
from fraudcore.labels import Label, parse_label
from fraudcore.ledger.alerts import Alert, alerts_on, fullest, parse_alert
from fraudcore.ledger.counts import Counts, Stamped
from fraudcore.ledger.listings import Lists
from fraudcore.ledger.requests import KEY_BYTES, digest, read_keys
from fraudcore.ledger.store import (
    END_OF_TIME,
    TIME_BYTES,
    AlertQuery,
    LedgerSettings,
    Page,
    PaymentQuery,
    Query,
    Recorded,
    Subject,
    cursor_at,
    position,
)
from fraudcore.ledger.traffic import Traffic, chart
from fraudcore.payments import Payment, payment_key
from fraudcore.records import Fields
from fraudcore.times import now

MOST_SKIPPED = 2000
"""A page ends early once it has passed over this many records that don't match."""
_ROWS_PER_READ = 100
_REJECTED, _FLAGGED = 1, 2

_Found = tuple[bytes, Fields | None]
"""A position, and its record unless that is gone or elsewhere."""


class CassandraLedger:
    """Safe to share between threads."""

    def __init__(self, cassandra: Cassandra, settings: LedgerSettings) -> None:
        require_format(cassandra, "ledger", 1)
        ttl = settings.retention // 1000
        self._cassandra = cassandra
        self._lists = Lists(cassandra, ttl)
        self._counts = Counts(cassandra, ttl)
        self._counting = threading.Lock()
        self._put_payment = cassandra.prepare(
            "INSERT INTO {ks}.LedgerPayments (key, time, kind, writer, round, body)"
            f" VALUES (?, ?, ?, ?, ?, ?) USING TTL {ttl}"
        )
        using = f"USING TTL {ttl} AND TIMESTAMP ?"
        self._put_label = cassandra.prepare(f"INSERT INTO {{ks}}.LedgerPayments (key, label) VALUES (?, ?) {using}")
        self._put_alert = cassandra.prepare(
            f"INSERT INTO {{ks}}.LedgerAlerts (key, time, listed, body) VALUES (?, ?, ?, ?) {using}"
        )

    def record(self, payments: Sequence[Payment]) -> None:
        with self._counting:
            self._counts.once(payments, self._write_payments)
        self._write_alerts(alerts_on(payments))

    def record_alerts(self, alerts: Sequence[Fields]) -> None:
        self._write_alerts(parse_alert(fields, now()) for fields in alerts)

    def record_labels(self, labels: Sequence[Label]) -> None:
        latest = {digest(label.key): label for label in sorted(labels, key=lambda label: label.time)}
        stored = read_keys(self._cassandra, "label, writetime(label)", "LedgerPayments", latest)
        writes = Writes(self._cassandra)
        for key, label in latest.items():
            text, written = stored.get(key, (None, None))
            if text is None or ((before := _label(text)) != label and before.time <= label.time):
                body = orjson.dumps(label.to_fields())
                # As the write's timestamp, the label's own time also settles a race between writers.
                stamp = max(label.time * 1000, (written or 0) + 1)
                writes.add(self._put_label, key, (key, body.decode(), stamp), len(body))
        writes.send()

    def payments(self, query: PaymentQuery) -> Page:
        kinds = [
            _kind(accepted, flagged)
            for accepted in (True, False)
            for flagged in (True, False)
            if query.accepted in (None, accepted) and query.flagged in (None, flagged)
        ]
        wanted = _given(cardHash=query.card, srcAccount=query.account)
        names = [_list_name(kind, *next(iter(wanted.items()), ())) for kind in kinds]
        return _page(self._find(names, *query.bounds(KEY_BYTES), query.limit, kinds), query, _has(wanted))

    def payment(self, account: str, id_text: str) -> Recorded | None:
        key = digest(payment_key(account, id_text))
        body, label = read_keys(self._cassandra, "body, label", "LedgerPayments", [key]).get(key, (None, None))
        return None if body is None else Recorded(orjson.loads(body), _label(label) if label else None)

    def labels(self, keys: Sequence[str]) -> dict[str, Label]:
        rows = read_keys(self._cassandra, "label", "LedgerPayments", set(map(digest, keys)))
        return {label.key: label for label in (_label(text) for (text,) in rows.values() if text)}

    def alerts(self, query: AlertQuery) -> Page:
        wanted = _given(cardHash=query.card, srcAccount=query.account, rule=query.rule)
        name = _list_name("alert", *next(iter(wanted.items()), ()))
        return _page(self._find([name], *query.bounds(KEY_BYTES), query.limit), query, _has(wanted))

    def alerted(self, subject: Subject, query: Query) -> Page:
        low, high = query.bounds(KEY_BYTES)
        end = Query(end=query.end).bounds(KEY_BYTES)[1]
        seen: set[str | None] = {None}

        def newest(alert: Fields) -> bool:
            value = alert.get(subject)
            if value in seen:
                return False
            seen.add(value)
            on_earlier_pages = self._find([_list_name("alert", subject, str(value))], high, end, 1)
            return not any(other and other.get(subject) == value for _, other in on_earlier_pages)

        return _page(self._find([_list_name("alert")], low, high, _ROWS_PER_READ), query, newest)

    def traffic(self, start: int | None = None, end: int | None = None, points: int = 120) -> Traffic:
        return chart(self._counts.tallies, start, end, points, now())

    def _write_payments(self, payments: list[Stamped]) -> None:
        writes, entries = Writes(self._cassandra), defaultdict(list)
        for payment, writer, number in payments:
            key, body = digest(payment.key), orjson.dumps(payment.fields)
            kind, place = _kind(payment.accepted, payment.flagged), position(payment.time, bytes.fromhex(key))
            writes.add(self._put_payment, key, (key, payment.time, kind, writer, number, body.decode()), len(body) + 32)
            for name in _list_names(kind, srcAccount=payment.src, cardHash=payment.card):
                entries[name].append(place)
        self._lists.add(entries, writes)
        writes.send()

    def _write_alerts(self, alerts: Iterable[Alert]) -> None:
        best = {digest(alert.id): alert for alert in fullest(alerts)}
        stored = read_keys(self._cassandra, "listed, time, body, writetime(body)", "LedgerAlerts", best)
        rows, listings, entries = Writes(self._cassandra), Writes(self._cassandra), defaultdict(list)
        for key, alert in best.items():
            listed, time, body, written = stored.get(key, (-1, 0, "", 0))
            if alert.rank > (listed, time, body.encode()):
                # The length of the list leads the write's timestamp, so it also settles a race between writers.
                stamp = max(alert.listed << 32, written + 1)
                row = key, alert.time, alert.listed, alert.body.decode(), stamp
                rows.add(self._put_alert, key, row, len(alert.body))
                for name in _list_names("alert", rule=alert.rule, srcAccount=alert.account, cardHash=alert.card):
                    entries[name].append(position(alert.time, bytes.fromhex(key)))
        self._lists.add(entries, listings)
        # In this order, since a retry skips an alert whose row it finds.
        listings.send()
        rows.send()

    def _find(
        self, names: list[str], low: bytes, high: bytes, expected: int, kinds: list[int] | None = None
    ) -> Iterator[_Found]:
        """What the lists point to: payments of these `kinds`, or else alerts."""
        columns, table = ("time, body, kind", "LedgerPayments") if kinds else ("time, body", "LedgerAlerts")
        walk, count = self._lists.walk(names, low, high), min(expected + 1, _ROWS_PER_READ)
        while places := list(islice(walk, count)):
            rows = read_keys(self._cassandra, columns, table, {place[TIME_BYTES:].hex() for place in places})
            for place in places:
                row = rows.get(place[TIME_BYTES:].hex())
                current = row and row[0] == int.from_bytes(place[:TIME_BYTES]) and (not kinds or row[2] in kinds)
                yield place, orjson.loads(row[1]) if row and current else None
            count = _ROWS_PER_READ


def _page(found: Iterator[_Found], query: Query, matches: Callable[[Fields], bool]) -> Page:
    items: list[Fields] = []
    last = b""
    for examined, (place, fields) in enumerate(found):
        if examined - len(items) == MOST_SKIPPED:
            return Page(items, cursor_at(last))
        if fields is not None and matches(fields):
            if len(items) == query.limit:
                return Page(items, cursor_at(last))
            items.append(fields)
        last = place
    return Page(items)


def _kind(accepted: bool, flagged: bool) -> int:
    """Each kind of payment has lists of its own, so a search for a rare kind reads none of the others."""
    return _REJECTED * (not accepted) + _FLAGGED * flagged


def _list_name(kind: int | str, field: str = "", value: str = "") -> str:
    return f"{kind} {field} {value}"


def _list_names(kind: int | str, **values: str | None) -> list[str]:
    """The list of the whole kind, and one for each field that has a value."""
    return [_list_name(kind), *(_list_name(kind, field, value) for field, value in values.items() if value is not None)]


def _given(**values: str | None) -> dict[str, str]:
    return {field: value for field, value in values.items() if value is not None}


def _has(wanted: dict[str, str]) -> Callable[[Fields], bool]:
    return lambda fields: all(fields.get(field) == value for field, value in wanted.items())


def _label(text: str) -> Label:
    return parse_label(orjson.loads(text), END_OF_TIME)
