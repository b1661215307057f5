"""Surfaces with a known best point, for simulating coverage."""

import itertools

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats

import smcontrasts as smc
from tests.support import quadratic_formula, quietly

#: The true response, and a true best point in the square.
TRUTHS = {
    "inside": (lambda x, y: -4 * (x - 0.3) ** 2 - 3 * (y + 0.2) ** 2, [0.3, -0.2]),
    "on an edge": (lambda x, y: 2 * x - 3 * (y - 0.3) ** 2, [1, 0.3]),
    "on an edge, and flat there": (lambda x, y: -2 * (x - 1) ** 2 - 3 * (y - 0.3) ** 2, [1, 0.3]),
    "at a corner": (lambda x, y: 2 * x - y + x * x - x * y, [1, -1]),
    "on a flat ridge": (lambda x, y: -3 * (x - y) ** 2, [0.4, 0.4]),
    "no effect at all": (lambda x, y: 0 * x, [0.5, -0.5]),
}
RUNS = pd.DataFrame(list(itertools.product([-1.0, 0, 1], repeat=2)) * 2, columns=["x1", "x2"])
GRID = np.array(list(itertools.product(np.linspace(-1, 1, 21), repeat=2)))


def coverage(name, samples, sizes=False):
    """How often the set and the interval are right; and the set's area, beside plain Scheffé's."""
    (truth, best), rng, found = TRUTHS[name], np.random.default_rng(0), []
    for sample in range(samples):
        data = RUNS.assign(y=truth(RUNS["x1"], RUNS["x2"]) + rng.normal(size=len(RUNS)))
        fit = smf.ols(quadratic_formula(["x1", "x2"]), data).fit()
        result = quietly(smc.optimum, fit, "maximum")
        low, high = result.response_interval
        found.append([result.contains(best), low <= truth(*best) <= high])
        if sizes and sample % 10:
            found[-1] += [np.nan, np.nan]
        elif sizes:
            points = rng.uniform(-1, 1, (200, 2))
            found[-1] += [result.contains(points).mean(), unbeaten(fit, points).mean()]
    return np.nanmean(found, axis=0)


def unbeaten(fit, points):
    """Which points no other beats by Scheffé's method."""

    def rows(at):
        x, y = at.T
        columns = {"x1": x, "x2": y, "x1:x2": x * y, "I(x1 ** 2)": x * x, "I(x2 ** 2)": y * y}
        return np.column_stack([columns.get(name, 0 * x) for name in fit.params.index])

    gains = rows(GRID)[None] - rows(points)[:, None]
    errors = np.sqrt(np.sum(gains @ fit.cov_params().to_numpy() * gains, axis=2)).clip(1e-12)
    return (gains @ fit.params.to_numpy() / errors).max(axis=1) ** 2 <= 5 * stats.f.isf(
        0.05, 5, fit.df_resid
    )
