import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.history.rows import History, Withheld
from fraudcore.payments import parse_payment
from fraudcore.recent.small_verdicts import VERSION
from fraudcore.recent.verdicts import pack, pack_small, unpack
from fraudcore.scoring.score import assess
from fraudcore.settings import ScoreSettings

AMOUNTS = st.floats(0.01, 1e15)


def payment(amount=10.0, **fields):
    fields = {"id": 1, "srcAccount": "a", "dstAccount": "b", "dstCountry": "DE", "amount": amount, **fields}
    return parse_payment(fields, 0)


def scored(amount=10.0, earlier=(9.0, 11.5, 10.25), elsewhere=(), **results):
    history, result = History(), payment(amount)
    for dst, amounts in (("b", earlier), ("c", elsewhere)):
        for each in amounts:
            history.add(Withheld("", "a", dst, "DE", each))
    assess(result, history, (30.0, 320.0, 3), ScoreSettings(min_history=3))
    result.fields.update({"decidedBy": [], "rulesVersion": "0123456789ab", **results})
    return result


def given_back(verdict, to):
    answer = unpack(verdict)
    assert answer.answers(to)
    answer.give(to, 0.8)
    return orjson.dumps(to.fields)


@given(
    st.floats(-1e15, 1e15), st.lists(AMOUNTS, max_size=5), st.lists(AMOUNTS, max_size=2), st.none() | st.floats(0, 1)
)
def test_a_small_verdict_gives_back_what_json_does(amount, earlier, elsewhere, probability):
    first = scored(amount, earlier, elsewhere, fraudProbability=probability)
    (small,), (whole,) = pack_small([first]), pack([first])
    assert len(small) < len(whole) / 2
    assert given_back(small, payment(amount)) == given_back(whole, payment(amount))


def feature(value, contribution=-0.25, together=2e-05):
    return {"code": "model-feature", "value": value, "contribution": contribution, "topicContribution": together}


FIGURES = st.floats(allow_nan=False, allow_infinity=False)


@given(st.floats(0, 1), st.lists(st.builds(feature, FIGURES | st.none() | st.text(), FIGURES, FIGURES), max_size=3))
def test_a_small_verdict_gives_back_a_models_figures_to_the_last_digit(probability, features):
    first = scored(fraudProbability=probability)
    first.fields["reasons"] += [*features, {"code": "model-warming-up"}]
    (whole,), (small,) = pack([first]), pack_small([first])
    assert (small[0], pack([first])) == (VERSION, [whole])
    assert given_back(small, payment()) == given_back(whole, payment())


def test_a_verdict_of_version_4_opens():
    head = "0418227886a38c112100000000000024400123456789ab00"
    answer = unpack(bytes.fromhex(head + "c3652a7a144103db50cf144b601b9962adbb81b100044640078195c0ac0400"))
    assert (answer.reasons, answer.optional["fraudProbability"]) == ([feature(1.5)], 0.25)


@pytest.mark.parametrize("other", [{"amount": 10.01}, {"dstAccount": "c"}, {"cardHash": "9f"}])
def test_a_small_verdict_answers_no_other_payment(other):
    assert not unpack(pack_small([scored()])[0]).answers(payment(**other))


@pytest.mark.parametrize(
    "results",
    [
        {"reasons": "none"},
        {"reasons": [7]},
        {"reasons": [{"code": "account", "z": 1, "mean": 1, "deviation": 0, "count": 1, "used": True}]},
        {"reasons": [{"code": "account", "z": 2, "mean": 9, "deviation": 1, "count": 1, "used": False}]},
        {"reasons": [{"code": "account", "z": 1, "mean": 9, "deviation": 1, "count": 10**6, "used": False}]},
        {"rulesVersion": "0123456789AB"},
        {"fraudProbability": "0.5"},
        {"alerts": [{"id": "i", "rule": "r"}]},
    ],
)
def test_what_would_not_come_back_whole_stays_json(results):
    assert pack_small([scored(**results)]) == pack([scored(**results)])
