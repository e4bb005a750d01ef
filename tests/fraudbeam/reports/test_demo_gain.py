from fraudbeam.reports.demo_gain import show_gain
from fraudbeam.sample import sample_payments
from tests.support.model import START


def test_the_model_catches_far_more_of_the_sample_than_the_z_score():
    payments = sample_payments(1, START)
    *_, by_score, by_model = (line.split() for line in show_gain(payments).splitlines())
    assert (by_score[0], by_model[0]) == ("z-score", "model")
    assert int(by_model[1]) > 2 * int(by_score[1])
    assert float(by_model[3]) > float(by_score[3]) + 0.3
    assert payments == sample_payments(1, START)
