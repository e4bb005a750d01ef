"""A rule's `description`, `enabled` and `expires`."""

import pytest

from fraudcore.rules import RuleSettings
from fraudcore.rules.expiry import expiry_counts, expiry_warnings
from fraudcore.rules.file import parse_rules
from fraudcore.settings import DAY_MILLIS
from tests.support.rules import START, Stores, alerted, rule, series, when

KINDS = {
    "a condition": when("r", "amount > 1"),
    "a condition that is asked of every payment": when("r", "score >= 0 or amount > 1"),
    "a window": rule(at_least=1),
    "a window with a condition": rule(at_least=1, when="amount > 1"),
}


@pytest.fixture
def worker(tmp_path):
    stores = Stores(None, 1 << 30, tmp_path)
    yield stores.worker
    stores.close()


@pytest.mark.parametrize("text", KINDS.values(), ids=KINDS)
def test_a_rule_judges_payments_made_before_it_expires_whenever_they_come(worker, text):
    scored = worker(text + "expires = 2026-03-02T11:00:10+01:00").score(series([9.999, 10, 11, 5]), sizes=[1])
    assert alerted(scored) == [1, 4]


@pytest.mark.parametrize("text", KINDS.values(), ids=KINDS)
def test_a_rule_that_is_off_is_listed_and_does_nothing(worker, text):
    off = worker(text.replace("amount", "amont") + 'enabled = false\ndescription = "Ask Zoë"\nexpires = 2020-01-01')
    assert alerted(off.score(series([1, 2]))) == []
    [item], warnings = (off.watcher.in_force()[part] for part in ("items", "warnings"))
    assert (item["enabled"], item["description"], item["expired"], warnings) == (False, "Ask Zoë", True, [])
    assert alerted(worker(text + "enabled = true").score(series([1, 2]))) == [1, 2]


@pytest.mark.parametrize("written", ["2026-03-02", '"2026-03-02"', "2026-03-02 00:00:00", '"2026-03-02T01:00+01:00"'])
def test_a_date_means_its_start_in_utc_and_survives_being_written_out(written):
    [parsed] = parse_rules(f"{when('r', 'amount > 1')}expires = {written}", RuleSettings())
    assert parsed.described()["expires"] == "2026-03-02T00:00:00.000Z"
    assert parse_rules(parsed.text, RuleSettings())[0].expires == parsed.expires


@pytest.mark.parametrize(
    ("left", "counts", "said"),
    [(7 * DAY_MILLIS + 1, [0, 0], []), (7 * DAY_MILLIS, [1, 0], ["expires"]), (0, [0, 1], ["expired"])],
)
def test_the_end_is_told_a_week_ahead_and_afterwards(left, counts, said):
    rules = parse_rules(when("r", "amount > 1") + "expires = 2026-03-02T10:00:00Z", RuleSettings())
    assert list(expiry_counts(rules, START - left).values()) == counts
    assert [warning.split()[2] for warning in expiry_warnings(rules, START - left)] == said


def test_a_running_job_logs_the_notice_and_the_end_once_each(worker, monkeypatch, caplog):
    watcher = worker(when("r", "amount > 1") + "expires = 2026-03-02T10:00:00Z").watcher
    for days in (-9, -2, -1, 1, 2):
        monkeypatch.setattr("fraudcore.rules.watcher.now", lambda days=days: START + days * DAY_MILLIS)
        watcher.log_warnings()
    assert [message.split()[2] for message in caplog.messages] == ["expires", "expired"]
    assert (watcher.gauges()["rules_expired"], watcher.in_force()["items"][0]["warnings"]) == (1, watcher.warnings())
