import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score, roc_auc_score

from fraudcore.backtest.metrics import Curve, average_precision_interval, card_precision
from fraudcore.backtest.protocol import WEEK, known_defrauded
from fraudcore.settings import DAY_MILLIS

SCORES = st.sampled_from([0.0, 0.5, 1.0]) | st.floats(0, 1)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(SCORES, min_size=1, max_size=30), st.lists(SCORES, min_size=1, max_size=30))
def test_the_figures_are_scikit_learns_with_ties_too(of_frauds, of_honest):
    scores, fraud = np.array(of_frauds + of_honest), np.repeat([True, False], [len(of_frauds), len(of_honest)])
    curve = Curve.of(scores, fraud)
    assert curve.auc == pytest.approx(roc_auc_score(fraud, scores))
    assert curve.average_precision == pytest.approx(average_precision_score(fraud, scores))


@pytest.mark.parametrize(
    ("payments", "expected"),
    [
        pytest.param([(0, 1, 0.9, 1), (0, 2, 0.8, 0), (0, 3, 0.7, 1)], 0.5, id="only the top two"),
        pytest.param([(0, 1, 0.9, 1), (0, 1, 0.8, 1), (0, 2, 0.7, 1)], 1, id="an account takes one place"),
        pytest.param([(0, 1, 0.9, 0), (0, 2, 0.8, 0), (0, 1, 0.1, 1)], 0.5, id="any fraud of that day counts"),
        pytest.param([(0, 1, 0.9, 1), (1, 1, 0.9, 1), (1, 2, 0.2, 1), (1, 3, 0.1, 1)], 0.75, id="caught only once"),
        pytest.param([(0, 1, 0.9, 0), (1, 1, 0.9, 1)], 0.25, id="a false alarm is checked again"),
        pytest.param([(0, 3, 0.0, 0), (0, 2, 0.0, 0), (0, 1, 0.0, 1)], 0, id="a tie goes to the earlier"),
    ],
)
def test_card_precision(payments, expected):
    days, accounts, scores, fraud = map(np.array, zip(*payments, strict=True))
    assert card_precision(scores, fraud > 0, days, accounts, top=2) == expected


@pytest.mark.parametrize(
    ("fraud_day", "dropped_days"),
    [
        pytest.param(10, [], id="before the training week"),
        pytest.param(11, [25, 26, 27, 28, 29, 30, 31], id="on its first day"),
        pytest.param(20, [28, 29, 30, 31], id="known eight days later"),
        pytest.param(24, [], id="not known in time"),
    ],
)
def test_the_handbook_drops_accounts_known_to_be_defrauded(fraud_day, dropped_days):
    days = np.arange(25, 32)
    dropped = known_defrauded(days, np.full(7, 1), [(fraud_day, 1), (12, 2)], 25 * DAY_MILLIS, WEEK)
    assert days[dropped].tolist() == dropped_days


def test_the_interval_is_that_of_drawing_whole_accounts():
    rng = np.random.default_rng(3)
    accounts, fraud = np.repeat(np.arange(40), 5), np.repeat(rng.random(40) < 0.3, 5)
    scores = (np.repeat(rng.normal(size=40), 5) + fraud + rng.normal(0, 0.1, 200)).round(1)
    draws = (
        np.concatenate([np.flatnonzero(accounts == each) for each in rng.integers(40, size=40)]) for _ in range(2000)
    )
    plain = np.quantile([Curve.of(scores[rows], fraud[rows]).average_precision for rows in draws], [0.025, 0.975])

    low, high = average_precision_interval(scores, fraud, accounts)
    assert [low, high] == pytest.approx(plain, abs=0.03)
    assert np.ptp(average_precision_interval(scores, fraud, np.arange(200))) < (high - low) * 0.7
    order = rng.permutation(200)
    assert average_precision_interval(scores[order], fraud[order], accounts[order]) == [low, high]
    assert average_precision_interval(scores, fraud, np.zeros(200, dtype=int)) is None
