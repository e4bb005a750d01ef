"""`fraudbeam model` on a file, with the replay that follows what it publishes."""

from dataclasses import replace

import orjson
import pytest

from fraudbeam.cli import main
from fraudcore.model.file import write_model
from fraudcore.training.settings import Choices
from tests.support.model import save
from tests.support.watching import in_cents, renamed, steady, watched_model


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    write_model(watched_model(Choices()), "old.model")
    write_model(watched_model(), "new.model")

    def run(words, status=0):
        capfd.readouterr()
        assert main(words.split()) == status
        return capfd.readouterr()

    return run


def test_a_shadow_is_published_compared_promoted_and_rolled_back(run, tmp_path):
    old, new = watched_model(Choices()).version, watched_model().version
    save(tmp_path / "payments.jsonl", steady(900, 9))
    assert run("model publish old.model --db db --by ann --note first").out == f"{old}\n"
    assert "no shadow to promote" in run("model promote --db db", 2).err
    assert run("model publish new.model --shadow --db db").out == f"{new}\n"

    scored = run("replay payments.jsonl --db db --model published --label-delay 2d").out.splitlines()
    assert {(it["modelVersion"], type(it["shadowProbability"])) for it in map(orjson.loads, scored)} == {(old, float)}
    assert "The shadow is better" in run("model compare --db db").out
    figures = orjson.loads(run("model compare --db db --json --to 2026-01-02").out)
    assert (figures["payments"], figures["shadowVersion"], figures["modelVersions"]) == (200, new, [old])

    assert run("model promote --db db").out == f"{new}\n"
    assert run("model rollback --db db").out == f"{old}\n"
    assert run("model rollback none --db db").out == "none\n"
    history = list(map(orjson.loads, run("model history --db db --json").out.splitlines()))
    assert [it["version"] for it in history] == [None, old, new, old]
    assert (history[-1]["by"], history[-1]["note"]) == ("ann", "first")
    assert [line.split()[0] for line in run("model history --shadow --db db").out.splitlines()] == ["none", new]


def test_a_broken_model_is_not_stored_and_one_with_no_profile_is_warned_of(run):
    write_model(replace(watched_model(), trees=[{"feature": 999}]), "broken.model")
    assert "broken.model: the model is damaged" in run("model publish broken.model --db db", 2).err
    assert run("model history --db db").out == ""
    write_model(replace(watched_model(), profile=None), "bare.model")
    assert "not watched" in run("model publish bare.model --db db").err


def test_a_replays_summary_names_what_has_changed(run, tmp_path):
    save(tmp_path / "payments.jsonl", [in_cents(renamed("points")(row)) for row in steady(300, 1)])
    said = run("replay payments.jsonl --model new.model").err
    assert "points is missing from 100%" in said
    assert "amount has drifted" in said
