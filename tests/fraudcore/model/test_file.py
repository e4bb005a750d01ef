import json
import pickle
from dataclasses import replace
from functools import cache, reduce
from pathlib import Path

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fraudcore.engine import Engine
from fraudcore.errors import UsageError
from fraudcore.model.costs import Costs
from fraudcore.model.file import MOST_BYTES, _checksum, encode_model, parse_model, read_model, write_model
from fraudcore.model.predictor import ModelPredictor
from tests.support.model import model_file, records, trained
from tests.support.watching import steady, watched_model

LEAF = {"value": 0.1, "count": 1}


def test_a_model_comes_back_as_it_was_even_if_reformatted(tmp_path):
    path = Path(model_file(tmp_path))
    path.write_bytes(orjson.dumps(orjson.loads(path.read_bytes()), option=orjson.OPT_INDENT_2 | orjson.OPT_SORT_KEYS))
    assert read_model(str(path)) == trained()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.replace(b'"featureVersion":4', b'"featureVersion":9'), "feature version 9.*train it again"),
        (lambda data: data.replace(b'"version":1', b'"version":2', 1), "version 2; upgrade"),
        (lambda data: data.replace(b'"threshold":', b'"threshold":-', 1), "damaged"),
        (lambda data: data.replace(b'"sha256"', b'"other"'), "sha256' is missing"),
        (lambda data: data[:-99], "not a fraudbeam model, or it is damaged"),
        (lambda data: b"[]", "not a fraudbeam model"),
        (lambda data: pickle.dumps({}), "not a fraudbeam model"),
    ],
)
def test_a_wrong_file_is_a_clear_error(tmp_path, damage, message):
    path = Path(model_file(tmp_path))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(UsageError, match=f"model.json: .*{message}"):
        read_model(str(path))


@pytest.mark.parametrize("trees", [[5], [{}], [{"value": "x", "count": 1}], None])
def test_a_right_checksum_does_not_excuse_malformed_trees(tmp_path, trees):
    write_model(replace(trained(), trees=trees), tmp_path / "m")
    with pytest.raises(UsageError, match="damaged"):
        read_model(str(tmp_path / "m"))


def test_a_missing_file(tmp_path):
    with pytest.raises(UsageError, match="can't be read: No such file"):
        read_model(str(tmp_path / "m"))


def resealed(content):
    """With a right checksum, as anyone can make one."""
    content = {name: value for name, value in content.items() if name != "sha256"}
    return json.dumps(content | {"sha256": _checksum(content)}).encode()


def split(**changes):
    return {"feature": 0, "threshold": 1.0, "left": LEAF, "right": LEAF} | changes


@cache
def small():
    model = watched_model()
    return encode_model(replace(model, trees=[*model.trees[:3], split(among=[2])], costs=Costs(15.0, 3.0, "25%")))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trees": [reduce(lambda tree, _: split(left=tree), range(200), LEAF)]}, "more than 16 leaves"),
        ({"trees": [LEAF] * 1001}, "1,001 trees, and the most is 1,000"),
        ({"trees": [split(feature=-1)]}, "a feature that the model doesn't have"),
        ({"trees": [split(threshold="nan")]}, "threshold or categories"),
        ({"trees": [split(among=list(range(100_000)))]}, "threshold or categories"),
        ({"trees": [{"value": 1e308, "count": 1e308}]}, "out of range"),
        ({"threshold": "nan"}, "out of range"),
        ({"labelDelayMillis": 10**17}, "out of range"),
        ({"features": ["amount"]}, "features are not those"),
        ({"keys": list(map(str, range(17)))}, "at most 16 keys"),
        ({"counters": [{"name": "n", "key": "card", "size": "1d", "where": "__import__('os')"}]}, "damaged"),
        ({"profile": {"version": 2}}, "needs a later fraudbeam"),
        ({"padding": "x" * MOST_BYTES}, "16 MiB at most"),
    ],
)
def test_a_model_is_checked_whole(changes, message):
    with pytest.raises(ValueError, match=message):
        parse_model(resealed(orjson.loads(small()) | changes))


def test_a_model_that_reads_a_counter_must_define_it():
    with pytest.raises(ValueError, match=r"reads counters\.n, and doesn't define"):
        parse_model(resealed(orjson.loads(small().replace(b'"coupon"', b'"counters.n"'))))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.data(), st.sampled_from([None, True, -1, 0, 7, 1e308, 10**19, "", "inf", "absent", [], [[]], {}, {"a": 1}]))
def test_with_any_value_replaced_it_is_refused_or_scores(data, value):
    node = content = orjson.loads(small())
    while True:
        place = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (node[place] and isinstance(node[place], dict | list) and data.draw(st.integers(0, 5))):
            break
        node = node[place]
    node[place] = value
    try:
        model = parse_model(resealed(content))
    except ValueError:
        return
    with Engine.embedded(predictor=lambda _: ModelPredictor(model)) as engine:
        payments = engine.process(records(steady(200, 1))).ok
        assert all(0 <= payment.fields["fraudProbability"] <= 1 for payment in payments)
        assert orjson.dumps([engine.predictor.to_fields(), list(map(str, engine.predictor.warnings()))])
