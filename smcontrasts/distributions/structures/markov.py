"""Normals that form a Markov chain, as running means against a control do: Williams' contrasts.

The density of the paths that have not yet crossed the bound is carried from each variable to the
next by quadrature. Its panels end at every bound asked for, so one kernel serves them all.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.polynomial import legendre

from smcontrasts.core.arrays import Floats
from smcontrasts.core.progress import QUICK_ADJUSTMENT, announce
from smcontrasts.distributions.tail import END, TailTable, path_order, tabulate

ERROR = 1e-6
_RULES = {count: legendre.leggauss(count) for count in (2, 3, 4, 8)}
#: The widest panel for each rule, in units of the kernel's deviation.
_WIDEST = {2: 0.08, 3: 0.4, 4: 0.9, 8: 3.6}
#: Few panels, as the curve is smooth and each bound costs a column. But a narrow window closes on
#: the scale of the chain's steps, which a wide first panel can pass over with small coefficients.
_BREAKS = {1: np.array([-5.3, 0.0, END]), 2: np.array([0.0, 0.3, 1.5, END])}
_BAND = 6.3
_STRIP = 64


def table(correlation: Floats, sides: int) -> TailTable | None:
    """None unless, in some order, each correlation is the product of those between neighbours."""
    if (order := path_order(correlation)) is None:
        return None
    ordered = correlation[np.ix_(order, order)]
    links = np.diag(ordered, 1)
    if np.abs(np.triu(ordered[:-1, 1:] - ordered[:-1, :-1] * links)).max() > 1e-9:
        return None
    work = np.sum((1 - links**2).clip(1e-300) ** -0.5)
    if np.abs(links).min() < 1e-3 or np.abs(links).max() > 1 - 1e-8 or work > 2e6:
        return None
    announce("This max-t family", work * 5e-5, QUICK_ADJUSTMENT)
    return tabulate(
        partial(_tail, np.abs(links) if sides == 2 else links, sides),
        correlation,
        sides,
        ERROR,
        _BREAKS[sides],
    )


def nearby(correlation: Floats) -> list[Floats]:
    """The chain with the same correlations between successive variables, if that is close."""
    links = np.diag(correlation, 1)
    if links.min(initial=1.0) < 0.5:
        return []
    places = np.r_[0.0, np.cumsum(np.log(links))]
    chain = np.exp(-np.abs(places[:, None] - places))
    return [chain] if np.abs(chain - correlation).max() < 0.2 else []


def _tail(links: Floats, sides: int, x: Floats) -> Floats:
    spreads = np.sqrt(1 - links**2)
    arriving, leaving = np.r_[1.0, spreads], np.r_[spreads / np.abs(links), np.inf]
    cuts, crossed = np.unique(x), np.zeros(len(x))
    points: Floats = np.zeros(1)
    masses: Floats = np.ones((1, len(x)))
    # Two-sided, the density is even, and we keep its half above zero. One-sided, a negative link
    # throws the lowest paths over the bound, so that they count in the far tail.
    low = 0.0 if sides == 2 else -5.8 if links.min() > 0 else -7.5
    for link, spread, scale in zip(
        np.r_[0.0, links], arriving, np.minimum(arriving, leaving), strict=True
    ):
        high = max(cuts[-1], link * low, 0.0) + _BAND * spread
        nodes, weights = _nodes(np.r_[low, cuts[cuts > low], high], scale)
        arrived = _carried(nodes, link * points, masses, spread)
        if sides == 2:
            near = slice(np.searchsorted(nodes, _BAND * spread))
            arrived[near] += _carried(nodes[near], -link * points, masses, spread)
        arrived *= weights[:, None] / (spread * np.sqrt(2 * np.pi))
        outside = nodes[:, None] > x
        crossed += arrived.sum(axis=0, where=outside)
        arrived[outside] = 0.0
        kept = slice(max(1, np.searchsorted(nodes, cuts[-1])))
        points, masses = nodes[kept], arrived[kept]
    return crossed


def _nodes(cuts: Floats, scale: float) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights, in order, on panels that end at each of `cuts`."""
    gaps = np.diff(cuts)
    counts = np.ceil(gaps / (_WIDEST[8] * scale)).astype(int)
    widths = np.repeat(gaps / counts, counts)
    middles, least, parts = cuts[0] + np.cumsum(widths) - widths / 2, 0.0, []
    for count, (nodes, weights) in _RULES.items():
        own = (widths > least) & (widths <= (least := _WIDEST[count] * scale * (1 + 1e-9)))
        halves = widths[own, None] / 2
        parts.append([(middles[own, None] + halves * nodes).ravel(), (halves * weights).ravel()])
    found = np.hstack(parts)
    return found[0, order := np.argsort(found[0])], found[1, order]


def _carried(nodes: Floats, centres: Floats, masses: Floats, spread: float) -> Floats:
    """For each column, the sum at `nodes` of bell curves about `centres`, which rise or fall."""
    if centres[0] > centres[-1]:
        centres, masses = centres[::-1], masses[::-1]
    found, scale = np.empty((len(nodes), masses.shape[1])), np.sqrt(0.5) / spread
    for start in range(0, len(nodes), _STRIP):
        own = nodes[start : start + _STRIP]
        reach = _BAND * spread if len(centres) > 1 else np.inf
        near = slice(*np.searchsorted(centres, [own[0] - reach, own[-1] + reach]))
        kernel = np.subtract.outer(own * scale, centres[near] * scale)
        kernel *= -kernel
        # Clipped, as numbers that underflow are very slow.
        np.exp(np.maximum(kernel, -80.0, out=kernel), out=kernel)
        np.matmul(kernel, masses[near], out=found[start : start + _STRIP])
    return found
