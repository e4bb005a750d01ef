import numpy as np
import pytest

from fraudcore.model.features import FEATURES
from fraudcore.training.examples import Example, Examples
from fraudcore.training.fitting import fit
from fraudcore.training.sample import Sample


def test_a_sample_is_bounded_even_and_takes_a_repeat_once():
    sample = Sample(1000)
    for number in [*range(10_000), *range(10_000)]:
        sample.add(str(number), [number])
    assert 700 < len(sample.rows) <= 1000
    assert len(sample.rows) / sample.share == pytest.approx(10_000, rel=0.1)
    assert np.mean(list(sample.rows.values())) == pytest.approx(5000, rel=0.1)


def test_sampling_does_not_inflate_the_probability():
    examples, row = Examples(0, most=1000), [1.0] * len(FEATURES)
    examples.first_time = 0
    for number in range(20_000):
        (examples.honest if number % 50 else examples.frauds).add(str(number), Example(number, row))
    assert fit(examples, {}).forest().explain(np.array([row]))[0][0] == pytest.approx(0.02, rel=0.15)
