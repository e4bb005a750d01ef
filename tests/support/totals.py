"""History as it ought to be, worked out without the product's code, and history as Cassandra has it."""

import math
from contextlib import closing
from urllib.parse import unquote

from fraudcore.databases.cassandra import Cassandra


def expected_tables(scored, threshold=0.8, labels=()):
    """Each payment once, from its first delivery that was not risky, or whose latest label says honest."""
    amounts, seen = {}, set()
    in_order = sorted(labels, key=lambda label: (label["labelTime"], label["fraud"]))
    fraud = {(label["srcAccount"], str(label["id"])): label["fraud"] for label in in_order}
    for payment in scored:
        src, identity = payment["srcAccount"], (payment["srcAccount"], str(payment["id"]))
        risky = payment["score"] > threshold or payment.get("decision") == "decline"
        left_out = (
            (risky and fraud.get(identity, True)) or payment["amount"] <= 0 or payment.get("status") == "rejected"
        )
        if left_out or identity in seen:
            continue
        seen.add(identity)
        keys = [("account", src)]
        keys += [("pair", src, payment["dstAccount"])] if payment.get("dstAccount") else []
        keys += [("country", src, payment["dstCountry"])] if payment.get("dstCountry") else []
        for key in keys:
            amounts.setdefault(key, []).append(payment["amount"])
    return {key: (math.fsum(each), math.fsum(x * x for x in each), len(each)) for key, each in amounts.items()}


def stored_tables(settings):
    tables = {
        "account": "account, {} FROM {}.AccountStats",
        "country": "srcAccount, dstCountry, {} FROM {}.AccountToCountryTransactions",
        "pair": "srcAccount, dstAccount, {} FROM {}.AccountToAccountTransactions",
    }
    with closing(Cassandra(settings)) as cassandra:
        return {
            (table, *(unquote(name[5:]) if name.startswith("utf8:") else name for name in row[:-3])): row[-3:]
            for table, cql in tables.items()
            for row in cassandra.execute(
                "SELECT " + cql.format("sumAmounts, sumAmountsSqr, numTransacs", settings.keyspace)
            )
        }


def assert_same_tables(stored, expected):
    assert expected, "nothing was expected, so nothing is checked"
    wrong = {
        key: (stored.get(key), expected.get(key))
        for key in stored.keys() | expected.keys()
        if key not in stored
        or key not in expected
        or not all(math.isclose(a, b, rel_tol=1e-11) for a, b in zip(stored[key], expected[key], strict=True))
    }
    assert not wrong, f"{len(wrong)} of {len(expected)} rows differ (stored, expected): {list(wrong.items())[:5]}"
