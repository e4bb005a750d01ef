"""Alerts as the ledger keeps them: checked, and one for each id."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import orjson

from fraudcore.errors import BadRecord
from fraudcore.payments import Payment, account_in, key_text
from fraudcore.records import Fields
from fraudcore.times import format_time, parse_time


@dataclass(frozen=True, slots=True)
class Alert:
    id: str
    rule: str
    time: int
    account: str | None
    card: str | None
    listed: int
    body: bytes

    @property
    def rank(self) -> tuple[int, int, bytes]:
        """Of two versions the higher is kept. The text breaks a tie, so that the order of arrival never does."""
        return self.listed, self.time, self.body


def parse_alert(fields: Fields, received: int) -> Alert:
    """Check `fields`, and tidy them in place."""
    id_text, rule = key_text(fields.get("id"), "id"), key_text(fields.get("rule"), "rule")
    if type(fields.get("payments")) is not list:
        raise BadRecord("payments must be a list of ids", "payments")
    account = card = None
    if fields.get("srcAccount") is not None:
        fields["srcAccount"] = account = account_in(fields, "srcAccount").name
    if fields.get("cardHash") is not None:
        fields["cardHash"] = card = key_text(fields["cardHash"], "cardHash")
    time = parse_time(fields.get("time"))
    if time is None:
        time, fields["time"] = received, format_time(received)
    body = orjson.dumps(fields, option=orjson.OPT_SORT_KEYS)
    return Alert(id_text, rule, time, account, card, len(fields["payments"]), body)


def alerts_on(payments: Iterable[Payment]) -> Iterator[Alert]:
    """The alerts that payments carry. What another producer left out of one is taken from its payment."""
    for payment in payments:
        carried = payment.fields.get("alerts")
        if carried and type(carried) is list:
            known = {"srcAccount": payment.src, **({"cardHash": payment.card} if payment.card else {})}
            for fields in carried:
                # An entry that is not an alert stays in the payment's own record, so nothing is lost.
                with suppress(BadRecord):
                    if type(fields) is dict:
                        yield parse_alert(known | fields, payment.time)


def fullest(alerts: Iterable[Alert]) -> list[Alert]:
    """The highest ranking version of each alert."""
    best: dict[str, Alert] = {}
    for alert in alerts:
        if alert.id not in best or alert.rank > best[alert.id].rank:
            best[alert.id] = alert
    return list(best.values())
