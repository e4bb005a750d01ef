import lightgbm
import numpy as np
import pytest

from fraudcore.model.forest import MOST_LEAVES, Forest
from fraudcore.training.fitting import trees_of


def leaf(value, count=1):
    return {"value": value, "count": count}


def split(feature, threshold, left, right):
    return {"feature": feature, "threshold": threshold, "left": left, "right": right}


@pytest.mark.parametrize("leaves", [2, 5, MOST_LEAVES])
def test_it_predicts_what_lightgbm_does_and_the_contributions_add_up(leaves):
    rng = np.random.default_rng(leaves)
    rows = np.column_stack([rng.normal(size=(1500, 3)), rng.integers(-1, 3, 1500), np.ones(1500)])
    answers = rows[:, 0] * rows[:, 1] + rows[:, 3] + rng.normal(size=1500) > 1
    parameters = {"objective": "binary", "num_leaves": leaves, "use_missing": False, "verbose": -1, "num_threads": 1}
    booster = lightgbm.train(parameters, lightgbm.Dataset(rows, answers), 30)
    trees = trees_of(booster.dump_model())
    for row, tree in zip(rows, trees, strict=False):
        # LightGBM splits zero off at ±1e-35, and reads values that small as zero.
        row[tree["feature"]] = tree["threshold"] if abs(tree["threshold"]) > 1e-30 else 0

    forest = Forest(trees, 5)
    probabilities, contributions = forest.explain(rows)

    assert probabilities == pytest.approx(booster.predict(rows, num_threads=1), abs=1e-5)
    log_odds = booster.predict(rows, raw_score=True, num_threads=1)
    assert forest.base + contributions.sum(axis=1) == pytest.approx(log_odds, abs=1e-4)
    assert not contributions[:, 4].any()
    assert [forest.explain(rows[n : n + 1])[0][0] for n in range(100)] == probabilities[:100].tolist()


def test_each_split_is_credited_with_the_move_that_it_makes():
    forest = Forest([split(0, 5, leaf(-1, 6), split(1, 0, leaf(1), leaf(5)))], 2)
    assert forest.base == 0
    assert forest.explain(np.array([[5.0, 9], [6, 9], [6, 0]]))[1].tolist() == [[-1, 0], [3, 2], [3, -2]]


def too_many_leaves():
    tree = leaf(0)
    for threshold in range(MOST_LEAVES):
        tree = split(0, threshold, tree, leaf(1))
    return [tree]


@pytest.mark.parametrize("trees", [[], [leaf(0, 0)], [split(0, 0, leaf(1e9), leaf(0))], too_many_leaves()])
def test_trees_that_it_cannot_hold_are_refused(trees):
    with pytest.raises(ValueError, match="tree"):
        Forest(trees, 1)
