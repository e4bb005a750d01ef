import math
import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.history.rows import History
from fraudcore.limits import MAX_AMOUNT
from fraudcore.scoring.score import assess
from fraudcore.settings import ScoreSettings
from tests.support.history import payment

USUAL = [10, 30] * 5  # mean 20, deviation 10
amounts = st.floats(0, MAX_AMOUNT)


def scored(amount, earlier=USUAL, card=None, **fields):
    history = History()
    for each in earlier:
        history.add(each if hasattr(each, "src") else payment(0, "alice", amount=each))
    new = payment(1, "alice", amount=amount, **fields)
    assess(new, history, card, ScoreSettings())
    return new


def reasons(scored_payment):
    return {reason["code"]: reason for reason in scored_payment.fields["reasons"]}


@pytest.mark.parametrize(
    ("amount", "earlier", "score", "flagged"),
    [
        pytest.param(5, USUAL, 0, False, id="below the usual is no risk"),
        pytest.param(30, USUAL, 0.5, False, id="one deviation"),
        pytest.param(60, USUAL, 0.8, False, id="four deviations is the threshold itself"),
        pytest.param(110, USUAL, 0.9, True, id="nine deviations"),
        pytest.param(1e6, [], 0, False, id="a new account can build a history"),
        pytest.param(1e6, USUAL[:9], 0, False, id="nine payments are too few"),
        pytest.param(11, [10] * 10, 0.5, False, id="constant amounts have a floor under their deviation"),
        pytest.param(0.01, [0] * 10, 0.5, False, id="so do amounts of nothing"),
        pytest.param(-1e6, USUAL, 0, False, id="a refund"),
    ],
)
def test_the_score(amount, earlier, score, flagged):
    result = scored(amount, earlier)
    assert (result.score, result.flagged) == (pytest.approx(score), flagged)


def test_the_highest_dimension_decides_and_each_is_shown():
    earlier = [payment(0, "alice", "cafe", amount, dstCountry="FR") for amount in USUAL]
    earlier += [payment(0, "alice", "landlord", 1000, dstCountry="DE")] * 10
    result = scored(110, earlier, dst="cafe", dstCountry="fr")
    assert result.score == 0.9
    assert reasons(result).keys() == {"account", "account-country", "account-pair"}
    assert reasons(result)["account"]["z"] < 0
    assert reasons(result)["account-pair"] == {
        "code": "account-pair", "z": 9, "mean": 20, "deviation": 10, "count": 10, "used": True,
    }  # fmt: skip


def test_the_card_is_a_fourth_dimension():
    assert scored(110, [], card=(200, 5000, 10)).score == 0.9


def test_notes():
    result = scored(-5, [1], dst="ES0012345678901234567890")
    assert reasons(result).keys() == {
        "account", "thin-history", "new-country", "new-destination", "refund", "bad-iban-checksum",
    }  # fmt: skip


@given(st.lists(amounts, max_size=30), amounts, amounts)
def test_a_score_is_finite_in_range_and_rises_with_the_amount(earlier, one, other):
    low, high = scored(min(one, other), earlier), scored(max(one, other), earlier)
    assert 0 <= low.score <= high.score + 1e-15 <= 1 + 1e-15
    assert all(math.isfinite(reason["z"]) for reason in high.fields["reasons"] if "z" in reason)


@given(st.lists(st.floats(1, 1e6), min_size=1, max_size=30))
def test_mean_and_deviation_match_the_standard_library(earlier):
    reason, mean = reasons(scored(1, earlier))["account"], statistics.fmean(earlier)
    assert reason["mean"] == pytest.approx(mean)
    assert reason["deviation"] == pytest.approx(max(statistics.pstdev(earlier), mean / 10))
