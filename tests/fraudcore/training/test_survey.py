import pytest

from fraudcore.training.settings import Choices
from fraudcore.training.survey import Survey
from tests.support.model import scored


@pytest.mark.parametrize(
    ("value", "leaks"),
    [
        pytest.param(lambda n, fraud: "yes" if fraud else "no", True, id="a copy"),
        pytest.param(lambda n, fraud: f"case-{n}" if fraud else None, True, id="there only for frauds"),
        pytest.param(lambda n, fraud: None if fraud else f"receipt-{n}", True, id="missing only for frauds"),
        pytest.param(lambda n, fraud: n + 0.5 if fraud else 0, True, id="an amount charged back"),
        pytest.param(lambda n, fraud: "web" if fraud or n % 9 == 0 else "shop", False, id="a strong signal"),
        pytest.param(lambda n, fraud: f"order-{n}", False, id="an id"),
        pytest.param(lambda n, fraud: f"name-{n % 80}", False, id="the names of a few victims"),
    ],
)
def test_a_field_that_gives_the_label_away(value, leaks):
    survey = Survey(Choices())
    for n in range(2000):
        fraud = n % 40 == 0
        survey.add(scored(n, 0, f"account-{n % 80 if 'name' in str(value(n, 0)) else n}", x=value(n, fraud)), fraud)
    assert (survey.unused(), survey.leaks()) == (["x"], ["x"] * leaks)
