"""An interval for the true best response, which allows for the choice of the point.

The true best point is fixed, so its fitted height plus t standard errors is an upper bound, and so
is the largest such sum. A lower bound must hold at whichever point the data favour, and so needs
Scheffé's multiple. Each side takes half of α.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from smcontrasts.core.arrays import Floats
from smcontrasts.distributions.classical import scheffe_critical, scheffe_pvalue, t_critical
from smcontrasts.surfaces.optimum.conditions import Conditions


def best_height(conditions: Conditions, df: float, alpha: float) -> tuple[float, float]:
    """The limits, on the scale of the landscape."""
    size = conditions.landscape.dimension
    # All heights have the same sign on the constant, so they lie in a half space.
    multiple = optimize.brentq(
        lambda x: scheffe_pvalue(x, size, df) + scheffe_pvalue(x, size + 1, df) - alpha,
        0.0,
        2 * scheffe_critical(alpha / 2, size + 1, df),
    )
    return _highest(conditions, -multiple), _highest(conditions, t_critical(alpha, df, 2))


def _highest(conditions: Conditions, multiple: float) -> float:
    """The largest height plus this `multiple` of its error, by ascent from the best of many."""
    landscape, domain, generator = conditions.landscape, conditions.domain, np.random.default_rng(0)

    def bound(points: Floats) -> tuple[Floats, Floats]:
        heights = landscape.heights(points)
        errors = np.linalg.norm(heights[:, 1:], axis=1, keepdims=True).clip(1e-300)
        weights = np.column_stack([np.ones(len(points)), multiple * heights[:, 1:] / errors])
        return np.sum(weights * heights, axis=1), weights

    points = np.vstack(
        [conditions.peaks[:200], domain.sample(generator, 300), domain.rim(generator, 500)]
    )
    order = np.argsort(-bound(points)[0])
    points = points[np.r_[0, order[np.unique(np.geomspace(1, len(order) / 3, 40).astype(int)) - 1]]]
    values, weights = bound(points)
    steps = np.full(len(points), 0.5 / np.abs(landscape.forms[:, 1:]).max())
    for _ in range(300):
        slopes = np.einsum("nik,nk->ni", landscape.gradients(points), weights)
        trials = domain.project(points + steps[:, None] * slopes)
        if np.abs(trials - points)[np.argsort(-values)[:10]].max() < 1e-6:
            break
        found, own = bound(trials)
        better = found > values
        points[better], values[better], weights[better] = trials[better], found[better], own[better]
        steps *= np.where(better, 1.5, 0.3)
    return float(values.max())
