"""Leaves out the features that did nothing for the held-back payments, as trees would learn their noise."""

import numpy as np
from numpy.typing import NDArray

from fraudcore.training.table import Table

_ENOUGH_FRAUDS = 100  # with fewer, a useful feature may have had no occasion to show it
_LEAST_GAIN = 2.0
"""In log-likelihood: about what a likelihood-ratio test asks of one more parameter, at 5%."""
_FEWEST = 12


def useless(held: Table, probabilities: NDArray[np.float64], contributions: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Those whose contributions the held-back payments can do without. The user's own fields always stay."""
    dropped = np.zeros(contributions.shape[1], np.bool_)
    if held.fraud.sum() < _ENOUGH_FRAUDS:
        return dropped
    clipped = probabilities.clip(1e-12, 1 - 1e-12)
    log_odds, sign = np.log(clipped / (1 - clipped)), np.where(held.fraud, -1, 1)

    def loss(odds: NDArray[np.float64]) -> float:
        return float(np.logaddexp(0, sign * odds) @ held.weights)

    gains = np.array([loss(log_odds - own + own.mean()) for own in contributions.T]) - loss(log_odds)
    dropped[gains <= _LEAST_GAIN] = True
    dropped[np.argsort(-gains, kind="stable")[:_FEWEST]] = False
    dropped[len(dropped) - len(held.inputs.fields) :] = False
    return dropped
