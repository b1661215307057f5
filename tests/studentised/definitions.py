"""Relative effects and permutation tests straight from their definitions, with loops."""

import itertools

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

from tests.support import quietly


def groups_fit(*samples):
    names = np.repeat(list("abcdefghijklmnop"[: len(samples)]), list(map(len, samples)))
    return smf.ols("y ~ g", pd.DataFrame({"g": names, "y": np.concatenate(samples)})).fit()


def ols(formula, data):
    """Subjects that are nested in groups make a design rank-deficient."""
    return quietly(smf.ols(formula, data).fit)


def effects_of(y, cells, weights=None):
    """The chance that a value of each cell exceeds one from all cells alike."""
    weights = np.ones(len(y)) if weights is None else weights
    shares = np.array([weights * (cells == cell) for cell in np.unique(cells)])
    shares /= shares.sum(axis=1, keepdims=True)
    return shares @ (np.sign(y[:, None] - y) + 1) / 2 @ shares.mean(axis=0)


def covariance_of(y, cells, units=None, groups=None):
    """By the infinitesimal jackknife: the effects' slopes in the weight of each unit."""
    units = np.arange(len(y)) if units is None else units
    groups, total = cells if groups is None else groups, 0.0
    for group in np.unique(groups):
        steps = [1e-30j * (units == unit) for unit in np.unique(units[groups == group])]
        slopes = np.array([effects_of(y, cells, 1 + step).imag / 1e-30 for step in steps])
        total = total + len(slopes) * np.cov(slopes.T)
    return total


def rank_t(y, cells, rows, **layout):
    variances = np.diag(rows @ covariance_of(y, cells, **layout) @ rows.T)
    return ratio(rows @ effects_of(y, cells), variances)


def mean_t(y, cells, rows, *, pooled=True):
    samples = [y[cells == cell] for cell in np.unique(cells)]
    sizes, variances = np.array([(len(x), x.var(ddof=1)) for x in samples]).T
    variances = np.average(variances, weights=sizes - 1) if pooled else variances
    return ratio(rows @ [x.mean() for x in samples], rows**2 @ (variances / sizes))


def ratio(estimates, variances):
    t = estimates / np.sqrt(variances.clip(1e-300))
    return np.where(
        np.abs(estimates) < 1e-12, 0, np.where(variances < 1e-14, np.copysign(np.inf, t), t)
    )


def labellings(cells):
    """Every distinct way to give the rows these labels."""
    return [np.array(x) for x in sorted(set(itertools.permutations(cells)))]


def within(strata):
    """Every order of the rows that keeps each in its stratum. The rows are sorted by stratum."""
    places = [np.flatnonzero(strata == x) for x in np.unique(strata)]
    return [np.concatenate(x) for x in itertools.product(*map(itertools.permutations, places))]


def share_beyond(draws, observed):
    """Each column's share of the draws that are at least as large as the one observed."""
    return np.mean(np.reshape(draws, (len(draws), -1)) >= np.asarray(observed) - 1e-9, axis=0)
