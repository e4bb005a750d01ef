"""fraudbeam in your own process, with no server and no Beam: a scorer, and the commands as functions of a table."""

from fraudbeam.api.commands import backtest, replay, train
from fraudbeam.api.hosted import FraudbeamWarning
from fraudbeam.api.local import LocalScorer
from fraudbeam.api.local import T as T  # earlier releases had it here

__all__ = ["FraudbeamWarning", "LocalScorer", "backtest", "replay", "train"]
