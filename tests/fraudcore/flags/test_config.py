import argparse

import pytest

from fraudcore import flags
from fraudcore.errors import UsageError
from fraudcore.intake.mapping import MappingSettings
from fraudcore.secrets.content_filter import FilterSettings
from fraudcore.settings import KafkaSettings, ScoreSettings


@pytest.fixture
def parse(tmp_path):
    def parse(text, *words, encoding="utf-8"):
        (tmp_path / "a.toml").write_text(text, encoding)
        parser, other = argparse.ArgumentParser(), argparse.ArgumentParser()
        parser.add_argument("--db")
        parser.add_argument("--rate", type=float)
        parser.add_argument("--json", action="store_true")
        flags.add_flags(parser, ScoreSettings, MappingSettings, FilterSettings)
        flags.add_flags(other, KafkaSettings)
        args = parser.parse_args(["--config", str(tmp_path / "a.toml"), *words])
        flags.apply_config(parser, args, [other])
        return args

    return parse


def test_a_flag_wins_over_the_environment_and_that_over_the_file(parse, monkeypatch):
    text = "threshold = 0.5\nmin_history = 3\ndb = 'a.db'\nrate = 5\njson = true"
    assert flags.load(ScoreSettings, parse(text)) == ScoreSettings(0.5, 3)
    monkeypatch.setenv("FRAUDBEAM_THRESHOLD", "0.6")
    assert flags.load(ScoreSettings, parse(text)).threshold == 0.6
    args = parse(text, "--threshold", "0.7", "--db", "b.db")
    assert (flags.load(ScoreSettings, args).threshold, args.db, args.rate, args.json) == (0.7, "b.db", 5, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_lists_tables_and_encodings(parse, encoding):
    text = 'negate = true\nsecret-fields = ["a", "b"]\ncolumn = ["amount=Größe"]\n[value.fraud]\nja = true\n'
    args = parse(text, encoding=encoding)
    assert flags.load(MappingSettings, args) == MappingSettings(
        (("amount", "Größe"),), (("fraud", "ja", "true"),), negate=True
    )
    assert flags.load(FilterSettings, args).secret_fields == ("a", "b")


def test_the_environment_can_name_the_file(parse, monkeypatch, tmp_path):
    parse('kafka = "broker:1"')
    monkeypatch.setenv("FRAUDBEAM_CONFIG", str(tmp_path / "a.toml"))
    assert flags.load(KafkaSettings).servers == "broker:1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("treshold = 0.5", "a.toml: treshold is not a setting; did you mean threshold?"),
        ("threshold = 2", 'a.toml: threshold "2": use a number from 0 to 1'),
        ("rate = 'fast'", "a.toml: rate: invalid float value"),
        ("threshold 2", "not valid TOML: .* line 1"),
    ],
)
def test_a_fault_is_named(parse, text, message):
    with pytest.raises(UsageError, match=message):
        flags.load(ScoreSettings, parse(text))
