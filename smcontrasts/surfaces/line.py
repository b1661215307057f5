"""Confidence sets on a line: the values at which a polynomial is not significantly nonzero."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial
from scipy import optimize

from smcontrasts.core.arrays import Floats


def accepted(excess: Callable[[float], float], grid: Floats) -> Floats:
    """The intervals on which `excess` ≤ 0, from its signs on `grid`. Open ends are infinite."""
    inside = np.array([excess(x) <= 0 for x in grid])
    ends = [
        optimize.brentq(excess, grid[i], grid[i + 1], xtol=1e-300, maxiter=2000)
        for i in np.flatnonzero(np.diff(inside))
    ]
    return np.array([-np.inf] * int(inside[0]) + ends + [np.inf] * int(inside[-1])).reshape(-1, 2)


def squared_t(values: Floats, root: Floats, x: Floats) -> Floats:
    """Of the polynomial with coefficients `values`, whose covariance is `root` @ `root`.T."""
    powers = np.vander(x, len(values), increasing=True)
    powers /= np.abs(powers).max(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num((powers @ values) ** 2 / np.sum((powers @ root) ** 2, axis=1))


def root_intervals(values: Floats, root: Floats, critical: float) -> Floats:
    """Where `squared_t` ≤ `critical`. For a straight line this is Fieller's set.

    The roots of the boundary polynomial only say where to look: they lose half their digits
    for a narrow interval.
    """
    form = np.outer(values, values) - critical * root @ root.T
    boundary = [np.trace(form[::-1], k) for k in range(1 - len(form), len(form))]
    marks, zeros = np.sort(polynomial.polyroots(boundary).real), polynomial.polyroots(values).real
    far = 2 * np.abs(np.r_[0.0, marks, zeros]).max() + 1
    grid = np.unique(np.r_[-far, zeros, (marks[1:] + marks[:-1]) / 2, far])
    return accepted(
        lambda x: min(squared_t(values, root, np.array([x]))[0] / critical, 4) - 1, grid
    )


def describe(intervals: Floats) -> str:
    """The set's form in words."""
    rays = int(np.isinf(intervals).sum())
    if len(intervals) == 1:
        return ("an interval", "a ray", "the whole line")[rays]
    if len(intervals) == 2 and rays == 2:
        return "two rays"
    return f"{len(intervals)} separate pieces" if len(intervals) else "empty"
