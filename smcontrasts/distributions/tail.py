"""From a function that integrates P(max > x) to a table of its ratio to the normal tail."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.sparse import csgraph

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.distributions.chebyshev import Interpolant

#: Up to here a tail is integrated. One normal has a chance of 1e-6 to exceed it.
END = 4.75
_BREAKS = np.array([-6.0, -2.5, 0.0, 1.5, 3.0, END])
_NEAR_ZERO = np.r_[-np.geomspace(0.06, 6e-6, 6), np.geomspace(6e-6, 0.06, 6)]


@dataclass(frozen=True, eq=False)
class TailTable:
    """log P(max > x) less the log of the normal tail, and a bound on the error in P."""

    log_ratio: Callable[[Floats], Floats]
    error: float
    simulated: bool = False


def tabulate(
    tail: Callable[[Floats], Floats],
    correlation: Floats,
    sides: int,
    error: float,
    breaks: Floats = _BREAKS,
) -> TailTable:
    """Beyond `END` the ratio follows Hunter's bound, from which it starts at its true distance.

    That distance is made of chances that several variables exceed x, whose logs fall with x².
    """
    inner = _interpolant(tail, sides, error, breaks)
    # Variables that nearly cancel bend the curve so close to zero that its nodes can miss it.
    near = _NEAR_ZERO[(_NEAR_ZERO > 0) | (sides == 1)]
    chances = np.exp(inner(near)) * special.ndtr(-near)
    may_bend = (sides == 2 or correlation.min() < 0) and abs(1 - chances[-1]) > error / 4
    if may_bend and np.abs(chances - tail(near)).max() > error / 4:
        inner = _interpolant(tail, sides, error, np.union1d(breaks, near))
    bound = _hunter(correlation, sides)
    ends = np.array([END - 0.01, END])
    before, gap = bound(ends) - inner(ends)
    decay = max(np.log(before / gap) / 0.01, 0.0) if before * gap > 0 and abs(gap) > 1e-7 else END

    def log_ratio(x: Floats) -> Floats:
        found = inner(x)
        if (far := x > END).any():
            found[far] = bound(x[far]) - gap * np.exp(decay * (END - x[far] ** 2 / END) / 2)
        return found

    starts, misfits = inner.misfits  # above the tolerance where the halving gave up
    missed = misfits * np.exp(inner(starts)) * special.ndtr(-starts)
    return TailTable(log_ratio, max(error, float(missed.max())))


def _interpolant(
    tail: Callable[[Floats], Floats], sides: int, error: float, breaks: Floats
) -> Interpolant:
    return Interpolant(
        lambda x: np.log(tail(x).clip(1e-300) / special.ndtr(-x)),
        breaks[(breaks >= 0) | (sides == 1)],
        error / 2,
        depth=6,
    )


def strongest_tree(correlation: Floats) -> tuple[Integers, Integers]:
    """The ends of the edges that join all the variables by their largest correlations."""
    tree = csgraph.minimum_spanning_tree(np.triu(2 - correlation, 1)).tocoo()
    return tree.row, tree.col


def path_order(correlation: Floats) -> Integers | None:
    """The variables in a row, if their strongest correlations make one path."""
    first, second = strongest_tree(np.abs(correlation))
    degrees = np.bincount(np.r_[first, second])
    if degrees.max() > 2:
        return None
    graph = np.zeros(correlation.shape, bool)
    graph[first, second] = True
    return csgraph.depth_first_order(graph, degrees.argmin(), False, False)


def _hunter(correlation: Floats, sides: int) -> Interpolant:
    """The log ratio for the sum of the tails, less the overlaps along a tree (Hunter 1976)."""
    own = np.abs(correlation) if sides == 2 else correlation
    links, counts = np.unique(own[strongest_tree(own)].clip(1e-12 - 1, 1), return_counts=True)
    slopes = np.sqrt((1 - links) / (1 + links))

    def log_ratio(x: Floats) -> Floats:
        apart = 2 * special.owens_t(x[:, None], slopes) @ counts / special.ndtr(-x)
        return np.log(sides * (1 + apart))

    return Interpolant(log_ratio, np.array([END - 0.01, 9.0, 18.0, 36.0]), 1e-8, depth=3)
