"""Boosted trees, evaluated together with each feature's contribution.

LightGBM fits the trees, but its own contributions (exact SHAP values) cost too much to give every payment.
These are path contributions: each split on the way to a leaf moves the expected log-odds, and the move is
credited to the split's feature. They add up exactly to the prediction.

Leaves are found without walking the trees, as in QuickScorer (Lucchese and others, 2015). A tree's leaves are the bits
of a number, left to right. A split whose test fails rules out its left leaves, and the first leaf left is the answer.
"""

from collections.abc import Iterator, Sequence
from math import isfinite

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fraudcore.records import Fields

Tree = Fields
"""A leaf is {"value", "count"}. A split is {"feature", "threshold", "left", "right"}; left is at most the threshold.
A split on a category has "among" in place of "threshold": the codes that go left."""
Split = tuple[float | list[int], int, int]

MOST_LEAVES = 16
MOST_TREES = 1000
MOST_CODES = 256
_ALL_LEAVES = 2**MOST_LEAVES - 1
# Sums of whole numbers don't depend on their order, so neither does a result on the size of its batch.
_UNIT = 2**20
_LARGEST = 1e15
_ROWS_AT_ONCE = 64  # keeps the leaves' rows in the processor's cache


class Forest:
    """Raises ValueError, LookupError or TypeError for trees that are malformed."""

    def __init__(self, trees: Sequence[Tree], width: int) -> None:
        if len(trees) > MOST_TREES:
            raise ValueError(f"it has {len(trees):,} trees, and the most is {MOST_TREES:,}")
        self._splits: list[list[Split]] = [[] for _ in range(width)]
        credits = np.zeros((len(trees), MOST_LEAVES, width))
        self.base = sum(self._read(tree, number, 0, credits[number])[1] for number, tree in enumerate(trees))
        if not (trees and isfinite(self.base) and np.abs(credits).max(axis=1).sum() * _UNIT < 2**31):
            raise ValueError("the trees' values are out of range")
        self._credits = np.rint(credits * _UNIT).astype(np.int32).reshape(-1, width)
        self._totals = self._credits.sum(axis=1, dtype=np.int32)
        self._first_rows = np.arange(len(trees))[:, None] * MOST_LEAVES
        tests = [_test_table(splits, len(trees)) for splits in self._splits]
        # Complex numbers sort by their real part first, so one search finds every feature's place among its thresholds.
        self._features = np.arange(width)
        self._thresholds = np.concatenate([_pairs(n, np.append(cuts, np.inf)) for n, (cuts, _) in enumerate(tests)])
        self._masks = np.concatenate([masks for _, masks in tests])
        masks = np.arange(_ALL_LEAVES + 1)
        self._first_leaf = np.log2(np.maximum(masks & -masks, 1)).round().astype(np.uint8)

    def explain(self, rows: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each row's probability, and each feature's contribution to its log-odds, which start from `base`."""
        units = np.empty(rows.shape, np.int32)
        for part, leaves in self._leaves(rows):
            self._credits.take(leaves, axis=0).sum(axis=0, dtype=np.int32, out=units[part])
        return self._probability(units.sum(axis=1)), units / _UNIT

    def probabilities(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """The very same as those of `explain`, for less."""
        units = np.empty(len(rows), np.int32)
        for part, leaves in self._leaves(rows):
            self._totals.take(leaves).sum(axis=0, dtype=np.int32, out=units[part])
        return self._probability(units)

    def _leaves(self, rows: NDArray[np.float64]) -> Iterator[tuple[slice, NDArray[np.intp]]]:
        """For some rows at a time, the leaf that each reaches in each tree."""
        places = self._thresholds.searchsorted(_pairs(self._features, rows).T)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            possible = np.bitwise_and.reduce(self._masks.take(places[:, part], axis=0), axis=0)
            yield part, self._first_leaf.take(possible.T) + self._first_rows

    def _probability(self, units: NDArray[np.integer]) -> NDArray[np.float64]:
        return np.asarray(np.exp(-np.logaddexp(0, -(self.base + units / _UNIT))))

    def _read(
        self, node: Tree, tree: int, first: int, credits: NDArray[np.float64], depth: int = 0
    ) -> tuple[int, float, float]:
        """Take in a subtree whose leaves start at `first`. Gives where they end, their mean value and their count."""
        if first >= MOST_LEAVES or depth >= MOST_LEAVES:
            raise ValueError(f"a tree has more than {MOST_LEAVES} leaves")
        if "feature" not in node:
            value, count = float(node["value"]), float(node["count"])
            if not (abs(value) < _LARGEST and 0 < count < _LARGEST):
                raise ValueError("a tree has a leaf that is empty, or out of range")
            return first + 1, value, count
        middle, left, left_count = self._read(node["left"], tree, first, credits, depth + 1)
        end, right, right_count = self._read(node["right"], tree, middle, credits, depth + 1)
        count = left_count + right_count
        mean = (left * left_count + right * right_count) / count
        if type(feature := node["feature"]) is not int or not 0 <= feature < len(self._splits):
            raise ValueError("a split reads a feature that the model doesn't have")
        self._splits[feature].append((_test(node), tree, _ALL_LEAVES ^ (2**middle - 2**first)))
        credits[first:middle, feature] += left - mean
        credits[middle:end, feature] += right - mean
        return end, mean, count


def _test(split: Tree) -> float | list[int]:
    if "among" in split:
        if len(codes := split["among"]) <= MOST_CODES and all(type(it) is int and 0 <= it < MOST_CODES for it in codes):
            return list(codes)
    elif isfinite(threshold := float(split["threshold"])):
        return threshold
    raise ValueError("a split's threshold or categories are out of range")


def _pairs(features: ArrayLike, values: NDArray[np.float64]) -> NDArray[np.complex128]:
    pairs = np.empty(values.shape, np.complex128)
    pairs.real, pairs.imag = features, values
    return pairs


def _test_table(splits: list[Split], trees: int) -> tuple[NDArray[np.float64], NDArray[np.uint16]]:
    """One feature's thresholds in order, and for each number of them exceeded, the leaves that are still possible."""
    cuts = [[test] if isinstance(test, float) else np.add.outer(test, [-0.5, 0.5]).ravel() for test, _, _ in splits]
    thresholds = np.unique(np.concatenate([[], *cuts]))
    masks = np.full((len(thresholds) + 1, trees), _ALL_LEAVES, np.uint16)
    for test, tree, mask in splits:
        if isinstance(test, float):
            masks[thresholds.searchsorted(test) + 1 :, tree] &= mask
        else:
            masks[np.delete(np.arange(len(masks)), thresholds.searchsorted(test)), tree] &= mask
    return thresholds, masks
