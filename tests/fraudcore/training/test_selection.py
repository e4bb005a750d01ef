import numpy as np
import pytest

from fraudcore.model.inputs import Inputs
from fraudcore.model.own_fields import OwnField
from fraudcore.training.selection import useless
from fraudcore.training.table import Table


@pytest.mark.parametrize(("count", "dropped"), [(20_000, range(15, 19)), (200, [])], ids=["many frauds", "too few"])
def test_noise_is_dropped_unless_it_is_the_users_own_field(count, dropped):
    rng = np.random.default_rng(0)
    contributions = rng.normal(0, 0.4, (count, 20))
    fraud = rng.random(count) < 1 / (1 + np.exp(3 - contributions[:, :15].sum(axis=1)))
    held = Table(Inputs(fields=(OwnField("own"),)), np.arange(count), contributions, fraud, np.ones(count))
    probabilities = 1 / (1 + np.exp(3 - contributions.sum(axis=1)))
    assert np.flatnonzero(useless(held, probabilities, contributions)).tolist() == list(dropped)
