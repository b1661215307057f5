"""A quick version of the manual's simulation. Pooling would give rates of 11% to 50% here."""

import pytest
from scipy import stats

from tests.variance.designs import DESIGNS, SOUND, rates


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("Two arms of 3 subjects, `random=`", 150),
        ("10 subjects × 4 times, far from sphericity", 200),
        ("Split plot of 12 plots, MixedLM", 60),
    ],
)
def test_the_error_rate_is_near_five_percent(name, samples):
    low, high = stats.binom.interval(0.99, samples, 0.05)
    for rate in rates(DESIGNS[name], samples)[:2]:
        assert max(low, 1) <= round(rate * samples) <= high


def test_sphericity_is_rarely_doubted_where_it_holds():
    assert rates(SOUND["4 subjects × 3 times"], 200)[2] < 0.02
