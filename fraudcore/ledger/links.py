"""Questions that take several queries: what a payment shares with others, and what came of a rule's hits."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from fraudcore.labels import Label
from fraudcore.ledger.alerts import members
from fraudcore.ledger.entries import key_of
from fraudcore.ledger.indexed import indexed_values
from fraudcore.ledger.store import AlertQuery, Ledger, PaymentQuery
from fraudcore.payments import payment_key
from fraudcore.records import Fields

LOOKED_AT = 200
"""A link's figures are of its newest payments, so that a shop with millions costs no more than a mule."""
_SHOWN = 12


def links(ledger: Ledger, payment: Fields) -> list[Fields]:
    """For its card, its payee and each indexed field: the other payments that share it, and the frauds among them.

    `items` are a few of those payments, frauds first.
    """
    found = []
    for field, value, query in _shared(ledger, payment):
        page = ledger.payments(replace(query, limit=LOOKED_AT))
        others = [other for other in page.items if other != payment]
        labels = ledger.labels([key_of(other) for other in others])
        frauds = [other for other in others if (label := labels.get(key_of(other))) and label.fraud]
        accounts = {other["srcAccount"] for other in others}
        counts = {"payments": len(others), "accounts": len(accounts), "frauds": len(frauds)}
        shown = [_sample(other, labels) for other in (frauds + [x for x in others if x not in frauds])[:_SHOWN]]
        found.append({"field": field, "value": value, **counts, "more": page.next is not None, "items": shown})
    return found


def hits(ledger: Ledger, rule: str, limit: int = 20) -> list[Fields]:
    """The rule's newest alerts, shadow ones too, each with how many of its payments are `frauds` and `honest`."""
    alerts = ledger.alerts(AlertQuery(rule=rule, limit=limit)).items
    keys = [{payment_key(*member) for member in members(alert)} for alert in alerts]
    labels = ledger.labels([key for own in keys for key in own])
    verdicts = [[labels[key].fraud for key in own if key in labels] for own in keys]
    return [a | {"frauds": v.count(True), "honest": v.count(False)} for a, v in zip(alerts, verdicts, strict=True)]


def _sample(payment: Fields, labels: Mapping[str, Label]) -> Fields:
    label = labels.get(key_of(payment))
    return {name: payment.get(name) for name in ("srcAccount", "id", "time")} | {"fraud": label and label.fraud}


def _shared(ledger: Ledger, payment: Fields) -> Iterator[tuple[str, str, PaymentQuery]]:
    if card := payment.get("cardHash"):
        yield "cardHash", card, PaymentQuery(card=card)
    if payee := payment.get("dstAccount"):
        yield "dstAccount", payee, PaymentQuery(destination=payee)
    for name, value in indexed_values(payment, ledger.indexed()):
        yield name, value, PaymentQuery(field=(name, value))
