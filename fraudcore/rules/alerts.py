"""What a rule that holds says of a payment, and how that reaches the payment's fields."""

from collections.abc import Sequence
from hashlib import blake2b
from operator import itemgetter

from fraudcore.lists import BLOCKED
from fraudcore.payments import Payment
from fraudcore.recent.store import ID, PAYMENT, Burst, Entry, account_of
from fraudcore.records import Fields
from fraudcore.rules.fields import ACCOUNT
from fraudcore.rules.rule import PlainRule, Rule
from fraudcore.scoring.decision import decided
from fraudcore.times import format_time


def window_alert(rule: Rule, payment: Payment, key: str, burst: Burst, entries: Sequence[Entry]) -> Fields:
    ids = [entry[ID] for entry in entries]
    accounts = [key] * len(ids) if rule.key == ACCOUNT else [account_of(entry[PAYMENT]) for entry in entries]
    return _alert(rule, payment, burst.id, key, burst.time, ids, accounts)


def plain_alert(rule: PlainRule, payment: Payment) -> Fields:
    id_ = blake2b(f"{rule.name} {payment.key}".encode(), digest_size=12).hexdigest()
    return _alert(rule, payment, id_, payment.src, payment.time, [payment.fields["id"]], [payment.src])


def _alert(
    rule: PlainRule, payment: Payment, id_: str, key: str, time: int, ids: list[object], accounts: list[str]
) -> Fields:
    alert = {"id": id_, "rule": rule.name, "key": key, "payments": ids, "time": format_time(time)}
    alert["srcAccount"] = payment.src
    if payment.card:
        alert["cardHash"] = payment.card
    return {**alert, "accounts": accounts, **rule.summary}


def is_live(alert: Fields) -> bool:
    """Whether it is for `alerts`. An allow rule tells of nothing wrong, so it shows only in `decidedBy`."""
    return not alert.get("shadow") and alert.get("action") != "allow"


def has_window(alert: Fields) -> bool:
    """Those of the first release say nothing of their rule, and all had one."""
    return "window" in alert or "when" not in alert


def attach(payment: Payment, alerts: list[Fields], blocked: bool) -> None:
    """Give the payment its alerts, and the decision of rules and lists."""
    fields = payment.fields
    alerts.sort(key=itemgetter("rule"))
    fields["alerts"] = [alert for alert in alerts if is_live(alert)]
    if shadows := [alert for alert in alerts if alert.get("shadow")]:
        fields["shadowAlerts"] = shadows
    actions = [(alert["rule"], alert.get("action", "review")) for alert in alerts if not alert.get("shadow")]
    payment.decision, fields["decidedBy"] = decided([*actions, (BLOCKED, "decline")] if blocked else actions)
