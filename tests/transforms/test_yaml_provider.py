"""`ScoreFraud` as a step of Beam YAML. tests/manual and tests/test_packaging.py run the manual's example."""

import csv

import apache_beam as beam
import orjson
import pytest
import yaml
from apache_beam.yaml import yaml_transform

from fraudbeam import api
from pipelines.options import beam_options
from tests.support.model import labelled_payments

PROVIDERS = [{"type": "python", "config": {}, "transforms": {"ScoreFraud": "transforms.yaml_provider.ScoreFraud"}}]
ROWS = [row | {"card": 4111111111111111, "cvv": 123} for row in labelled_payments()[:300]]
BAD = ROWS[0] | {"id": 999, "amount": None}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open("in.csv", "w") as file:
        writer = csv.DictWriter(file, list(BAD))
        writer.writeheader()
        writer.writerows([BAD, *ROWS[::-1]])

    def run(config, *steps):
        read = {"type": "ReadFromCsv", "config": {"path": "in.csv"}}
        steps = [read, {"type": "ScoreFraud", "input": "ReadFromCsv", "config": config}, *steps]
        with beam.Pipeline(options=beam_options()) as pipeline:
            spec = yaml.safe_dump({"pipeline": {"transforms": steps}, "providers": PROVIDERS})
            yaml_transform.expand_pipeline(pipeline, spec)

    return run


def written(folder, name):
    return [orjson.loads(line) for part in folder.glob(f"{name}-*") for line in part.read_bytes().splitlines()]


def test_later_steps_read_the_answers_columns_and_the_errors(run, tmp_path):
    run(
        {"db": "fraud.db", "threshold": 0.5, "error_handling": {"output": "refused"}},
        {"type": "Filter", "input": "ScoreFraud", "config": {"language": "python", "keep": "flagged"}},
        {"type": "WriteToJson", "name": "Flagged", "input": "Filter", "config": {"path": "flagged"}},
        {"type": "WriteToJson", "name": "Refused", "input": "ScoreFraud.refused", "config": {"path": "refused"}},
    )
    flagged, (refused,) = written(tmp_path, "flagged"), written(tmp_path, "refused")
    names = ("id", "srcAccount", "amount", "scenario", "decision")
    expected = [[it[name] for name in names] for it in api.replay(ROWS, threshold=0.5) if it["flagged"]]
    assert sorted([it[name] for name in names] for it in flagged) == expected != []
    assert {(it["card"], it["cvv"]) for it in flagged} == {("1111", None)}
    assert orjson.loads(flagged[0]["payment"])["reasons"]
    assert (refused["msg"], orjson.loads(refused["element"])["id"]) == ("amount is missing", 999)
    assert "4111111111111111" not in refused["element"]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"db": "fraud.db"}, "amount is missing; to go on without such rows, give ScoreFraud error_handling"),
        ({}, "set db to a file, or cassandra"),
        ({"db": "fraud.db", "treshold": 0.5}, "did you mean threshold"),
    ],
)
def test_nothing_fails_in_silence(run, config, message):
    with pytest.raises(Exception, match=message):
        run(config)
