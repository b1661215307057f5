import re

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smcontrasts as smc
from smcontrasts import Order, planning
from smcontrasts.distributions import mixtures
from tests.support import few_clusters, layout, means_of, random_covariance, seeds, stored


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


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("alternative", ["increasing", "decreasing", "two-sided"])
def test_williams_in_each_direction_against_simulation(sign, alternative):
    rng, sizes, df = np.random.default_rng(1971), np.array([8, 3, 6, 4]), 17
    values = sign * np.array([0, -1.5, 0.4, 1.3])
    rows = np.array([[-1, 0, 0, 1], [-1, 0, 6 / 10, 4 / 10], [-1, 3 / 13, 6 / 13, 4 / 13]])
    standard = rows / np.sqrt(rows**2 @ (1 / sizes))[:, None]
    draws = rng.normal(size=(100_000, 4)) / np.sqrt(sizes * rng.chisquare(df, (100_000, 1)) / df)
    turn = {"increasing": np.positive, "decreasing": np.negative, "two-sided": np.abs}[alternative]
    t, null = standard @ values, turn(standard @ draws.T).max(axis=0)
    expected = np.mean(null >= turn(t).max())
    result = smc.ordered(means_of(values, 1 / sizes, df), None, "williams", alternative=alternative)
    assert_allclose(result.coefficients, rows)
    assert result.statistic == pytest.approx(t[turn(t).argmax()])
    margin = 4 * np.sqrt(expected * (1 - expected) / len(null))
    assert result.pvalue == pytest.approx(expected, abs=margin)


@few_clusters
@pytest.mark.parametrize("method", ["maximin", "linear", "williams", "bartholomew"])
@pytest.mark.parametrize(
    ("alternative", "hypothesis"),
    [
        ("increasing", "a1 <= a2 <= a3"),
        ("decreasing", "the reverse of a1 <= a2 <= a3"),
        ("two-sided", "a1 <= a2 <= a3, or the reverse"),
    ],
)
def test_the_summary_states_the_alternative_and_the_guarantee(method, alternative, hypothesis):
    model = smf.ols("y ~ a", layout())
    doubled = (method, alternative) == ("bartholomew", "two-sided")
    for fit, guarantee in [
        (model.fit(), "Conservative" if doubled else "Exact"),
        (model.fit(cov_type="HC3"), "Approximate"),
    ]:
        text = " ".join(str(smc.ordered(fit, "a", method, alternative=alternative)).split())
        assert f"Alternative: {hypothesis}." in text
        assert re.findall("Exact|Conservative|Approximate", text)[:1] == [guarantee]


@pytest.mark.parametrize("method", ["maximin", "williams", "bartholomew"])
def test_only_williams_summary_adds_a_control_and_an_overall_pvalue(method):
    result = smc.ordered(means_of([0, 1, 3]), method=method)
    text, expected = " ".join(str(result).split()), method == "williams"
    assert ("The control is g0." in text) == expected
    assert (f"Overall, p = {result.pvalue:.4f}." in text) == expected
    assert ("numerical error" in text) == expected == (result.integration_error > 0)


@pytest.mark.parametrize("method", ["maximin", "williams"])
def test_alpha_sets_the_bound_and_the_verdict(method):
    means = means_of([0, 1, 3], df=11)
    pvalue = smc.ordered(means, method=method).pvalue
    for factor in (0.99, 1.01):
        frame = smc.ordered(means, method=method, alpha=factor * pvalue).summary_frame()
        assert frame["reject"].any() == (frame["lower"].max() > 0) == (factor > 1)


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


@pytest.mark.parametrize("df", [None, 4, np.inf])
@pytest.mark.parametrize("alternative", ["increasing", "decreasing", "two-sided"])
def test_power_at_any_alpha_and_df_is_noncentral_t_and_f(df, alternative):
    """The linear contrast of four equal groups has a least r² of 0.6."""
    found = planning.ordered_power(
        0.5, [6] * 4, method="linear", alternative=alternative, alpha=0.2, df=df
    )
    df, noncentrality, sides = df or 20, 0.5**2 * 24, 2 if alternative == "two-sided" else 1
    shifts = np.sqrt(0.6 * noncentrality) * np.array([1, -1])[:sides]
    if np.isinf(df):
        t = stats.norm.sf(stats.norm.isf(0.2 / sides) - shifts)
        f = stats.ncx2.sf(stats.chi2.isf(0.2, 3), 3, noncentrality)
    else:
        t = stats.nct.sf(stats.t.isf(0.2 / sides, df), df, shifts)
        f = stats.ncf.sf(stats.f.isf(0.2, 3, df), 3, df, noncentrality)
    assert_allclose(found[["ordered", "F"]], [t.sum(), f], rtol=1e-8)


def test_power_runs_from_alpha_to_one():
    assert_allclose(planning.ordered_power(0, [6] * 4, alpha=0.2), [0.2, 0.2])
    assert_allclose(planning.ordered_power(1e200, [6] * 4), [1, 1])


@pytest.mark.parametrize(
    ("options", "r2"),
    [({"method": "linear"}, 0.6), ({"order": Order.tree(1)}, 1 / 9)],
    ids=["linear", "tree"],
)
def test_the_sample_size_follows_every_option(options, r2):
    found = planning.ordered_sample_size(
        0.4, [1] * 4, power=0.7, alternative="two-sided", alpha=0.01, **options
    )
    n = np.arange(2, 200)
    df, noncentrality = 4 * n - 4, 0.4**2 * 4 * n
    t = stats.ncf.sf(stats.f.isf(0.01, 1, df), 1, df, r2 * noncentrality)
    f = stats.ncf.sf(stats.f.isf(0.01, 3, df), 3, df, noncentrality)
    assert found.to_dict() == {"ordered": n[t >= 0.7][0], "F": n[f >= 0.7][0]}


def test_williams_weighs_by_precision_where_a_cell_is_empty():
    fit = smf.ols("y ~ a + b", layout().query("a != 'a2' or b != 'b1'")).fit()
    precisions = 1 / fit.t_test([[1, 1, 0, 0], [1, 0, 1, 0]]).sd ** 2
    result = smc.ordered(fit, "a", "williams", at={"b": "b1"})
    assert_allclose(result.coefficients.iloc[1], [-1, *precisions / precisions.sum()])
