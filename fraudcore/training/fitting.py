"""Fits the trees. This is the only module that needs LightGBM."""

from math import log
from types import ModuleType

import numpy as np

from fraudcore.errors import FraudbeamError, MissingExtra
from fraudcore.model.file import Model
from fraudcore.model.forest import MOST_LEAVES, Tree
from fraudcore.records import Fields
from fraudcore.times import format_time
from fraudcore.training.examples import Examples

FEWEST_LABELS = 20
"""Of each kind."""
_TREES = 120
_PARAMETERS = {
    "objective": "binary",
    "num_leaves": MOST_LEAVES,
    "learning_rate": 0.1,
    "min_data_in_leaf": 10,
    "lambda_l2": 5,
    "feature_fraction": 0.7,
    # Frauds are rare, so an unbounded first step for a leaf full of them overshoots by far.
    "max_delta_step": 4,
    "use_missing": False,
    # The same file gives the same model, on any number of cores.
    "seed": 0,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbose": -1,
}


def require_lightgbm() -> ModuleType:
    try:
        import lightgbm
    except ImportError:
        raise MissingExtra.named("model", "training") from None
    except OSError as error:
        raise FraudbeamError(f"LightGBM can't start: {error}; install OpenMP (libgomp1, or libomp on macOS)") from None
    return lightgbm


def fit(examples: Examples, settings: Fields) -> Model:
    """`settings` are those that the scores were made with, for the record."""
    frauds, honest = examples.frauds, examples.honest
    if min(len(frauds.rows), len(honest.rows)) < FEWEST_LABELS:
        raise FraudbeamError(
            f"too few labels to train on: {len(frauds.rows):,} frauds and {len(honest.rows):,} honest among"
            f" {examples.payments:,} payments, and {FEWEST_LABELS} of each are needed; give every row a `fraud` value"
            " (true or false, 1 or 0), or choose a later --until"
        )
    lightgbm = require_lightgbm()
    rows = np.array([*frauds.rows.values(), *honest.rows.values()])
    answers = np.repeat([1, 0], [len(frauds.rows), len(honest.rows)])
    booster = lightgbm.train(_PARAMETERS, lightgbm.Dataset(rows, answers), _TREES)
    # Sampling changed the odds by a known factor. A tree of one leaf changes them back.
    correction = {"value": log(honest.share / frauds.share), "count": len(rows)}
    training = {
        "from": format_time(examples.first_time),
        "to": format_time(examples.last_time),
        "payments": examples.payments,
        "fraudsUsed": len(frauds.rows),
        "honestUsed": len(honest.rows),
        "settings": settings,
        "lightgbm": {"version": lightgbm.__version__, "trees": _TREES, **_PARAMETERS},
    }
    return Model([correction, *trees_of(booster.dump_model())], examples.label_delay, examples.last_time, training)


def trees_of(dump: Fields) -> list[Tree]:
    return [_tree(tree["tree_structure"]) for tree in dump["tree_info"]]


def _tree(node: Fields) -> Tree:
    if "leaf_value" in node:
        return {"value": node["leaf_value"], "count": node.get("leaf_count") or 1}
    left, right = _tree(node["left_child"]), _tree(node["right_child"])
    return {"feature": node["split_feature"], "threshold": node["threshold"], "left": left, "right": right}
