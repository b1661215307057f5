"""Deviations of independent normals from their mean, plain or weighted by their precisions.

For a given mean m the deviations are independent, except that their weighted sum is zero. The
density of that sum is the Fourier integral of a product, so two integrals do for any number.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.progress import QUICK_ADJUSTMENT, announce
from smcontrasts.distributions.tail import TailTable, tabulate

ERROR = 1e-6
_REACH = 7.5
#: For each variable, as the simulation that would take over grows with their number too.
_MOST_WORK = 1_500


@dataclass(frozen=True, eq=False)
class _Groups:
    """The distinct kinds of variable, and their `counts`. A bound is x times an `error`."""

    spreads: Floats
    weights: Floats
    errors: Floats
    counts: Integers


def table(correlation: Floats, sides: int) -> TailTable | None:
    """None unless the variables are such deviations, and enough for the integral to converge."""
    if (groups := _groups(correlation, sides)) is None:
        return None
    trials, waves = np.array([0.3, 0.8, 1.5, 2.2, 3.0]), 16
    before = _tail(groups, sides, waves, trials)
    each = len(_centres(groups, sides)[0]) * len(groups.counts)
    while (waves := waves * 3 // 2) * each < _MOST_WORK * len(correlation):
        now = _tail(groups, sides, waves, trials)
        if np.abs(now - before).max() < ERROR / 10:
            announce("This max-t family", waves * each * 1e-4, QUICK_ADJUSTMENT)
            return tabulate(partial(_tail, groups, sides, waves), correlation, sides, ERROR)
        before = now
    return None


def _groups(correlation: Floats, sides: int) -> _Groups | None:
    count = len(correlation)
    try:  # the combination that is zero
        null = np.r_[np.linalg.solve(correlation[:-1, :-1], -correlation[:-1, -1]), 1.0]
    except np.linalg.LinAlgError:
        return None
    if count < 6 or abs(null @ correlation[-1]) > 1e-8 * np.abs(null).max() * count:
        return None
    if np.abs(null).min() < 1e-6 * np.abs(null).max() or (sides == 1 and null.min() < 0):
        return None
    terms, off = correlation * np.outer(null, null), ~np.eye(count, dtype=bool)
    # With equal weights, the variance of a difference is the sum of two variables' own.
    pairs = np.diag(terms)[:, None] + np.diag(terms) - 2 * terms
    plain = (pairs.sum(axis=1) - pairs.sum() / (2 * count - 2)) / (count - 2)
    # With weights w as the precisions, the weighted terms have covariances in proportion to -wᵢwⱼ.
    candidates = [(plain, np.ones(count))]
    if terms[off].max() < 0:
        shares = -np.r_[terms[0, 1] * terms[0, 2] / terms[1, 2], terms[0, 1:]]
        candidates.append((shares.sum() / shares, shares))
    for variances, weights in candidates:
        weights = weights / weights.sum()
        if variances.min() <= 0:
            continue
        pulls = weights * variances
        covariance = np.diag(variances) - pulls - pulls[:, None] + pulls @ weights
        errors = np.sqrt(np.diag(covariance))
        implied = covariance / np.outer(errors, errors)
        if np.abs(implied - correlation * np.outer(*[np.sign(null)] * 2))[off].max() < 1e-8:
            unit = np.sqrt(variances.max())
            kinds = np.column_stack([np.sqrt(variances) / unit, weights, errors / unit])
            first, counts = np.unique(np.log(kinds).round(7), True, False, True, axis=0)[1:]
            return _Groups(kinds[first, 0], kinds[first, 1], kinds[first, 2], counts)
    return None


def _centres(groups: _Groups, sides: int) -> tuple[Floats, Floats]:
    """Values of the mean, and their weights. Two-sided the integrand is even."""
    spread = np.sqrt(groups.counts @ (groups.weights * groups.spreads) ** 2)
    step = 0.8 / np.sqrt(groups.counts @ groups.spreads**-2.0)
    last = int(_REACH * spread / step) + 1
    centres = np.arange(0 if sides == 2 else -last, last + 1) * step
    return centres, step * np.where(centres == 0, 1, sides)


def _tail(groups: _Groups, sides: int, count: int, x: Floats) -> Floats:
    """By `count` terms of the Fourier integral."""
    (centres, weights), found = _centres(groups, sides), np.ones(len(x))
    bounds, centres = x[x > 0, None, None], centres[:, None]
    free = np.sqrt(groups.counts @ (groups.weights * groups.spreads) ** 2)
    bounded = np.sqrt(groups.counts @ (groups.weights * groups.errors) ** 2) * bounds
    # The sum's period must exceed its range, which two narrow bounds make small.
    spread = free / np.hypot(1, free / bounded) if sides == 2 else free + 0 * bounds
    step = 2 * np.pi / ((2 * _REACH + 1) * spread)
    waves, product = step * np.arange(count), np.ones((len(bounds), len(centres), count), complex)
    for spread, weight, error, times in zip(*vars(groups).values(), strict=True):
        turns, edge = waves * weight * spread, bounds * error / spread
        inside = _below(centres / spread + edge, turns)
        if sides == 2:
            inside -= _below(centres / spread - edge, turns)
        product *= inside**times
    densities = (product * np.exp(-1j * waves * centres)).real @ np.r_[1.0, np.full(count - 1, 2.0)]
    found[x > 0] = 1 - densities @ weights * step.ravel() / (2 * np.pi)
    return found


def _below(edge: Floats, turns: Floats) -> Floats:
    """The integral of φ(z) exp(i `turns` z) up to `edge`, by Faddeeva's function."""
    side = np.where(edge > 0, 1.0, -1.0)
    beyond = special.wofz(side * (turns + 1j * edge) / np.sqrt(2))
    beyond *= np.exp(edge * (1j * turns - edge / 2)) / 2
    return (edge > 0) * np.exp(-(turns**2) / 2) - side * beyond
