"""The files in tests/cases, and the rule cases among them through Kafka, for any runner."""

import orjson

from tests.support.jobs import CASES

_RULE_CASES = ("one-timestamp", "a-day-ahead", "endless-burst")


def lines_of(case):
    return (CASES / f"{case}.jsonl").read_bytes().splitlines()


def kept_apart(case: str) -> list[dict]:
    """The case's payments, with accounts and cards that no other case has."""
    return [
        payment | {name: f"{case} {payment[name]}" for name in ("srcAccount", "card") if name in payment}
        for payment in map(orjson.loads, lines_of(case))
    ]


def send_rule_cases(deployment):
    for case in _RULE_CASES:
        deployment.send([payment | {"case": case} for payment in kept_apart(case)])


def check_rule_cases(deployment):
    deployment.catch_up("score")
    alerts = {case: {} for case in _RULE_CASES}
    for payment in deployment.read(deployment.topics.scored):
        if "case" in payment and payment["alerts"]:
            (alerts[payment["case"]][payment["id"]],) = payment["alerts"]

    def seen(case):
        return {number: (alert["rule"], alert["payments"]) for number, alert in alerts[case].items()}

    assert seen("one-timestamp") == {5: ("card-velocity", [1, 2, 3, 4, 5])}
    assert seen("a-day-ahead") == {6: ("card-velocity", [2, 3, 4, 5, 6])}
    assert seen("endless-burst")[6] == ("payment-burst", [1, 2, 3, 4, 5, 6])
    assert sorted(alerts["endless-burst"]) == list(range(6, 41))
    ids = {alert["id"] for found in alerts.values() for alert in found.values()}
    assert len(ids) == 3
    assert ids <= {alert["id"] for alert in deployment.read(deployment.topics.alerts)}
