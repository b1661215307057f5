"""Bartholomew's test against brute force: every face of the cone is tried for every draw."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smcontrasts as smc
from smcontrasts import Order
from tests.support import layout, means_of, precision, random_covariance

DOSES = [0, 1, 3, 10, 12]
CONVEX = np.array([[-1, 1, 0, 0], [2, -3, 1, 0], [0, 7, -9, 2]])
CONCAVE = np.array([[-2, 3, -1, 0], [0, -7, 9, -2], [0, 0, -1, 1]])


def arrows(*pairs):
    """The inequalities that put the first of each pair of positions below the second."""
    unit = np.eye(np.max(pairs) + 1)
    return np.array([unit[high] - unit[low] for low, high in pairs])


def chain(size):
    return arrows(*itertools.pairwise(range(size)))


def independent(*sizes):
    return np.diag(1 / np.array(sizes))


def correlated(size):
    return random_covariance(np.random.default_rng(size), size) / 4


def nearest(points, rows, cov):
    """For each point, the nearest x with `rows` @ x >= 0, and the squared distance to it."""
    best, least = np.zeros_like(points), np.full(len(points), np.inf)
    for active in itertools.product([0, 1], repeat=len(rows)):
        face = rows * np.array(active)[:, None]
        form = face.T @ np.linalg.pinv(face @ cov @ face.T, 1e-12) @ face
        pull = points @ form
        fitted, distance = points - pull @ cov, np.einsum("ij,ij->i", pull, points)
        better = ((rows @ fitted.T).min(axis=0) > -1e-9) & (distance < least)
        best[better], least[better] = fitted[better], distance[better]
    return best, least


def statistics(points, rows, cov, residual):
    """Ē² given the residual sum of squares, or χ̄² if there is none."""
    total = np.einsum("ij,ij->i", points @ precision(cov), points)
    inside = total - nearest(points, rows, cov)[1]
    return inside if residual is None else inside / (total + residual)


def bartholomew(values, cov, df, **options):
    means = means_of(values, cov, df, DOSES[: len(values)])
    return smc.ordered(means, method="bartholomew", **options)


TREE = arrows((1, 0), (1, 2), (1, 3))
UMBRELLA = arrows((0, 1), (1, 2), (3, 2))
#: An order, the same as inequalities, the covariance, and whether the weights are simulated.
CONES = {
    "equal chain": (None, chain(5), independent(4, 4, 4, 4, 4), False),
    "equal chain, shared error": (None, chain(5), np.eye(5) / 4 + 0.3, False),
    "chain with heavy ends": (None, chain(4), independent(30, 2, 1, 20), False),
    "chain with a heavy middle": (None, chain(4), independent(2, 40, 25, 3), False),
    "correlated chain": (None, chain(4), correlated(4), False),
    "long chain with heavy ends": (None, chain(5), independent(30, 2, 1, 3, 20), False),
    "long chain, shuffled": (
        "1 <= 12 <= 0 <= 10 <= 3",
        arrows((1, 4), (4, 0), (0, 3), (3, 2)),
        independent(1, 30, 20, 3, 2),
        False,
    ),
    "equal tree": (Order.tree(1), TREE, independent(4, 4, 4, 4), False),
    "unequal tree": (Order.tree(1), TREE, independent(3, 30, 2, 5), False),
    "equal umbrella": (Order.umbrella(3), UMBRELLA, independent(4, 4, 4, 4), False),
    "correlated umbrella": (Order.umbrella(3), UMBRELLA, correlated(4), False),
    "equal convex": (Order.convex(), CONVEX, independent(4, 4, 4, 4), False),
    "unequal concave": (Order.concave(), CONCAVE, independent(9, 2, 5, 3), False),
    "diamond": (
        "0 <= 1 <= 10, 0 <= 3 <= 10",
        arrows((0, 1), (1, 3), (0, 2), (2, 3)),
        independent(4, 4, 4, 4),
        True,
    ),
}


@pytest.mark.parametrize("name", CONES)
def test_the_pvalue_is_the_tail_of_the_simulated_statistic(name):
    order, rows, cov, simulated = CONES[name]
    rng, draws, df = np.random.default_rng(1959), 60_000, 7
    points = rng.normal(size=(draws, len(cov))) @ np.linalg.cholesky(cov).T
    null = statistics(points, rows, cov, rng.chisquare(df, draws))
    observed = statistics(points[:500], rows, cov, df)
    for tail in [0.1] if simulated else [0.3, 0.04]:
        i = np.abs(observed - np.quantile(null, 1 - tail)).argmin()
        result = bartholomew(points[i], cov, df, order=order)
        assert result.statistic == pytest.approx(observed[i])
        margin = 4 * np.sqrt(tail * (1 - tail) / draws)
        assert result.pvalue == pytest.approx(np.mean(null >= observed[i]), abs=margin)
        assert_allclose(result.restricted_means.sort_index(), nearest(points[[i]], rows, cov)[0][0])
    assert ("seeded draws" in " ".join(str(result).split())) == simulated


def orthant(cov):
    """The chance that up to three centred normal variables are all positive."""
    pairs = itertools.combinations(range(len(cov)), 2)
    angles = sum(np.arcsin(cov[i, j] / np.sqrt(cov[i, i] * cov[j, j])) for i, j in pairs)
    return (1 + 2 * angles / np.pi) / 2 ** len(cov)


@pytest.mark.parametrize("name", [x for x, cone in CONES.items() if len(cone[1]) == 3])
def test_small_cones_against_kudos_sum_over_the_faces(name):
    order, rows, cov, _ = CONES[name]
    values, slack = np.array([0.2, -0.5, 1.4, 1.1]), rows @ cov @ rows.T
    statistic, expected = statistics(values[None], rows, cov, None)[0], 0.0
    for free in map(np.array, list(itertools.product([False, True], repeat=3))[1:]):
        weight = orthant(np.linalg.inv(np.linalg.inv(slack)[np.ix_(free, free)]))
        weight *= orthant(np.linalg.inv(slack[np.ix_(~free, ~free)]))
        expected += weight * stats.chi2.sf(statistic, free.sum())
    result = bartholomew(values, cov, np.inf, order=order)
    assert_allclose([result.statistic, result.pvalue], [statistic, expected], rtol=1e-9)
    assert result.integration_error == 0
    assert "(chi-bar squared)" in " ".join(str(result).split())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("alternative", ["increasing", "decreasing", "two-sided"])
def test_each_alternative_for_three_means_in_closed_form(sign, alternative):
    """The means fit both directions a little, and that of `sign` better."""
    values, n, df = sign * np.array([0.7, -0.2, 1.2]), np.array([2, 9, 5]), 13
    rising = {"increasing": True, "decreasing": False, "two-sided": sign > 0}[alternative]
    fitted = optimize.isotonic_regression(values, weights=n, increasing=rising).x
    grand = np.average(values, weights=n)
    share = n @ (fitted - grand) ** 2 / (n @ (values - grand) ** 2 + df)
    all_differ = np.arccos(np.sqrt(n[0] * n[2] / (n[0] + n[1]) / (n[1] + n[2]))) / (2 * np.pi)
    tail = stats.beta.sf(share, 0.5, (df + 1) / 2) / 2 + all_differ * stats.beta.sf(
        share, 1, df / 2
    )
    expected = tail * (2 if alternative == "two-sided" else 1)
    result = bartholomew(values, 1 / n, df, alternative=alternative)
    assert_allclose([result.statistic, result.pvalue], [share, expected], rtol=1e-10)
    assert_allclose(result.restricted_means, fitted)
    for factor in (0.99, 1.01):
        judged = bartholomew(values, 1 / n, df, alternative=alternative, alpha=expected * factor)
        assert judged.summary_frame()["reject"].item() == (factor > 1)


def test_a_doubled_pvalue_stops_at_one():
    assert bartholomew([0, 0.01, 0, 0.02], 1.0, 9, alternative="two-sided").pvalue == 1


@pytest.mark.parametrize("method", ["bartholomew", "williams", "maximin"])
def test_restricted_means_of_a_fit_are_in_the_units_of_the_response(method):
    data = layout(a=3, b=2).eval("y = y + 1000")
    result = smc.ordered(smf.ols("y ~ a * b", data).fit(), "a", method, by="b")
    for level, part in data.groupby("b"):
        cells = part.groupby("a")["y"].agg(["mean", "count"])
        fitted = optimize.isotonic_regression(cells["mean"], weights=cells["count"]).x
        assert_allclose(result.restricted_means[level], fitted, rtol=1e-12)


def test_restricted_means_of_published_means_are_in_their_units():
    means = smc.Means.from_groups(pd.Series([503, 500, 507], [1, 2, 3]), [2, 2, 2], [4, 8, 5])
    assert_allclose(smc.ordered(means, method="bartholomew").restricted_means, [501, 501, 507])
