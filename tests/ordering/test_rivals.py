import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smcontrasts as smc
from smcontrasts import Order, planning
from smcontrasts.distributions import mixtures
from tests.support import means_of, random_covariance, seeds, stored


def chain_normals(variances):
    normals = np.diff(np.diag(np.sqrt(variances)), axis=0)
    return np.linalg.cholesky(normals @ normals.T)


def test_williams_against_multcomp(chicks):
    order = sorted(chicks.model.data.frame["feed"].unique())
    result = chicks.contrasts("feed", "williams", order=order, alternative="decreasing")
    expected = stored("multcomp")["williams"]
    assert_allclose(result.summary_frame()["t"], expected["t"], rtol=1e-7)
    assert_allclose(result.summary_frame()["pvalue"], expected["pvalue"], atol=1e-4)
    assert result.statistic == pytest.approx(min(expected["t"]))
    assert result.pvalue == result.summary_frame()["pvalue"].min()
    assert result.coefficients.shape == (5, 6)
    with pytest.raises(smc.ContrastError, match="not a single contrast"):
        _ = result.min_r2


def test_the_mixing_weights_agree_by_every_route():
    assert_allclose(mixtures.equal_chain(5).weights * 120, [24, 50, 35, 10, 1])
    assert_allclose(
        mixtures.independent_chain(np.ones(12)).weights, mixtures.equal_chain(12).weights, atol=1e-7
    )
    for variances in ([1, 0.01, 3], [1, 0.2, 50, 0.7]):
        integrated = mixtures.independent_chain(np.array(variances))
        closed = mixtures.small_cone(np.linalg.inv(chain_normals(variances)).T)
        assert np.abs(integrated.weights - closed.weights).sum() <= integrated.accuracy < 1e-6
    variances = np.array([1, 0.2, 5, 0.7, 2, 0.1])
    drawn, integrated = (
        mixtures.simulated(chain_normals(variances)),
        mixtures.independent_chain(variances),
    )
    pvalue, error = drawn.sf(6, 2, 20)
    assert abs(pvalue - integrated.sf(6, 2, 20)[0]) < error < 0.02 * pvalue


@given(seeds)
def test_restricted_means_are_isotonic_regression(seed):
    rng = np.random.default_rng(seed)
    values, sizes = rng.normal(size=7), rng.integers(1, 9, 7)
    for alternative in ("increasing", "decreasing"):
        result = smc.ordered(
            means_of(values, 1 / sizes), None, "bartholomew", alternative=alternative
        )
        fitted = optimize.isotonic_regression(
            values, weights=sizes, increasing=alternative == "increasing"
        ).x
        assert_allclose(result.restricted_means, fitted, atol=1e-10)
        grand = np.average(values, weights=sizes)
        share = sizes @ (fitted - grand) ** 2 / (sizes @ (values - grand) ** 2 + 20)
        assert result.statistic == pytest.approx(share, abs=1e-12)
        assert (result.pvalue == 1) == (np.ptp(fitted) == 0)


@pytest.mark.parametrize("df", [9, np.inf])
def test_bartholomew_for_two_means_is_the_t_test(df):
    means = means_of([0, 30], [1, 3], df)
    for alternative, sides in (("increasing", 1), ("two-sided", 2)):
        found = smc.ordered(means, None, "bartholomew", alternative=alternative).pvalue
        assert found == pytest.approx(sides * stats.t.sf(15, df), rel=1e-10, abs=0)


def test_bartholomew_against_the_simulated_null_distribution():
    """The statistic is found afresh, from the umbrella's corners, for correlated means."""
    rng, df = np.random.default_rng(5), 6
    cov = random_covariance(rng, 5)
    means, order = means_of([0, 1, 3, 1, 1], cov, df), Order.umbrella("g2")
    result = smc.ordered(means, None, "bartholomew", order=order)
    white = np.linalg.inv(np.linalg.cholesky(cov))
    one = white.sum(axis=1) / np.linalg.norm(white.sum(axis=1))
    centring = np.eye(5) - np.outer(one, one)
    corners = centring @ white @ smc.ordered(means, order=order).corners.to_numpy().T
    draws = rng.normal(size=(20_000, 5)) @ centring
    inside = [z @ z - optimize.nnls(corners, z)[1] ** 2 for z in draws]
    null = inside / ((draws**2).sum(axis=1) + rng.chisquare(df, len(draws)))
    assert result.pvalue == pytest.approx(np.mean(null >= result.statistic), abs=0.009)
    assert 0 < result.integration_error < 0.001
    assert "seeded draws" in str(result)


@pytest.mark.parametrize("effect", [0.0, 0.5])
@pytest.mark.parametrize("alternative", ["increasing", "two-sided"])
def test_simulated_size_and_power(effect, alternative):
    rng, sizes, order = np.random.default_rng(1), np.array([9, 4, 6, 12]), Order.umbrella(3)
    design, df = smc.maximin(4, order, sizes), sizes.sum() - 4
    worst, contrast = design.worst_case.to_numpy(), design.coefficients.to_numpy()
    truth = effect * worst / np.sqrt(np.cov(worst, fweights=sizes, ddof=0))
    means = truth + rng.normal(size=(200_000, 4)) / np.sqrt(sizes)
    variance = rng.chisquare(df, len(means)) / df
    t = means @ contrast / np.sqrt(variance * (contrast**2 / sizes).sum())
    f = (means - (means @ sizes / sizes.sum())[:, None]) ** 2 @ sizes / 3 / variance
    rejected = (
        t > stats.t.isf(0.05, df)
        if alternative == "increasing"
        else np.abs(t) > stats.t.isf(0.025, df)
    )
    stated = planning.ordered_power(effect, sizes, order=order, alternative=alternative)
    assert_allclose(stated, [rejected.mean(), np.mean(f > stats.f.isf(0.05, 3, df))], atol=0.004)


def test_the_sample_size_is_the_least_that_will_do():
    allocation = np.array([2, 1, 1, 1])
    for test, n in planning.ordered_sample_size(0.3, allocation, method="linear").items():
        below, at = (
            planning.ordered_power(0.3, m * allocation, method="linear") for m in (n - 1, n)
        )
        assert below[test] < 0.9 <= at[test]
    with pytest.raises(smc.ContrastError, match="sure of no power"):
        planning.ordered_power(0.3, {"a": 5, "b": 5, "c": 5}, method=[1, -2, 1])
