import numpy as np
import pytest

from fraudcore.model.inputs import Inputs
from fraudcore.training.table import Table
from fraudcore.training.threshold import carried_over, choose, held_back


def table(fraud, times=None, honest_weight=1.0):
    fraud = np.array(fraud, dtype=bool)
    times = np.arange(len(fraud)) if times is None else np.array(times)
    return Table(Inputs(), times, np.zeros((len(fraud), 1)), fraud, np.where(fraud, 1, honest_weight))


@pytest.mark.parametrize(
    ("fraud", "times", "share"),
    [
        pytest.param([n % 10 == 0 for n in range(4000)], None, 0.25, id="the latest quarter"),
        pytest.param([n % 100 == 0 for n in range(4000)], None, 0.5, id="more where frauds are few"),
        pytest.param([n < 20 for n in range(4000)], None, 0.25, id="frauds only at the start"),
        pytest.param([n % 10 == 0 for n in range(4000)], [7] * 4000, 0.25, id="one time for all"),
    ],
)
def test_what_is_held_back_has_both_kinds_and_so_has_the_rest(fraud, times, share):
    latest = held_back(whole := table(fraud, times))
    assert latest.mean() == pytest.approx(share, abs=0.01)
    assert min(whole.fraud[latest].sum(), whole.fraud[~latest].sum()) >= 5


def test_a_clean_gap_is_cut_in_the_middle():
    assert choose(table([1] * 5 + [0] * 95), np.array([0.3] * 5 + [0.1] * 95), None) == pytest.approx(0.2)


def test_a_threshold_from_one_period_is_near_the_best_on_the_next():
    rng = np.random.default_rng(0)
    earlier, later = rng.beta(0.1, 4, (2, 50_000))
    chosen, fraud = choose(table(rng.random(len(earlier)) < earlier), earlier, None), rng.random(len(later)) < later

    def score(threshold):
        return fraud[later > threshold].sum() / (2 * fraud.sum() + (later > threshold).sum())

    assert score(chosen) > 0.9 * max(map(score, np.linspace(0, 1, 100))) > score(0.5)


@pytest.mark.parametrize(("rate", "weight", "flagged"), [(0.1, 1, 10), (0.001, 1, 0), (0.1, 3, 13)])
def test_a_review_rate_counts_what_a_sampled_row_stands_for(rate, weight, flagged):
    probabilities = np.linspace(0.9, 0.1, 100)
    assert (probabilities > choose(table([1] * 5 + [0] * 95, None, weight), probabilities, rate)).sum() == flagged


@pytest.mark.parametrize("values", [1, 1000])
def test_a_model_that_knows_nothing_raises_no_more_false_alarms_than_there_are_frauds(values):
    rng = np.random.default_rng(0)
    fraud, probabilities = rng.random(2000) < 0.02, rng.integers(values, size=2000) / 2000 + 0.01
    assert (probabilities[~fraud] > choose(table(fraud), probabilities, None)).sum() <= fraud.sum()


@pytest.mark.parametrize(("factor", "flagged"), [(0.5, 0), (1, 99), (5, 119)])
def test_final_trees_flag_hardly_more_honest_payments_than_the_tried_ones(factor, flagged):
    held, tried = table([0] * 2000 + [1] * 20), np.concatenate([np.linspace(0, 0.1, 2000), np.full(20, 0.15)])
    threshold = tried[1900]
    kept = carried_over(threshold, held, tried, factor * tried)
    assert (factor * tried[:2000] > kept).sum() == flagged
    assert (kept == threshold) == (factor <= 1)
