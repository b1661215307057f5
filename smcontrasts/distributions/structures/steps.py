"""Differences of neighbours among independent normals, whose correlations are tridiagonal.

Given one variable, those before it and those after it are independent. So the chance that all the
differences are within their bounds is built up a variable at a time: convolve with the window that
the bound allows, and multiply by the next density. Both are exact on a Fourier grid.
"""

from __future__ import annotations

from functools import partial
from itertools import accumulate

import numpy as np
from scipy import fft, optimize, special

from smcontrasts.core.arrays import Floats
from smcontrasts.core.progress import QUICK_ADJUSTMENT, announce
from smcontrasts.distributions.tail import TailTable, path_order, tabulate

ERROR = 1e-8
_REACH = 7.0
_MOST_POINTS = 16_384


def table(correlation: Floats, sides: int) -> TailTable | None:
    """None unless each variable is correlated only with its neighbours in some order."""
    if np.count_nonzero(np.abs(correlation) > 1e-10) > 3 * len(correlation):
        return None
    if (order := path_order(correlation)) is None:
        return None
    ordered = correlation[np.ix_(order, order)]
    links = np.diag(ordered, 1)
    if np.abs(np.triu(ordered, 2)).max() > 1e-10 or (deviations := _deviations(links)) is None:
        return None
    if (points := _grid(deviations, sides).size) > _MOST_POINTS:
        return None
    announce("This max-t family", points * len(links) * 1e-5 / sides, QUICK_ADJUSTMENT)
    signs = np.cumprod(np.r_[1.0, -np.sign(links)]).astype(float)
    return tabulate(partial(_tail, deviations, signs, sides), correlation, sides, ERROR)


def _deviations(links: Floats) -> Floats | None:
    """Those of independent variables whose differences have these correlations, the largest 1.

    The first variable's share in the first difference is free, up to a limit. We take the one
    that makes the deviations most alike, as the grid must suit them all.
    """
    squares, limit = (links**2).tolist(), 1.0
    for square in squares[::-1]:
        if not limit > square:
            return None
        limit = 1 - square / limit

    def logs(first: float) -> Floats:
        shares = np.array(
            list(accumulate(squares, lambda x, y: y / max(1 - x, 1e-300), initial=first))
        )
        return np.cumsum(np.r_[0.0, np.log((1 / shares - 1).clip(1e-300)) / 2])

    best = optimize.minimize_scalar(
        lambda x: np.ptp(logs(limit * special.expit(x))), bounds=(-12, 12), options={"xatol": 1e-3}
    )
    found = logs(limit * special.expit(best.x))
    return np.exp((found - found.max()).clip(-12))


def _grid(deviations: Floats, sides: int) -> Floats:
    """Periodic, and so long that no window reaches round to the densities' other side."""
    length, step = 4 * _REACH if sides == 1 else 2 * _REACH + 7.5, deviations.min() / 2.7
    size = fft.next_fast_len(int(length / step) + 1, real=True)
    return (np.arange(size) / size - 0.5) * length


def _tail(deviations: Floats, signs: Floats, sides: int, x: Floats) -> Floats:
    grid = _grid(deviations, sides)
    step = grid[1] - grid[0]
    waves = 2 * np.pi * fft.rfftfreq(len(grid), step)
    masses = np.exp(-((grid / deviations[:, None]) ** 2) / 2)
    masses /= masses.sum(axis=1, keepdims=True)
    within = masses[0]
    for i, sign in enumerate(signs):
        high = x[:, None] * np.hypot(deviations[i], deviations[i + 1])
        low = -high if sides == 2 else -2 * _REACH
        window = (high - low) * np.sinc(waves * (high - low) / (2 * np.pi)) / step
        if sides == 1:
            window = window * np.exp(-0.5j * sign * waves * (high + low))
        within = fft.irfft(fft.rfft(within) * window, len(grid)) * masses[i + 1]
    return 1 - within.sum(axis=1)
