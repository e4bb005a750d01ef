"""Fits the trees. This is the only module that needs LightGBM."""

import re
from dataclasses import replace
from math import log
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from fraudcore.errors import FraudbeamError, MissingExtra, UsageError
from fraudcore.model.costs import Costs
from fraudcore.model.file import Model
from fraudcore.model.forest import MOST_LEAVES, Forest, Tree
from fraudcore.model.inputs import Column
from fraudcore.records import Fields
from fraudcore.times import format_time
from fraudcore.training.examples import FEWEST_LABELS, Examples
from fraudcore.training.money import compared, with_costs
from fraudcore.training.table import Table
from fraudcore.training.threshold import carried_over, choose, held_back, outcome

_TREES = 200
_MORE_IS_WORSE = re.compile(r"(^account-|^pair-|^alike-|:)(frauds|fraud-share)$")
_SETTLED = ("account-honest", "alike-honest")
_MORE_IS_BETTER = ("account-days", *_SETTLED)
"""In a file's first weeks these grow with the calendar, so a rise in fraud there must not be put down to them."""
_OTHERS_GAIN = 0.2
"""What a split's gain counts for, unless it is on one of the user's fields, known frauds or honest payments.

Frauds come in runs on one account. Amounts, hours and counts together tell those accounts apart, so trees would learn
them by heart, and give too little weight to what will also hold for the next ones. So would they the values
of a field that is also a key, whose known frauds say the same and stay current.
"""
_PARAMETERS = {
    "objective": "binary",
    "num_leaves": MOST_LEAVES,
    "learning_rate": 0.045,
    "min_data_in_leaf": 10,
    "min_sum_hessian_in_leaf": 1,
    "lambda_l2": 10,
    "feature_fraction": 0.5,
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


def fit(examples: Examples, settings: Fields, costs: Costs = Costs()) -> Model:
    """`settings` are those that the scores were made with, for the record."""
    frauds, honest = examples.frauds, examples.honest
    if min(len(frauds.rows), len(honest.rows)) < FEWEST_LABELS:
        raise FraudbeamError(
            f"too few labels to train on: {len(frauds.rows):,} frauds and {len(honest.rows):,} honest among"
            f" {examples.payments:,} payments, and {FEWEST_LABELS} of each are needed; give every row a `fraud` value"
            " (true or false, 1 or 0), pass --unlabelled honest, or choose a later --until"
        )
    if absent := examples.survey.absent():
        raise UsageError("; ".join(absent))
    table = Table.of(examples)

    latest = held_back(table)
    held, probabilities = table.part(latest), _tried(table, latest)
    threshold = choose(held, probabilities, examples.choices.review_rate)
    # The latest payments say most about the next ones, so the model that is kept learns from them too.
    trees, gains = _grow(table)
    unseen = _unseen(table)[latest]
    kept = carried_over(threshold, held, probabilities, unseen)

    names = [column.name for column in table.inputs.columns()]
    training = {
        "from": format_time(examples.first_time),
        "to": format_time(examples.last_time),
        "payments": examples.payments,
        "fraudsUsed": len(frauds.rows),
        "honestUsed": len(honest.rows),
        "reviewRate": examples.choices.review_rate,
        "heldBack": outcome(held, probabilities, threshold),
        "money": compared(costs, held, probabilities, threshold),
        "importance": [
            [names[n], round(gains[n] / sum(gains), 4)] for n in np.argsort(gains, kind="stable")[::-1] if gains[n]
        ],
        "settings": settings,
        "lightgbm": {"version": require_lightgbm().__version__, "trees": _TREES, **_PARAMETERS},
    }
    model = Model(trees, examples.label_delay, examples.last_time, training, kept, table.inputs)
    model = with_costs(model, costs, held, unseen) if costs else model
    return replace(model, profile=examples.windows.profile(model))


def _tried(table: Table, left_out: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The probabilities of some rows, from trees that learned from all the others."""
    trees, _ = _grow(table.part(~left_out))
    return Forest(trees, table.rows.shape[1]).explain(table.rows[left_out])[0]


def _unseen(table: Table) -> NDArray[np.float64]:
    """What the final trees would give each row if it were new: trees rate the honest rows that they know too low.

    Every other row of each kind is scored by trees that learned from the rest, which have the same mix of days.
    """
    odd = np.where(table.fraud, table.fraud.cumsum(), (~table.fraud).cumsum()) % 2 == 1
    probabilities = np.zeros(len(odd))
    for half in (odd, ~odd):
        probabilities[half] = _tried(table, half)
    return probabilities


def _grow(table: Table) -> tuple[list[Tree], list[float]]:
    """The trees, and how much each feature's splits gained."""
    lightgbm, fields = require_lightgbm(), table.inputs.fields
    first = table.rows.shape[1] - len(fields)
    categories = [place for place, field in enumerate(fields, first) if field.categories is not None]
    examples = lightgbm.Dataset(table.rows, table.fraud, categorical_feature=categories)
    slopes = [
        _slope(column.name) if column.stateful and column.name != column.field else 0
        for column in table.inputs.columns()
    ]
    gain = [1 if _is_preferred(column, table.inputs.keys) else _OTHERS_GAIN for column in table.inputs.columns()]
    booster = lightgbm.train({**_PARAMETERS, "monotone_constraints": slopes, "feature_contri": gain}, examples, _TREES)
    # Sampling changed the odds by a known factor. A tree of one leaf changes them back.
    odds = table.weights[table.fraud][0] / table.weights[~table.fraud][0]
    correction = {"value": log(odds), "count": len(table.rows)}
    return [correction, *trees_of(booster.dump_model())], booster.feature_importance("gain").tolist()


def _is_preferred(column: Column, keys: tuple[str, ...]) -> bool:
    if column.name == column.field:
        return column.name not in keys
    return _slope(column.name) > 0 or column.name in _SETTLED


def _slope(name: str) -> int:
    """The only way that more of a feature may move the probability, or 0 for either."""
    return 1 if _MORE_IS_WORSE.search(name) else -1 if name in _MORE_IS_BETTER else 0


def trees_of(dump: Fields) -> list[Tree]:
    return [_tree(tree["tree_structure"]) for tree in dump["tree_info"]]


def _tree(node: Fields) -> Tree:
    if "leaf_value" in node:
        return {"value": node["leaf_value"], "count": node.get("leaf_count") or 1}
    left, right = _tree(node["left_child"]), _tree(node["right_child"])
    if node["decision_type"] == "==":
        among = [int(code) for code in str(node["threshold"]).split("||")]
        return {"feature": node["split_feature"], "among": among, "left": left, "right": right}
    return {"feature": node["split_feature"], "threshold": node["threshold"], "left": left, "right": right}
