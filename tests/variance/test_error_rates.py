"""A quick version of the manual's simulation. Pooling would give rates of 11% to 50% here."""

import pytest
from scipy import stats

from tests.variance.designs import DESIGNS, SOUND, rates


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("Groups of 5, 10, 10, 20; deviations 3, 1, 1, 0.5", 250),
        ("4 treatments in 10 blocks; deviations 3, 1, 1, 0.5", 100),
        ("Two arms of 3 subjects, `random=`", 150),
        ("10 subjects × 4 times, far from sphericity", 200),
        ("Split plot of 12 plots, MixedLM", 60),
    ],
)
def test_the_error_rate_is_near_five_percent(name, samples):
    low, high = stats.binom.interval(0.99, samples, 0.05)
    for rate in rates(DESIGNS[name], samples)[:2]:
        assert max(low, 1) <= round(rate * samples) <= high


@pytest.mark.parametrize("name", ["Groups of 5, 10, 10, 20", "4 subjects × 3 times"])
def test_warnings_are_rare_on_sound_data(name):
    assert rates(SOUND[name], 200)[2] < 0.02
