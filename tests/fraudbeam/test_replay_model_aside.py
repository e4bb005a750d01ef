"""A large replay runs its model in a second process, and gives what one process would."""

import os
import random
import re
import signal
from functools import partialmethod

import orjson
import pytest

from fraudbeam.cli import main
from fraudcore.engine.lagging import LaggingScorer
from fraudcore.history.sqlite import SqliteHistory
from fraudcore.intake import read_ahead
from fraudcore.recent.sqlite import SqliteRecent
from fraudcore.rules import RuleSettings
from fraudcore.rules.file import parse_rules
from fraudcore.rules.in_force import RulesInForce
from tests.support.cards import with_check_digit
from tests.support.jobs import CARD_KEY, children_running
from tests.support.model import model_file, own_model_file, save, with_own_fields

RULES = """
[[rule]]
name = "busy"
key = "account"
window = "sliding"
size = "1d"
more_than = 3

[[rule]]
name = "large"
when = "amountBase > 150"
action = "decline"
"""
READS_MODEL = '[[rule]]\nname = "sure"\nwhen = "fraudProbability > 0.4 and not newCountry"\naction = "decline"\n'


def awkward_rows():
    """With cards, devices that the filter masks alike, repeats near and far, reused ids and refused rows."""
    rng, rows = random.Random(7), []
    for row in with_own_fields()[:900]:
        if rng.random() < 0.3:
            row["card"] = with_check_digit(f"4000000000000{rng.randrange(10):02}")
        if rng.random() < 0.2:
            row["device"] = with_check_digit(f"41111111{rng.randrange(30):04}111")
        rows.append(row)
        if rng.random() < 0.03:
            earlier = rng.choice(rows[-rng.choice([1, 10, 60, 900]) :])
            rows.append(earlier | rng.choice([{}, {}, {"amount": 3}, {"amount": "much"}]))
    return rows


def model_processes():
    return children_running("fraudcore.model.aside")


@pytest.fixture(autouse=True)
def every_file_is_large(monkeypatch):
    monkeypatch.setattr(read_ahead, "_WORTH_A_PROCESS_BYTES", 0)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)


@pytest.fixture
def before_each_batch(monkeypatch):
    def call(step):
        begin = LaggingScorer.begin
        monkeypatch.setattr(LaggingScorer, "begin", lambda *given: (step(), begin(*given)))

    return call


@pytest.fixture
def replay(tmp_path, capfd, monkeypatch):
    """Gives the exit status, the scored lines and the summary, without what the clock decides."""
    payments = save(tmp_path / "payments.jsonl", awkward_rows())
    monkeypatch.setenv("FRAUDBEAM_CARD_KEY", CARD_KEY)

    def run(*arguments, model=own_model_file):
        status = main(["replay", payments, *map(str, arguments), "--model", model(tmp_path), "--label-delay", "2d"])
        out, err = capfd.readouterr()
        return status, re.sub(r',"timeToScoreMillis":[^,}]+', "", out).splitlines(), re.sub(r" in \S+ s .*", "", err)

    return run


@pytest.mark.parametrize(
    ("rules", "flags", "model"),
    [
        pytest.param(RULES, "--batch-size 20", own_model_file, id="own fields and keys"),
        pytest.param(RULES, "--batch-size 7 --model-threshold 0.05", model_file, id="built-in features"),
        pytest.param(RULES, "--batch-size 300 --recent-count 4", own_model_file, id="entries dropped within a batch"),
        pytest.param(None, "--batch-size 50", own_model_file, id="no rules"),
    ],
)
def test_the_results_are_those_of_one_process(replay, tmp_path, before_each_batch, rules, flags, model):
    (tmp_path / "rules.toml").write_text(rules or "")
    flags, running = [*flags.split(), "--rules", tmp_path / "rules.toml" if rules else "none"], []
    before_each_batch(lambda: running.extend(model_processes()))
    status, lines, summary = replay(*flags, "--one-process", model=model)
    assert not running
    assert replay(*flags, model=model) == (status, lines, summary)
    assert len(set(running)) == 1
    assert not model_processes()
    assert len(lines) > 900
    assert all("fraudProbability" in orjson.loads(line) for line in lines)
    assert "fraud probability" in summary


def test_a_rule_that_reads_the_model_keeps_it_here(replay, tmp_path, before_each_batch):
    (tmp_path / "rules.toml").write_text(READS_MODEL)
    before_each_batch(lambda: pytest.fail("the model is aside"))
    assert any('"decidedBy":["sure"]' in line for line in replay("--rules", tmp_path / "rules.toml")[1])


def test_a_rule_that_comes_to_read_the_model_gets_its_answers(replay, tmp_path, monkeypatch):
    before, after = (parse_rules(text, RuleSettings()) for text in (RULES, RULES + READS_MODEL))
    lookup, batches = SqliteHistory.lookup, []
    monkeypatch.setattr(SqliteHistory, "lookup", lambda *given: batches.append(1) or lookup(*given))
    monkeypatch.setattr(RulesInForce, "rules", lambda *_: after if len(batches) > 20 else before)
    expected = replay("--batch-size", 20, "--one-process")
    batches.clear()
    assert replay("--batch-size", 20) == expected
    assert any('"decidedBy":["sure"]' in line for line in expected[1])


def test_a_verdict_reaches_an_entry_that_has_left_the_cache_meanwhile(replay, monkeypatch):
    expected = replay("--batch-size", 5, "--one-process")
    monkeypatch.setattr(SqliteRecent, "__init__", partialmethod(SqliteRecent.__init__, cache_bytes=1))
    assert replay("--batch-size", 5) == expected


def test_a_file_that_fails_leaves_all_that_came_before_it(replay, tmp_path):
    (tmp_path / "book").write_bytes(b"PK\x03\x04")
    status, lines, error = replay(tmp_path / "book")
    assert (status, lines) == (2, replay("--one-process")[1])
    assert "book is a zip archive" in error


def test_a_model_process_that_dies_fails_the_run(replay, before_each_batch):
    before_each_batch(lambda: [process.send_signal(signal.SIGKILL) for process in model_processes()])
    status, _, error = replay()
    assert status == 1
    assert "the process that runs the model ended early, with status -9; --one-process does without it" in error
