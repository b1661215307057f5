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
    """The higher doses are far off, which is the worst case.

    Sobol's points estimate the rate as well as several times as many independent samples.
    """
    points, wrong = stats.qmc.Sobol(idle + 2, seed=idle).random(128), []
    noise, variances = stats.norm.ppf(points[:, 1:]), stats.chi2.ppf(points[:, 0], 12) / 12
    for low, variance in zip(noise, variances, strict=True):
        means = means_of([*low, 9], variance, 12, range(idle + 2))
        wrong.append(smc.ordered(means).minimum_effective()["reject"].iloc[:idle].any())
    assert np.mean(wrong) == pytest.approx(0.05, abs=0.018)


@pytest.mark.parametrize("idle", [1, 2, 3])
def test_the_step_at_the_last_idle_dose_is_an_exact_t_test(idle):
    """Which makes the rate exactly alpha, with no simulation."""
    low = np.linspace(0, 1, idle + 1) ** 2
    row = smc.ordered(means_of(low, labels=range(idle + 1))).coefficients.to_numpy()
    scaled = low * stats.t.isf(0.05, 12) * np.linalg.norm(row) / (row @ low)
    found = smc.ordered(means_of([*scaled, 50], 1.0, 12, range(idle + 2))).minimum_effective()
    assert found["pvalue"][idle] == pytest.approx(0.05)


def test_an_order_written_falling_is_doubted():
    means = means_of([2, 1, 0], labels=range(3))
    with pytest.warns(smc.ContrastWarning, match="alternative='decreasing'"):
        found = smc.ordered(means, order="0 >= 1 >= 2").minimum_effective()
    assert found.index.tolist() == [1, 0]


def test_refusals():
    means = means_of([0, 1, 2], labels=range(3))
    with pytest.raises(smc.ContrastError, match="simple order"):
        smc.ordered(means, order=smc.Order.tree(0)).minimum_effective()
    with pytest.raises(smc.ContrastError, match="named method"):
        smc.ordered(means, method=[-1, 0, 1]).minimum_effective()
