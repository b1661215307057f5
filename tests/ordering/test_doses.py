"""The minimum effective dose."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smcontrasts as smc
from tests.support import means_of

METHODS = ["maximin", "linear-2-4", "linear", "williams", "bartholomew"]


@pytest.mark.parametrize("method", METHODS)
def test_each_step_tests_the_levels_up_to_it(method):
    means = means_of([0, -0.2, -1.6, -0.9, -2.5], [0.1, 0.2, 0.2, 0.1, 0.3], labels=range(5))
    options = {"method": method, "alternative": "decreasing"}
    found = smc.ordered(means, **options).minimum_effective()
    own = [smc.ordered(means, at={"level": range(size)}, **options).pvalue for size in range(2, 6)]
    assert_allclose(found["pvalue"], [max(own[i:]) for i in range(4)])
    assert found["reject"].to_dict() == {1: False, 2: True, 3: True, 4: True}
    assert found["pvalue"][1] == pytest.approx(stats.t.sf(0.2 / np.sqrt(0.3), 20))


def test_by_groups(teeth):
    found = teeth.contrasts.ordered("dose", by="supplement").minimum_effective()
    alone = teeth.contrasts.ordered("dose", at={"supplement": "VC"}).minimum_effective()
    assert_allclose(found.loc["VC", "pvalue"], alone["pvalue"])


@pytest.mark.parametrize("idle", [1, 2])
def test_doses_that_equal_the_control_are_found_at_the_nominal_rate(idle):
    """The higher doses are far off, which is the worst case."""
    rng, samples, truth = np.random.default_rng(idle), 500, np.r_[np.zeros(idle + 1), 9]
    wrong = 0
    for _ in range(samples):
        means = means_of(
            truth + rng.normal(size=len(truth)), rng.chisquare(12) / 12, 12, range(len(truth))
        )
        wrong += smc.ordered(means).minimum_effective()["reject"].iloc[:idle].any()
    low, high = stats.binom.interval(0.95, samples, 0.05)
    assert low <= wrong <= high


def test_refusals():
    means = means_of([0, 1, 2], labels=range(3))
    with pytest.raises(smc.ContrastError, match="simple order"):
        smc.ordered(means, order=smc.Order.tree(0)).minimum_effective()
    with pytest.raises(smc.ContrastError, match="named method"):
        smc.ordered(means, method=[-1, 0, 1]).minimum_effective()
