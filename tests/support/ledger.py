"""Records for the ledger's tests, and ways to read them back."""

import dataclasses

from fraudcore.payments import parse_scored
from fraudcore.times import format_time, parse_time

START = parse_time("2019-05-01T00:00:00Z")


def scored(id, seconds=0, account="alice", **fields):
    """A scored payment, that many seconds after `START`."""
    usual = {"dstAccount": "shop", "amount": 10.0, "score": 0.0, "timeToScoreMillis": 2.0}
    return parse_scored({"id": id, "srcAccount": account, "time": at(seconds), **usual, **fields}, START)


def flagged(id, amount, account="alice", **fields):
    return scored(id, 0, account, amount=amount, flagged=True, **fields)


def alert(id, seconds=0, listed=1, rule="payment-burst", account="alice", **fields):
    known = {"id": id, "rule": rule, "key": account, "srcAccount": account}
    return {**known, "payments": list(range(listed)), "time": at(seconds), **fields}


def at(seconds):
    return format_time(START + round(seconds * 1000))


def everything(read, query):
    """The items of every page."""
    items = []
    while True:
        page = read(query)
        assert len(page.items) <= query.limit
        items += page.items
        if page.next is None:
            return items
        query = dataclasses.replace(query, cursor=page.next)


def ids(read, query):
    return [item["id"] for item in everything(read, query)]


def counted(ledger):
    """Payments and flagged payments in all of the ledger's traffic."""
    items = ledger.traffic().items
    return sum(item["count"] for item in items), sum(item["flagged"] for item in items)
