import numpy as np

from fraudcore.model.inputs import Inputs
from fraudcore.model.own_fields import OwnField
from fraudcore.training.fitting import _grow
from fraudcore.training.table import Table


def test_the_users_field_is_preferred_to_a_derived_feature_that_says_the_same():
    rng, inputs, count = np.random.default_rng(0), Inputs(fields=(OwnField("own"),)), 4000
    names = [column.name for column in inputs.columns()]
    rows, signal = rng.normal(size=(count, len(names))), rng.normal(size=count)
    rows[:, names.index("own")] = rows[:, names.index("spend-1d")] = signal
    fraud = rng.random(count) < 1 / (1 + np.exp(3 - 2 * signal))
    gains = dict(zip(names, _grow(Table(inputs, np.arange(count), rows, fraud, np.ones(count)))[1], strict=True))
    assert gains["own"] > 3 * gains["spend-1d"] > 0
