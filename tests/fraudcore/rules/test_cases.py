"""The rule cases in tests/cases, through `fraudbeam replay` and on each store."""

import json

import pytest

from fraudbeam.cli import main
from tests.support.jobs import CASES
from tests.support.rules import alert_ids, alerted, answers

EXPECTED = [
    ("one-timestamp", "card-velocity", [5], [1, 2, 3, 4, 5]),
    ("a-day-ahead", "card-velocity", [6], [2, 3, 4, 5, 6]),
    ("endless-burst", "payment-burst", list(range(6, 41)), [1, 2, 3, 4, 5, 6]),
]


def replay(source, folder, *flags):
    assert main(["replay", str(source), "-o", str(folder / "out.jsonl"), *map(str, flags)]) == 0
    return [json.loads(line) for line in (folder / "out.jsonl").read_text().splitlines()]


def check(scored, rule, carriers, listed):
    assert (alerted(scored), len(alert_ids(scored))) == (carriers, 1)
    [alert] = scored[carriers[0] - 1]["alerts"]
    assert (alert["rule"], alert["payments"]) == (rule, listed)


@pytest.mark.parametrize(("case", "rule", "carriers", "listed"), EXPECTED)
def test_replay(tmp_path, case, rule, carriers, listed):
    scored = replay(CASES / f"{case}.jsonl", tmp_path)
    check(scored, rule, carriers, listed)
    assert "card-1" not in json.dumps([fields["alerts"] for fields in scored])


@pytest.mark.parametrize(("case", "rule", "carriers", "listed"), EXPECTED)
def test_on_a_store(stores, case, rule, carriers, listed):
    text = (CASES / f"{case}.jsonl").read_text().replace('"card":', '"cardHash":')
    check(stores.worker().score(map(json.loads, text.splitlines()), [3]), rule, carriers, listed)


@pytest.mark.parametrize("at", [3, 20])
def test_a_file_cut_in_two_gives_the_same_answers(tmp_path, at):
    lines, scored = (CASES / "endless-burst.jsonl").read_text().splitlines(keepends=True), []
    for part in (lines[:at], lines[at:]):
        (tmp_path / "part.jsonl").write_text("".join(part))
        scored += replay(tmp_path / "part.jsonl", tmp_path, "--db", tmp_path / "state.db")
    assert answers(scored) == answers(replay(CASES / "endless-burst.jsonl", tmp_path))


def test_rules_none_raises_nothing(tmp_path):
    assert alerted(replay(CASES / "endless-burst.jsonl", tmp_path, "--rules", "none")) == []
