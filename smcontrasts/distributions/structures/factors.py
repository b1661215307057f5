"""Independent normals with a few common factors, as covariates give to Dunnett's contrasts.

Given the factors the chance is a product, so only they are integrated over, each by as many of
Gauss and Hermite's nodes as it proves to need.
"""

from __future__ import annotations

from functools import cache, partial, reduce

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Floats
from smcontrasts.core.progress import QUICK_ADJUSTMENT, announce
from smcontrasts.distributions.tail import TailTable, tabulate

ERROR = 1e-5
_MOST_FACTORS = 6
_MOST_FITTED = 4
_MOST_WORK = 1_500_000
_TRIALS = np.array([0.0, 0.7, 1.5, 2.3, 3.2])
_rule = cache(special.roots_hermitenorm)


def table(correlation: Floats, sides: int) -> TailTable | None:
    """None unless a few factors account for all the correlations."""
    loadings, most = _loadings(correlation), _MOST_WORK
    if loadings is None:
        loadings, most = _fitted_loadings(correlation), _MOST_WORK // 10
    if loadings is None:  # then worth it only where that is quicker than simulation
        loadings, most = _any_loadings(correlation), _MOST_WORK // 25
    if loadings is None:
        return None
    counts = [3] * loadings.shape[1]
    before, trials = _tail(loadings, sides, counts, _TRIALS), _TRIALS
    for turn, factor in enumerate([*range(len(counts)), 0]):
        if turn == len(counts):
            # The strongest again, as the others bear on it, and at new points: a rule's error
            # swings with x, the faster the more variables, and may have vanished at the old ones.
            trials = np.linspace(0.45, 3.6, max(6, round(2 * np.log(len(loadings)))))
            before = _tail(loadings, sides, counts, trials)
        while True:
            more = [x + max(2, x // 3) * (i == factor) for i, x in enumerate(counts)]
            used = np.minimum(more, 4.5 * np.sqrt(more))  # the far nodes have no weight
            if (work := used.prod() * len(loadings)) > most or max(more) > 3000:
                return None
            now = _tail(loadings, sides, more, trials)
            if np.abs(now - before).max() < ERROR / (4 * len(counts)):
                break
            counts, before = more, now
    announce("This max-t family", work * 3e-6, QUICK_ADJUSTMENT)
    # The finer of the last two rules, as between the trials the coarser can be ten times worse.
    return tabulate(partial(_tail, loadings, sides, more), correlation, sides, ERROR)


def _loadings(correlation: Floats) -> Floats | None:
    """A variable's common variance follows from two other sets that each span the factors."""
    thirds, common = [np.arange(i, len(correlation), 3) for i in range(3)], correlation.copy()
    for i, own in enumerate(thirds):
        first, second = thirds[i - 1][:40], thirds[i - 2][:40]
        link = np.linalg.pinv(correlation[np.ix_(second, first)], 1e-8)
        pulls = correlation[np.ix_(own, first)] @ link
        common[own, own] = np.sum(pulls * correlation[np.ix_(own, second)], axis=1)
    sketch = np.random.default_rng(0).normal(size=(len(common), 2 * _MOST_FACTORS))
    span = np.linalg.qr(common @ sketch)[0]
    values, vectors = np.linalg.eigh(span.T @ common @ span)
    loadings = (span @ vectors[:, values > 1e-6] * np.sqrt(values[values > 1e-6]))[:, ::-1]
    misfit = loadings @ loadings.T - correlation
    np.fill_diagonal(misfit, 0.0)
    if not 0 < loadings.shape[1] <= _MOST_FACTORS or np.abs(misfit).max() > 1e-6:
        return None
    return loadings if np.sum(loadings**2, axis=1).max() < 0.98 else None


def _fitted_loadings(correlation: Floats) -> Floats | None:
    """With too few variables for three such sets, by Gauss and Newton from the principal axes."""
    size = len(correlation)
    if size > 3 * _MOST_FITTED or np.linalg.eigvalsh(correlation)[0] < 0.02:
        return None
    first, second = np.triu_indices(size, 1)
    rows, own = np.arange(len(first)), 1 / np.diag(np.linalg.inv(correlation))
    values, vectors = np.linalg.eigh(correlation - np.diag(own) * 0.9)
    for count in range(2, min(_MOST_FITTED + 1, size - 1)):
        loadings = vectors[:, -count:] * np.sqrt(values[-count:].clip(1e-3))
        for _ in range(30):
            misfit = (correlation - loadings @ loadings.T)[first, second]
            if np.sum(loadings**2, axis=1).max() > 0.97:
                break
            if np.abs(misfit).max() < 1e-8:
                return loadings @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
            slopes = np.zeros((len(rows), size, count))
            slopes[rows, first], slopes[rows, second] = loadings[second], loadings[first]
            step = np.linalg.lstsq(slopes.reshape(len(rows), -1), misfit, 1e-9)[0]
            loadings = loadings + step.reshape(size, count) / max(1, 10 * np.abs(step).max())
    return None


def _any_loadings(correlation: Floats) -> Floats | None:
    """Any regular matrix is its least eigenvalue times I, plus one factor fewer than its rows."""
    if len(correlation) > _MOST_FACTORS + 1:
        return None
    values, vectors = np.linalg.eigh(correlation)
    kept = values > values[0] + 1e-9
    return (
        (vectors[:, kept] * np.sqrt(values[kept] - values[0]))[:, ::-1] if values[0] > 0.1 else None
    )


def _tail(loadings: Floats, sides: int, counts: list[int], x: Floats) -> Floats:
    rules = [_rule(count) for count in counts]
    weights = reduce(np.multiply.outer, [own / own.sum() for _, own in rules]).ravel()
    nodes = np.stack(np.meshgrid(*(own for own, _ in rules), indexing="ij"), -1).reshape(
        len(weights), -1
    )
    if sides == 2:  # the nodes are symmetric, and the integrand is even
        places = np.arange(len(weights))
        weights = weights * (1 + np.sign(places - places[::-1]))
    nodes, weights = nodes[weights > 1e-13], weights[weights > 1e-13]
    spreads = np.sqrt(1 - np.sum(loadings**2, axis=1))
    centres, found = nodes @ loadings.T / spreads, np.empty(len(x))
    for i, bound in enumerate(x[:, None] / spreads):
        inside = special.ndtr(bound - centres)
        if sides == 2:
            inside -= special.ndtr(-bound - centres)
        found[i] = weights @ (1 - inside.prod(axis=1))
    return found
