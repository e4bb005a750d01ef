"""Warnings of rules that can't do what they seem to."""

import pytest

from fraudcore.rules import RuleSettings, open_rules
from tests.support.rules import Worker, pay, rule, series, when


@pytest.mark.parametrize(
    ("rules", "name", "nearest"),
    [
        (rule(key="Account", at_least=2), "Account", "account"),
        (rule(key="dstAcount", at_least=2), "dstAcount", "dstAccount"),
        (rule(key="device", at_least=2), "device", "device.id"),
        (rule(measure="distinct", field="device.ID", at_least=2), "device.ID", "device.id"),
        (rule(where="amuont > 5", at_least=2), "amuont", "amount"),
        (when("r", "newDestinaton"), "newDestinaton", "newDestination"),
    ],
)
def test_an_unknown_field_is_logged_once_with_the_nearest_name(stores, caplog, rules, name, nearest):
    worker = stores.worker(rules)
    assert worker.watcher.warnings() == []
    for number in range(3):
        worker.score([pay(number, 0, device={"id": 1}, **{f"x{number}": 1})])
        worker.watcher.log_warnings()
    expected = [f'rule r: no payment so far has a value for "{name}"; did you mean "{nearest}"?']
    assert worker.watcher.warnings() == caplog.messages == expected


def test_a_rare_field_is_logged_only_after_many_payments_and_cleared_when_it_comes(stores, caplog):
    worker = stores.worker(when("r", "voucher == 1"))
    for count, logged in [(10, 0), (990, 1)]:
        worker.score(series(range(0, 100 * count, 100), first=count))
        worker.watcher.log_warnings()
        assert (len(worker.watcher.warnings()), len(caplog.messages)) == (1, logged)
    worker.score([pay("v", 0, voucher=0)])
    assert worker.watcher.warnings() == []


def test_the_built_in_rules_ask_for_no_card(stores):
    worker = stores.worker()
    worker.score([pay(1, 0)])
    assert worker.watcher.warnings() == []


def test_a_rule_that_reads_a_model_which_is_not_there(tmp_path):
    (tmp_path / "rules").write_text(when("r", "fraudProbability > 0.9"))
    watcher = open_rules(RuleSettings(str(tmp_path / "rules")), model=False)
    assert Worker(watcher).score([pay(1, 0)])[0]["decision"] == "approve"
    assert watcher.warnings() == ["rule r: no payment has a fraudProbability without --model"]
