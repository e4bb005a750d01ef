"""`fraudbeam rules publish` and its kin on a file, and the commands that take `published`."""

import sqlite3
from contextlib import closing

import orjson
import pytest

from fraudbeam.cli import main
from fraudcore.databases.sqlite import Database
from fraudcore.engine import EngineSettings
from fraudcore.engine.versions import versions_in
from fraudcore.publishing import MODEL
from fraudcore.rules.rule import DEFAULT_RULES
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from tests.support.model import labelled_payments, model_file, save
from tests.support.rules import rule, when

BIG = when("big", "amount > 100", "decline")


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """In a folder with rules.toml and payments.jsonl. Gives the standard output, or the errors if asked."""

    def command(line, *more, status=0, errors=False):
        capfd.readouterr()
        ended, said = main([*line.split(), *more]), capfd.readouterr()
        assert ended == status, said.err
        return said.err if errors or status else said.out

    monkeypatch.chdir(tmp_path)
    (tmp_path / "rules.toml").write_text(BIG)
    save(tmp_path / "payments.jsonl", labelled_payments()[:200])
    return command


def test_rules_are_published_listed_shown_and_rolled_back(run):
    version = run("rules publish rules.toml --db db --by ann --note", "two\nlines\x1b[2J").strip()
    assert "in force already" in run("rules publish rules.toml --db db", errors=True)
    assert run("rules show --db db") == run(f"rules show {version} --db db") == BIG
    assert "look at that one" in run("rules rollback --db db --seen 0123456789ab", status=1)
    assert run("rules rollback --db db --by zo\udceb").strip() == DEFAULT_RULES.version
    assert run("rules show --db db") == DEFAULT_RULES.text
    assert [(line.split()[0], *line.split()[2:]) for line in run("rules history --db db").splitlines()] == [
        (DEFAULT_RULES.version, "rollback", "zo?"),
        (version, "publish", "ann", "two", "lines", "[2J"),
    ]
    assert orjson.loads(run("rules history --json --db db").splitlines()[1])["note"] == "two\nlines\x1b[2J"
    assert "no earlier version" in run("rules rollback --db db", status=2)
    assert "no rules of version abc" in run("rules show abc --db db", status=2)


def test_a_wrong_file_is_refused_with_its_line(run, tmp_path):
    (tmp_path / "wrong.toml").write_text(BIG.replace("decline", "declin"))
    assert "wrong.toml line 4: rule 1 (big): action" in run("rules publish wrong.toml --db db", status=2)
    assert "absent.toml: it can't be read" in run("rules publish absent.toml --db db", status=2)
    assert "no such database" in run("rules show --db other", status=1)
    assert run("rules history --db db") == ""


def test_a_long_session_is_taken_only_for_workers_that_keep_enough(run, tmp_path):
    (tmp_path / "rules.toml").write_text(rule(window="session", at_least=150))
    assert "raise --recent-count" in run("rules publish rules.toml --db db", status=2)
    assert run("rules publish rules.toml --db db --recent-count 200") == run("rules history --db db")[:12] + "\n"


def test_a_file_from_before_publishing_is_read_as_it_is_and_gains_its_tables_when_needed(run):
    run("list add blocked mule --db db")
    assert run("rules show --db db") == DEFAULT_RULES.text
    with closing(sqlite3.connect("db")) as file:
        assert file.execute("SELECT name FROM sqlite_master WHERE name LIKE 'published%'").fetchall() == []
    run("rules publish rules.toml --db db")
    run("backup copy --db db")
    run("restore copy --db restored")
    assert run("rules show --db restored") == BIG


def test_a_replay_follows_its_file_and_its_summary_tells_what_a_rule_cannot_do(run, tmp_path):
    (tmp_path / "rules.toml").write_text(BIG + "expires = 2026-01-04\n" + when("listed", "card in lists.stolen"))
    assert "rule big expired at 2026-01-04" in run("rules publish rules.toml --db db", errors=True)
    summary = run("replay payments.jsonl -o out.jsonl --rules published --db db", errors=True)
    assert "rule big expired" in summary
    assert 'there is no list "stolen"' in summary
    scored = list(map(orjson.loads, (tmp_path / "out.jsonl").read_text().splitlines()))
    assert {each["rulesVersion"] for each in scored} == {run("rules history --db db").split()[0]}
    large = {(each["time"] < "2026-01-04", each["decision"] == "decline") for each in scored if each["amount"] > 100}
    assert large == {(True, True), (False, False)}
    assert "Without --db nothing is published" in run("replay payments.jsonl --rules published", errors=True)


def test_a_backtest_of_what_is_published_is_that_of_the_files(run, tmp_path):
    save(tmp_path / "payments.jsonl", labelled_payments()[1500:2000])
    run("rules publish rules.toml --db db")
    with closing(Database("db")) as database, open(model := model_file(tmp_path), "rb") as file:
        versions = versions_in(database, EngineSettings.rules, ContentFilter.keyed_if_set(FilterSettings()))
        versions.publish(MODEL, file.read(), "ann", 1)
        database.commit()
    both = "--rules published --rules rules.toml --model published --model"
    published, files = orjson.loads(run(f"backtest payments.jsonl --db db --json {both}", model))["variants"]
    assert published == files | {"rules": "published", "model": "published"}
