"""Rules that end by themselves. A rule judges a payment whose own time is before `expires`, whenever it is scored.

So a repeat, a late payment and a backtest all get the same answer. Only the warnings go by the clock.
"""

from collections.abc import Iterable

from fraudcore.rules.rule import PlainRule
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import format_time

NOTICE_MILLIS = 7 * DAY_MILLIS


def expired(rule: PlainRule, now: int) -> bool:
    return rule.expires is not None and rule.expires <= now


def expiry_counts(rules: Iterable[PlainRule], now: int) -> dict[str, int]:
    """By the names of their gauges."""
    ended = [expired(rule, now) for rule in _due(rules, now)]
    return {"rules_expiring": ended.count(False), "rules_expired": ended.count(True)}


def expiry_warnings(rules: Iterable[PlainRule], now: int) -> list[str]:
    return [
        f"rule {rule.name} expired at {format_time(rule.expires or 0)}, and judges no payment made since;"
        " remove it, or give it a later expires"
        if expired(rule, now)
        else f"rule {rule.name} expires at {format_time(rule.expires or 0)}; to keep it, give it a later expires"
        for rule in _due(rules, now)
    ]


def _due(rules: Iterable[PlainRule], now: int) -> list[PlainRule]:
    return [rule for rule in rules if rule.enabled and expired(rule, now + NOTICE_MILLIS)]
