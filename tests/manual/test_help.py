"""`--help` leads with what a newcomer needs, and lists the servers' flags last."""

import argparse
import re

import pytest

from fraudbeam import cli
from fraudcore.flags.parsers import actions_of

OF_A_SERVER = re.compile(r"--(kafka|cassandra|redis|registry|keyspace|group-prefix|\S+-topic$)")


def parsers(command):
    parser = cli._parser(command)
    inner = (action.choices.values() for action in actions_of(parser) if isinstance(action.choices, dict))
    return [parser, *(each for choices in inner for each in choices if isinstance(each, argparse.ArgumentParser))]


def flags_by_group(text):
    groups = [re.findall(r"(?m)^  (?:-\w(?: \S+)?, )?(--[\w-]+)", group) for group in text.split("\n\n")]
    return [flags for flags in groups if flags]


def shown(capsys, *words):
    with pytest.raises(SystemExit):
        cli.main(words)
    return "".join(capsys.readouterr())


def test_the_overview_has_every_command_under_a_task_and_starts_with_a_file(capsys):
    text = shown(capsys)
    assert re.findall(r"(?m)^  ([a-z-]+)  +[a-z]", text.partition("options:")[0]) == list(cli.COMMANDS)
    tasks = re.findall(r"(?m)^([A-Z].*):$", text)
    assert "file" in tasks[0]
    assert "Kafka" in tasks[-1]


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_the_usage_is_one_line_and_no_other_flags_follow_the_servers(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    for parser in parsers(command):
        assert parser.format_usage().count("\n") == 1
        assert parser.description, parser.prog
        _own, *groups = flags_by_group(parser.format_help())
        of_servers = [any(map(OF_A_SERVER.match, flags)) or "--history-lanes" in flags for flags in groups]
        assert of_servers == sorted(of_servers), parser.prog


def test_rules_and_columns_come_before_the_rarer_settings(capsys):
    flags = [flag for group in flags_by_group(shown(capsys, "replay", "--help")) for flag in group]
    wanted = ["--output", "--config", "--rules", "--model", "--column", "--card-key", "--batch-size"]
    assert sorted(wanted, key=flags.index) == wanted


def test_a_wrong_call_is_not_buried_under_the_flags(capsys):
    usage, error = shown(capsys, "list", "add", "blocked").splitlines()
    assert usage == "usage: fraudbeam list add NAME VALUE [VALUE ...] [flags]"
    assert error.endswith("required: VALUE")
