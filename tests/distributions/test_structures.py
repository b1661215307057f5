"""Each route to the largest t, against calculations that share nothing with it."""

import itertools

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special, stats

import smcontrasts as smc
from smcontrasts.core import progress
from smcontrasts.distributions import general_form, max_t
from smcontrasts.distributions.max_t import MaxT
from smcontrasts.distributions.structures import factors
from tests.support import layout, means_of, seeds

SIZES = np.array([3, 40, 5, 8, 100, 2, 12, 6.0])
SLOPES = np.random.default_rng(0).normal(size=(8, 2)) / 12


def correlation_of(rows, covariance):
    product = rows @ covariance @ rows.T
    return product / np.sqrt(np.outer(np.diag(product), np.diag(product)))


def steps(count):
    return np.diff(np.eye(count), axis=0)


def williams(sizes):
    weights = np.triu(np.tile(sizes[1:], (len(sizes) - 1, 1)))
    return np.column_stack([-np.ones(len(weights)), weights / weights.sum(axis=1, keepdims=True)])


def control(count):
    return np.eye(count)[1:] - np.eye(count)[0]


def pairs(count):
    return np.array([a - b for a, b in itertools.combinations(np.eye(count), 2)])


OWN, SLOPED = np.diag(1 / SIZES), np.diag(1 / SIZES) + SLOPES @ SLOPES.T
MILD = np.diag(1 / np.sqrt(SIZES))
#: The rows, the means' covariance and the error that the route claims.
FAMILIES = {
    "steps": (steps(8), OWN, 1e-8),
    "steps, shuffled and turned": (
        steps(8)[[3, 0, 6, 1, 5, 2, 4]] * np.c_[[1, -1, 1, 1, -1, -1, 1]],
        OWN,
        1e-8,
    ),
    "steps in blocks": (steps(8), OWN + 0.7, 1e-8),
    "williams": (williams(SIZES), OWN, 1e-6),
    "deviations": (np.eye(8) - 1 / 8, MILD, 1e-6),
    "very unequal deviations": (np.eye(16) - 1 / 16, np.kron(np.eye(2), OWN), 1e-6),
    "weighted deviations": (np.eye(8) - np.sqrt(SIZES) / np.sqrt(SIZES).sum(), MILD, 1e-6),
    "covariates": (control(8), MILD + SLOPED - OWN, 1e-5),
    "covariates, many levels": (
        control(16),
        np.kron(np.eye(2), OWN) + np.outer(SLOPES, SLOPES) / 4,
        1e-5,
    ),
    "plane": (pairs(3), OWN[:3, :3], 1e-8),
    "two chains": (linalg.block_diag(steps(5), steps(5)), np.diag(np.r_[SIZES, 1, 2]), 2e-8),
}


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_route_agrees_with_plain_simulation_down_to_one_df(name, sides):
    rows, covariance, error = FAMILIES[name]
    rng, count = np.random.default_rng(1), 200_000
    draws = rows @ np.linalg.cholesky(covariance) @ rng.normal(size=(len(covariance), count))
    draws /= np.sqrt(np.diag(rows @ covariance @ rows.T))[:, None]
    largest = (np.abs(draws) if sides == 2 else draws).max(axis=0)
    t = np.array([-0.4 if sides == 1 else 0.3, 0.9, 1.7, 2.6, 9])
    for df in (1, 14):
        distribution = MaxT(correlation_of(rows, covariance), df, sides)
        assert not distribution.simulated
        assert distribution.error <= error
        found = distribution.sf(t)
        shares = (largest / np.sqrt(rng.chisquare(df, count) / df) > t[:, None]).mean(axis=1)
        assert (np.abs(found - shares) <= 4 * np.sqrt(found * (1 - found) / count) + 1e-5).all()
        assert distribution.sf(np.array([distribution.isf(0.05)])) == pytest.approx(0.05, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "sides"), [("steps", 2), ("williams", 1), ("deviations", 2), ("covariates", 1)]
)
def test_a_route_agrees_with_the_general_one(name, sides):
    rows, covariance, _ = FAMILIES[name]
    correlation, x = correlation_of(rows, covariance), np.linspace(0, 9, 60)
    general = np.exp(general_form.ratio_table(correlation, sides, 4e-4)[0](x)) * special.ndtr(-x)
    found = MaxT(correlation, np.inf, sides).sf(x)
    assert_allclose(found, general, atol=4e-4, rtol=0)
    assert_allclose(found, general, rtol=0.03)


@pytest.mark.parametrize("count", [5, 9, 200])
def test_exchangeable_means_fall_in_order_once_in_count_factorial(count):
    found = MaxT(correlation_of(steps(count), np.eye(count)), 3, 1).sf(np.zeros(1))
    assert found == pytest.approx(1 - 1 / special.gamma(count + 1), abs=1e-8)


@pytest.mark.parametrize("count", [6, 30])
def test_a_random_walk_stays_below_zero_as_sparre_andersen_says(count):
    found = MaxT(correlation_of(np.tri(count), np.eye(count)), 3, 1)
    assert not found.simulated
    assert found.sf(np.zeros(1)) == pytest.approx(
        1 - special.comb(2 * count, count) / 4**count, abs=1e-6
    )


def by_nested_quadrature(correlation, x, sides, nodes=40):
    """Genz's conditioning with a product rule, for up to four variables."""
    root, (points, weights) = np.linalg.cholesky(correlation), special.roots_legendre(nodes)
    drawn, mass = np.zeros((0, 1)), np.ones(1)
    for i, row in enumerate(root):
        centre = row[:i] @ drawn
        high = ((x - centre) / row[i]).clip(-7, 7)
        low = ((-x - centre) / row[i]).clip(-7, 7) if sides == 2 else np.full_like(high, -7)
        if i == len(root) - 1:
            return 1 - mass @ (special.ndtr(high) - special.ndtr(low))
        z = (high + low)[:, None] / 2 + np.outer(high - low, points) / 2
        mass = (np.outer(mass * (high - low), weights) / 2 * stats.norm.pdf(z)).ravel()
        drawn = np.vstack([drawn.repeat(nodes, axis=1), z.ravel()])


@settings(max_examples=8, deadline=None, derandomize=True)
@given(seeds, st.sampled_from([1, 2]), st.sampled_from(["steps", "williams", "covariate"]))
def test_four_rows_have_the_accuracy_that_is_claimed(seed, sides, family):
    rng = np.random.default_rng(seed)
    sizes, slopes = rng.integers(3, 12, 5).astype(float), rng.normal(size=5) / 8
    rows = {"steps": steps(5), "williams": williams(sizes), "covariate": control(5)}[family]
    covariance = np.diag(1 / sizes) + (family == "covariate") * np.outer(slopes, slopes)
    correlation, x = correlation_of(rows, covariance), rng.uniform(0, 4, 2)
    distribution = MaxT(correlation, np.inf, sides)
    expected = [by_nested_quadrature(correlation, own, sides, 70) for own in x]
    assert not distribution.simulated
    assert_allclose(distribution.sf(x), expected, atol=distribution.error, rtol=0)


@pytest.mark.parametrize("count", [6, 20])
def test_the_extreme_deviate_follows_mckays_recurrence(count):
    grid = np.linspace(0, 8, 200_001)
    within = np.ones(len(grid))
    for n in range(2, count + 1):  # McKay (1935): the largest, given the rest about their own mean
        density = n * stats.norm.pdf(grid, scale=np.sqrt(1 - 1 / n))
        density *= np.interp(grid * n / (n - 1), grid, within)
        within = np.r_[0, np.cumsum(density[1:] + density[:-1]) * grid[1] / 2]
        within /= within[-1]
    x = np.array([0.5, 1.2, 2.0, 3.0, 4.0])
    found = MaxT(correlation_of(np.eye(count) - 1 / count, np.eye(count)), np.inf, 1)
    assert_allclose(
        found.sf(x / np.sqrt(1 - 1 / count)), 1 - np.interp(x, grid, within), atol=1e-6, rtol=0
    )


@pytest.mark.parametrize("sides", [1, 2])
def test_a_neighbour_changes_only_the_work(sides, monkeypatch):
    own, near = (correlation_of(steps(5), x[:5, :5]) for x in (MILD + SLOPED - OWN, MILD))
    monkeypatch.setattr(general_form, "BUDGET", 2e8)  # which the plain simulation would overrun
    distribution, x = MaxT(own, np.inf, sides, [near]), np.array([0.2, 0.8, 1.4, 2.5])
    assert distribution.simulated
    expected = [by_nested_quadrature(own, bound, sides) for bound in x]
    assert_allclose(distribution.sf(x), expected, atol=1e-4, rtol=0)


def test_a_covariate_leaves_a_chain_quick_to_simulate(monkeypatch):
    monkeypatch.setattr(general_form, "BUDGET", 1.5e9)
    fit = smf.ols("y ~ a + x", layout(0, (4, 9), a=9)).fit()
    assert 1e-5 < fit.contrasts("a", "consecutive").integration_error <= 1e-4


def test_own_contrasts_take_the_same_route_and_give_the_same_digits():
    means = means_of(np.arange(8) / 4, 1 / SIZES)
    named = smc.contrasts(means, contrast="consecutive")
    max_t._table.cache_clear()
    assert_array_equal(smc.contrasts(means, contrast="consecutive").pvalues, named.pvalues)
    own = smc.contrasts(means, contrast=3 * steps(8)[::-1], adjust="max-t")
    assert own.integration_error == 1e-8
    assert_allclose(own.pvalues[::-1], named.pvalues, atol=1e-8, rtol=0)


def test_the_blocks_of_a_joint_family_multiply():
    rows = linalg.block_diag(pairs(4), pairs(4), pairs(5))
    x = np.array([1.0, 2.5, 3.5, 8.0])
    four, five = (smc.studentized_range.sf(x * 2**0.5, k, np.inf) for k in (4, 5))
    expected = -np.expm1(2 * np.log1p(-four) + np.log1p(-five))
    assert_allclose(MaxT(rows @ rows.T / 2, np.inf, 2).sf(x), expected, rtol=1e-7)


def test_a_long_family_is_announced_where_there_is_no_terminal(monkeypatch, capsys):
    means = means_of(np.arange(4), [1, 2, 3, 5])
    smc.contrasts(means, contrast="deviation")
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "LONG_SECONDS", 0)
    max_t._table.cache_clear()
    smc.contrasts(means, contrast="deviation")
    assert "adjust='sidak'" in capsys.readouterr().err


def test_other_roots_with_the_cosines_of_all_pairs_are_not_taken_for_them():
    """Ten of the twelve sums and differences of four normals have the rank of five means' pairs."""
    rows = np.vstack([pairs(4), np.abs(pairs(4))[:4]])
    draws = np.abs(rows @ np.random.default_rng(0).normal(size=(4, 1_000_000))).max(axis=0)
    x = np.array([1.0, 1.5, 2.0])
    expected = (draws > x[:, None] * 2**0.5).mean(axis=1)
    assert_allclose(MaxT(rows @ rows.T / 2, np.inf, 2).sf(x), expected, atol=1.5e-3, rtol=0)
    turned = pairs(5)[[7, 2, 9, 0, 4, 1, 8, 3, 6, 5]] * np.c_[[1, -1, -1, 1, 1, -1, 1, 1, -1, 1]]
    assert not MaxT(turned @ turned.T / 2, np.inf, 2).simulated


@pytest.mark.parametrize(("count", "loading"), [(20, 0.66), (60, 0.76), (8, 0.94)])
def test_a_factors_rule_is_accurate_between_its_trials(count, loading):
    correlation = loading**2 + (1 - loading**2) * np.eye(count)
    x = np.linspace(0, 4, 200)
    found = np.exp(factors.table(correlation, 2).log_ratio(x)) * special.ndtr(-x)
    assert_allclose(found, MaxT(correlation, np.inf, 2).sf(x), atol=factors.ERROR, rtol=0)


def test_a_chain_is_accurate_where_its_window_closes():
    sizes = np.array([4, 5, 3, 1, 6, 3, 5, 8, 3, 2.0])
    correlation = correlation_of(williams(sizes), np.diag(1 / sizes))
    distribution = MaxT(correlation, np.inf, 2)
    for x in np.linspace(0.01, 0.2, 12):
        nodes, weights = (x * own for own in special.roots_legendre(30))
        masses = weights * stats.norm.pdf(nodes)
        for link in np.diag(correlation, 1):
            kernel = stats.norm.pdf(nodes[:, None], link * nodes, np.sqrt(1 - link**2))
            masses = weights * (kernel @ masses)
        assert distribution.sf(np.array([x])) == pytest.approx(1 - masses.sum(), abs=1e-6)


def test_a_negative_link_throws_low_paths_over_a_far_bound():
    """Here neighbours never exceed the bound together, which leaves the ends' overlap."""
    x, link = 4.7, -0.999
    found = MaxT(linalg.toeplitz(link ** np.arange(3)), np.inf, 1).sf(np.array([x]))
    ends = 2 * special.owens_t(x, np.sqrt((1 - link**2) / (1 + link**2)))
    assert found == pytest.approx(2 * special.ndtr(-x) + ends, rel=1e-4)


@pytest.mark.parametrize("sides", [1, 2])
def test_rows_that_nearly_coincide_or_cancel(sides):
    angles = np.array([0, 5e-4, 1e-3] if sides == 2 else [0, np.pi - 1e-3, np.pi - 5e-4])
    distribution = MaxT(np.cos(angles[:, None] - angles), np.inf, sides)
    # Given its direction, a point in the plane has a radius with the tail exp(-r²/2).
    cosines = np.cos(np.linspace(0, 2 * np.pi, 400_000, endpoint=False) - angles[:, None])
    largest = (np.abs(cosines) if sides == 2 else cosines).max(axis=0).clip(1e-100)
    x = np.array([2e-4, 5e-4, 2e-3, 9, 20])
    expected = np.exp(-((x[:, None] / largest) ** 2) / 2).mean(axis=1)
    assert_allclose(distribution.sf(x), expected, rtol=1e-7)


def test_the_far_tail_of_a_chain_against_importance_sampling():
    correlation, rng = correlation_of(np.tri(12), np.eye(12)), np.random.default_rng(0)
    chosen, x = np.arange(60_000) % 12, np.array([4.5, 5.5, 8, 20])
    draws = rng.normal(size=(len(chosen), 12)) @ np.linalg.cholesky(correlation).T
    draws -= correlation[chosen] * draws[np.arange(len(chosen)), chosen, None]
    expected = []
    for bound, tail in zip(x, special.ndtr(-x), strict=True):
        own = -special.ndtri(tail * rng.random((len(chosen), 1)))
        beyond = np.abs(draws + correlation[chosen] * own) > bound
        expected.append(24 * tail * np.mean(1 / beyond.sum(axis=1)))
    assert_allclose(MaxT(correlation, np.inf, 2).sf(x), expected, rtol=0.03)


def test_williams_with_a_covariate_is_quick_to_simulate(monkeypatch):
    monkeypatch.setattr(general_form, "BUDGET", 6e7)  # which directions alone would overrun
    sizes, slopes = np.array([9, 5, 11, 7, 6.0]), np.array([0.1, -0.15, 0.05, 0.12, -0.1])
    correlation = correlation_of(williams(sizes), np.diag(1 / sizes) + np.outer(slopes, slopes))
    distribution, x = MaxT(correlation, np.inf, 1), np.array([-0.3, -0.02, 0, 0.03, 1.0])
    assert distribution.simulated
    expected = [by_nested_quadrature(correlation, bound, 1, 60) for bound in x]
    assert_allclose(distribution.sf(x), expected, atol=1e-4, rtol=0)


def test_blocks_and_repeated_measures_take_the_same_routes():
    data = layout(0, (1, 1), a=8, b=5).drop_duplicates(["a", "b"])
    blocked = smf.ols("y ~ a + b", data).fit()
    repeated = smc.RepeatedMeasures(data, "y", "b", ["a"]).fit(sphericity=True)
    for family, error in [("consecutive", 1e-8), ("deviation", 1e-6), ("control", 1e-8)]:
        results = [
            smc.contrasts(blocked, "a", family),
            smc.contrasts(blocked, "a", family, random="b"),
            smc.contrasts(repeated, "a", family),
        ]
        for result in results:
            assert result.integration_error == error
            assert_allclose(result.pvalues, results[0].pvalues, atol=error, rtol=0)


def test_step_down_says_that_it_simulates_only_if_it_does():
    one = (SLOPED - OWN + MILD)[:5, :5]
    twice = means_of(np.arange(10) / 2, linalg.block_diag(one, one))
    rows = linalg.block_diag(control(5), control(5))
    result = smc.contrasts(twice, contrast=rows, adjust="step-down")
    assert result.integration_error == 2e-5
    assert "Carlo" not in str(result)
    few = means_of(np.arange(4), [1, 2, 3, 5])
    assert "Carlo" in str(smc.contrasts(few, contrast="deviation", adjust="step-down"))


@pytest.mark.parametrize("name", ["williams", "deviations"])
def test_turning_rows_round_changes_no_two_sided_chance(name):
    rows, covariance, error = FAMILIES[name]
    turned = rows * np.resize([1, -1, -1], len(rows))[:, None]
    plain, other = (MaxT(correlation_of(x, covariance), np.inf, 2) for x in (rows, turned))
    assert other.error == error
    x = np.linspace(0.1, 5, 20)
    assert_allclose(other.sf(x), plain.sf(x), atol=error, rtol=0)


def test_fitted_loadings_give_back_the_correlations():
    true = np.random.default_rng(0).uniform(-0.6, 0.6, (5, 2))
    correlation = true @ true.T
    np.fill_diagonal(correlation, 1.0)
    loadings, apart = factors._fitted_loadings(correlation), ~np.eye(5, dtype=bool)
    assert_allclose((loadings @ loadings.T)[apart], correlation[apart], atol=1e-8)
