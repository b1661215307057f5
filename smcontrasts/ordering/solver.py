"""The direction whose largest angle with given directions is least.

It points at the shortest vector u in their convex hull, and the cosine of that angle is |u|
(Abelson and Tukey, section 8). Finding u is one non-negative least-squares problem.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize

from smcontrasts.core.arrays import Floats

_SLACK = 1e-11
_EXCHANGES = 30


def nearest_weights(directions: Floats) -> Floats:
    """Weights on the rows, non-negative with sum 1, whose combination is shortest."""
    count, dimension = directions.shape
    weights = _top_down(directions) if count <= dimension else None
    if weights is None:
        system = np.vstack([directions.T, np.ones(count)])
        target = np.r_[np.zeros(dimension), 1.0]
        weights = optimize.nnls(system, target, maxiter=100 * (dimension + 10))[0]
    return weights / weights.sum()


def _top_down(directions: Floats) -> Floats | None:
    """Section 11's shortcut for independent corners, or None if it does not settle.

    Start from the direction equiangular with all corners, then exchange those with negative
    weights or wider angles, all at once. For a chain nearly every corner has weight, and
    this takes a few factorisations where NNLS would add the corners one at a time.
    """
    cosines = directions @ directions.T
    active = np.ones(len(cosines), dtype=bool)
    for _ in range(_EXCHANGES):
        weights = np.zeros(len(cosines))
        try:
            factor = np.linalg.cholesky(cosines[np.ix_(active, active)])
        except linalg.LinAlgError:
            return None
        weights[active] = linalg.cho_solve((factor, True), np.ones(active.sum()))
        excess = cosines @ weights - 1
        if np.abs(excess[active]).max() > _SLACK:
            return None
        wrong = np.where(active, weights < 0, excess < -_SLACK)
        if not wrong.any():
            return weights
        active ^= wrong
    return None
