"""Payments in Cassandra: their rows, and the lists that each is on.

A list is named by its value in lower case, so a search in any letter case costs no write of its own. Earlier releases
named it by the value as it is, so readers look at both.
"""

import heapq
import threading
from collections.abc import Iterator, Sequence
from itertools import islice

import orjson

from fraudcore.databases.cassandra import Cassandra, Row
from fraudcore.databases.writes import Writes, size_of
from fraudcore.ledger.cassandra.counts import Stamped, TrafficCounts
from fraudcore.ledger.cassandra.listings import PositionLists, list_name
from fraudcore.ledger.cassandra.pages import ROWS_PER_SCAN, Found, key_at, page_of, rows_at
from fraudcore.ledger.cassandra.requests import FollowedRow, read_keys
from fraudcore.ledger.cassandra.terms import ANY_KIND, Listing, TermLists
from fraudcore.ledger.entries import challenged, declined, id_of, is_rejected, read_shown, sort_out
from fraudcore.ledger.indexed import card_term, indexed_values, searched
from fraudcore.ledger.keys import KEY_BYTES, digest
from fraudcore.ledger.queries import END_OF_TIME, TIME_BYTES, Page, PaymentQuery, position
from fraudcore.payments import Payment, parse_scored, payment_key
from fraudcore.records import Fields, encode_json
from fraudcore.secrets.identities import identity_at

_REJECTED, _FLAGGED, _DECLINED, _CHALLENGED = 1, 2, 4, 8
_DECISIONS = {0: "approve", _FLAGGED: "review", _FLAGGED | _DECLINED: "decline", _FLAGGED | _CHALLENGED: "challenge"}
KINDS = [decided | status for decided in _DECISIONS for status in (0, _REJECTED)]
"""Each kind of payment has lists of its own, so a search for a rare kind reads none of the others."""
FLAGGED_KINDS = [kind for kind in KINDS if kind & _FLAGGED]
_ALWAYS_INDEXED = "srcAccount", "cardHash", "dstAccount"
DELETE_PAYMENT = "DELETE FROM {ks}.LedgerPayments WHERE key = ?"


class PaymentRows:
    def __init__(
        self, cassandra: Cassandra, lists: PositionLists, counts: TrafficCounts, ttl: int, index: Sequence[str]
    ) -> None:
        self._cassandra, self._lists, self._terms, self._counts = cassandra, lists, TermLists(lists), counts
        self._index, self._named = index, FollowedRow(cassandra, "ledger.index")
        self._indexing = self._terms
        self._counting = threading.Lock()
        self._put = cassandra.prepare(
            "INSERT INTO {ks}.LedgerPayments (key, time, kind, writer, round, body)"
            f" VALUES (?, ?, ?, ?, ?, ?) USING TTL {ttl}"
        )
        self._change = cassandra.prepare("UPDATE {ks}.LedgerPayments USING TTL ? SET kind = ?, body = ? WHERE key = ?")

    def indexed(self) -> list[str]:
        """A name that another process overwrote is put back, so all end up with the same."""
        names: list[str] = orjson.loads(self._named.get() or "[]")
        if not {*self._index} <= {*names}:
            names = sorted({*names, *self._index})
            self._named.set(orjson.dumps(names).decode())
        return names

    def record(self, payments: Sequence[Payment]) -> Sequence[Payment]:
        rows: dict[str, Row] = {}

        def read(keys: list[str]) -> dict[str, Fields]:
            asked = {digest(key): key for key in keys}
            found = read_keys(self._cassandra, "body, time, kind, writer, round, ttl(body)", "LedgerPayments", asked)
            rows.update((asked[key], row) for key, row in found.items() if row[0])
            return {key: orjson.loads(rows[key][0]) for key in keys if key in rows}

        with self._counting:
            found = sort_out(payments, read)
            new, changed = found.new, found.changed
            uncounted = self._counts.uncounted(row[3:5] for row in rows.values())
            for key, (body, time, kind, writer, number, _) in rows.items():
                if (writer, number) in uncounted:
                    new[key] = parse_scored(changed.pop(key, orjson.loads(body)), time)
                    new[key].flagged = bool(kind & _FLAGGED)
            self._counts.add(new, self._write)
            if changed:
                kinds = {key: rows[key][2] | _REJECTED * is_rejected(fields) for key, fields in changed.items()}
                moved = [(digest(k), rows[k][1], kinds[k], x) for k, x in changed.items() if kinds[k] != rows[k][2]]
                # The lists first, since a retry skips a payment whose row says rejected.
                self._terms.send(self._listings(moved), Writes(self._cassandra))
                self.change([(digest(key), kinds[key], fields, rows[key][5]) for key, fields in changed.items()])
        return found.numbered

    def change(self, records: Sequence[tuple[str, int, Fields, int | None]]) -> None:
        """Give rows another kind and record, for the seconds that each has left."""
        writes = Writes(self._cassandra)
        for key, kind, fields, left in records:
            values = left or 0, kind, orjson.dumps(fields).decode(), key
            writes.add(self._change, key, values, size_of(values))
        writes.send()

    def page(self, query: PaymentQuery) -> Page:
        kinds = [
            kind
            for kind in KINDS
            if query.accepted in (None, not kind & _REJECTED)
            and query.flagged in (None, bool(kind & _FLAGGED))
            and query.decision in (None, _DECISIONS[kind & ~_REJECTED])
        ]
        named = {"cardHash": query.card, "srcAccount": query.account, "dstAccount": query.destination}
        wanted = {name: value for name, value in named.items() if value is not None}
        field = query.field and searched(query.field, self.indexed())

        def matches(fields: Fields) -> bool:
            return (
                all(query.finds(value, fields.get(name)) for name, value in wanted.items())
                and (query.id is None or query.finds(query.id, id_of(fields)))
                and (not field or query.finds(field[1], identity_at(fields, field[0])))
                and query.last4 in (None, card_term(fields))
            )

        def spelled(value: str) -> set[str]:
            return {text for each in query.spellings(value) for text in (each, each.casefold())}

        low, high = query.bounds(KEY_BYTES)
        if query.id is not None and query.account is not None and not query.any_case:
            places = self._sharing([payment_key(x, query.id) for x in query.spellings(query.account)], low, high)
        elif query.id is not None:
            places = self._terms.walk([f"id {text}" for text in spelled(query.id)], [ANY_KIND], low, high)
        elif query.last4 is not None and query.card is None and query.account is None:
            places = self._terms.walk([f"last4 {query.last4}"], [ANY_KIND], low, high)
        elif field or wanted:
            name, value = (f"{field[0]}:", field[1]) if field else next(iter(wanted.items()))
            places = self._terms.walk([f"{name} {text}" for text in spelled(value)], kinds, low, high)
        else:
            places = self._lists.walk([list_name(kind) for kind in kinds], low, high)
        return page_of(self._at(places, kinds, query.limit + 1), query, matches)

    def read(self, keys: list[str]) -> dict[str, Fields]:
        """The stored records, with their notes."""
        rows = read_keys(self._cassandra, "body", "LedgerPayments", map(digest, keys))
        return {key: orjson.loads(row[0]) for key in keys if (row := rows.get(digest(key))) and row[0]}

    def erase(self, account: str) -> None:
        """The rows go before the entries, so that a second try finds what is left."""
        terms = {f"srcAccount {name}" for name in (account, account.casefold())}
        places = self._terms.walk(terms, KINDS, position(0), position(END_OF_TIME))
        found = rows_at(self._cassandra, "body", "LedgerPayments", places, ROWS_PER_SCAN)
        # An account whose name differs only in letter case shares these lists.
        others: set[bytes] = set()
        while part := list(islice(found, ROWS_PER_SCAN)):
            others.update(at for at, row in part if row and row[0] and orjson.loads(row[0])["srcAccount"] != account)
            own = ((key_at(at), (key_at(at),)) for at, _ in part if at not in others)
            self._cassandra.execute_all(self._cassandra.batches(DELETE_PAYMENT, own))
        self._terms.empty(terms, KINDS, others.__contains__)

    def index(self, records: Sequence[tuple[str, int, int, Fields]], lists: PositionLists) -> None:
        """Put stored rows on every list, for as long as `lists` keeps its entries."""
        if self._indexing.own is not lists:
            self._indexing = TermLists(lists)
        self._indexing.send(self._listings(records), Writes(self._cassandra))

    def _sharing(self, keys: list[str], low: bytes, high: bytes) -> Iterator[bytes]:
        """The first payments with these keys, and the others that came under their ids."""
        rows = read_keys(self._cassandra, "time", "LedgerPayments", map(digest, keys))
        firsts = (position(time, bytes.fromhex(key)) for key, (time,) in rows.items() if time is not None)
        later = self._terms.walk([f"conflict {key}" for key in keys], [ANY_KIND], low, high)
        return heapq.merge(
            sorted((place for place in firsts if low <= place < high), reverse=True), later, reverse=True
        )

    def _at(self, places: Iterator[bytes], kinds: Sequence[int], expected: int) -> Iterator[Found]:
        for place, row in rows_at(self._cassandra, "time, kind, body", "LedgerPayments", places, expected):
            current = row and row[0] == int.from_bytes(place[:TIME_BYTES]) and row[1] in kinds
            yield place, read_shown(row[2]) if row and current else None

    def _write(self, payments: Sequence[Stamped]) -> None:
        writes, listed = Writes(self._cassandra), []
        for own, payment, stamp in payments:
            key, body = digest(own), encode_json(payment.fields)
            kind = _REJECTED * (not payment.accepted) + _FLAGGED * payment.flagged + _DECLINED * declined(payment)
            kind += _CHALLENGED * challenged(payment)
            writes.add(self._put, key, (key, payment.time, kind, *stamp, body.decode()), len(body) + 32)
            listed.append((key, payment.time, kind, payment.fields))
        listings = self._listings(listed)
        for (own, payment, _), (_, _, _, terms) in zip(payments, listings, strict=True):
            if own != payment.key:
                terms.append(f"conflict {payment.key}")
        self._terms.send(listings, writes)

    def _listings(self, records: Sequence[tuple[str, int, int, Fields]]) -> list[Listing]:
        """Given each row's key, time, kind and record."""
        listings, indexed = [], self.indexed() if records else []
        for key, time, kind, fields in records:
            by_kind = [f"{name} {value.casefold()}" for name in _ALWAYS_INDEXED if (value := fields.get(name))]
            if indexed:
                by_kind += [f"{name}: {value.casefold()}" for name, value in indexed_values(fields, indexed)]
            others = [f"id {id_of(fields).casefold()}"]
            if card := card_term(fields):
                others.append(f"last4 {card}")
            listings.append((kind, position(time, bytes.fromhex(key)), by_kind, others))
        return listings
