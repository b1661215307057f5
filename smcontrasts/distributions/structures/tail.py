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


@dataclass(frozen=True, eq=False)
class Table:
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
) -> Table:
    """Beyond `END` the ratio follows Hunter's bound, from which it starts at its true distance."""
    inner = Interpolant(
        lambda x: np.log(tail(x).clip(1e-300) / special.ndtr(-x)),
        breaks[(breaks >= 0) | (sides == 1)],
        error / 2,
        depth=6,
    )
    bound = _hunter(correlation, sides)
    ends = np.array([END - 0.01, END])
    before, gap = bound(ends) - inner(ends)
    decay = max(np.log(before / gap) / 0.01, 0.0) if before * gap > 0 and abs(gap) > 1e-7 else END

    def log_ratio(x: Floats) -> Floats:
        found = inner(x)
        if (far := x > END).any():
            found[far] = bound(x[far]) - gap * np.exp(decay * (END - x[far]))
        return found

    return Table(log_ratio, error)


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
    links, counts = np.unique(
        own[strongest_tree(own)].round(4).clip(-0.9999, 0.9999), return_counts=True
    )
    slopes = np.sqrt((1 - links) / (1 + links))

    def log_ratio(x: Floats) -> Floats:
        apart = 2 * special.owens_t(x[:, None], slopes) @ counts / special.ndtr(-x)
        return np.log(sides * (1 + apart))

    return Interpolant(log_ratio, np.array([END - 0.01, 9.0, 18.0, 36.0]), 1e-8, depth=3)
