"""The maximum of normals whose correlations are λᵢλⱼ, as Dunnett's are.

Such variables are λᵢz + sqrt(1 - λᵢ²)eᵢ, independent given z, so one integral does it.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.distributions.chebyshev import Interpolant

_LARGEST_LOADING = 1 - 1e-6  # the integral's step shrinks with sqrt(1 - λ²)


def find_loadings(correlation: Floats) -> Floats | None:
    """The λ of a correlation matrix of product form, or None."""
    off = correlation - np.diag(np.diag(correlation))
    first, second = np.unravel_index(np.abs(off).argmax(), off.shape)
    strongest = off[first, second]
    if abs(strongest) < 1e-10:
        return np.zeros(len(off))
    third = np.abs(off[first] * off[second]).argmax()
    alone = abs(off[second, third]) < 1e-10 or abs(off[first, third]) < 1e-10
    square = abs(strongest) if alone else strongest * off[first, third] / off[second, third]
    if square <= 0:
        return None
    loadings = off[first] / np.sqrt(square)
    loadings[first] = np.sqrt(square)
    fits = np.abs(np.outer(loadings, loadings) - np.diag(loadings**2) - off).max() < 1e-9
    return loadings if fits and np.abs(loadings).max() < _LARGEST_LOADING else None


def ratio_table(loadings: Floats, sides: int) -> Interpolant:
    """log P(max > x) less the log of the normal tail, as a function of x."""
    distinct, counts = np.unique(loadings.round(12), return_counts=True)
    # Past `end` either the tail underflows, or two variables are never both large.
    strongest = np.abs(loadings).max() ** 2
    end = min(37.0, np.sqrt(2 * (28 + np.log(len(loadings))) * (1 + strongest) / (1 - strongest)))
    breaks = np.array([-9.0, -3.0, 0.0, 2.0, 4.0, 7.0, 15.0])
    breaks = np.r_[breaks[(breaks < end) & (breaks >= (0 if sides == 2 else -9))], end]
    return Interpolant(partial(_log_ratio, distinct, counts, sides), breaks, 1e-10)


def _log_ratio(loadings: Floats, counts: Integers, sides: int, x: Floats) -> Floats:
    spreads = np.sqrt(1 - loadings**2)
    steepness = np.abs(loadings / spreads).max() * np.sqrt(1 + 1.5 * np.log(counts.sum()))
    step = 0.7 / np.hypot(1, steepness)
    if sides == 2:
        loadings = np.abs(loadings)  # the integrand is even, so we take z >= 0 twice
    # Each variable's share of the tail is centred at z = λx, with a spread below 1.
    centres = np.outer(x.clip(0), loadings[[loadings.argmin(), loadings.argmax()]])
    first = np.floor((centres[:, 0] - 7.5) / step).clip(0 if sides == 2 else -np.inf)
    width = int(((centres[:, 1] + 7.5) / step - first).max()) + 1
    tail = np.empty(len(x))
    for strip in np.array_split(np.arange(len(x)), 1 + len(x) * width // 50_000):
        z, bound = (first[strip, None] + np.arange(width)) * step, x[strip, None]
        log_within = np.zeros(z.shape)
        for loading, spread, count in zip(loadings, spreads, counts, strict=True):
            beyond = special.ndtr((loading * z - bound) / spread)
            if sides == 2:
                beyond += special.ndtr((-loading * z - bound) / spread)
            with np.errstate(divide="ignore"):
                log_within += count * np.log1p(-beyond.clip(max=1))
        # Scaled by exp(x²/2), so that the far tail does not underflow.
        density = np.exp((bound.clip(0) ** 2 - z**2) / 2) * np.where(z == 0, 1, sides)
        tail[strip] = (density * -np.expm1(log_within)).sum(axis=1)
    scaled_normal = np.where(x > 0, special.erfcx(x.clip(0) / np.sqrt(2)) / 2, special.ndtr(-x))
    return np.log(tail * step / np.sqrt(2 * np.pi) / scaled_normal)
