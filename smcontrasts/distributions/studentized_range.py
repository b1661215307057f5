"""The studentized range: the range of k standard normals over an independent sqrt(χ²/df).

Both functions broadcast their arguments, and hold a relative 1e-9 for probabilities down to
1e-300, for k from 2 to 1000 and df from 1 to infinity.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from smcontrasts.core.arrays import Floats, as_floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.distributions.chebyshev import Interpolant
from smcontrasts.distributions.studentized import Studentized

__all__ = ["isf", "sf"]

MAX_MEANS = 1000
_ROOT_2 = np.sqrt(2)


def sf(q: ArrayLike, k: ArrayLike, df: ArrayLike) -> Any:
    """The probability that the studentized range of `k` means exceeds `q`.

    Examples
    --------
    >>> print(f"{smc.studentized_range.sf(30, 3, 147):.3e}")
    4.157e-46
    """
    return _apply(_sf, as_floats(q, "q"), k, df)


def isf(p: ArrayLike, k: ArrayLike, df: ArrayLike) -> Any:
    """The q that the studentized range of `k` means exceeds with probability `p`.

    Examples
    --------
    >>> smc.studentized_range.isf([0.05, 0.01], 3, 27).round(4).tolist()
    [3.5064, 4.4948]
    """
    probabilities = as_floats(p, "p")
    if ((probabilities < 0) | (probabilities > 1)).any():
        raise ContrastError("p must be a probability, from 0 to 1.")
    return _apply(_isf, probabilities, k, df)


def _sf(distribution: Studentized, q: Floats) -> Floats:
    return np.where(q <= 0, 1.0, distribution.sf(q.clip(0) / _ROOT_2))


def _isf(distribution: Studentized, p: Floats) -> Floats:
    q, inside = np.select([p == 0, p == 1], [np.inf, 0.0], np.nan), (p > 0) & (p < 1)
    with np.errstate(over="ignore"):
        q[inside] = distribution.isf(p[inside]).clip(0) * _ROOT_2
    return q


def _apply(
    function: Callable[[Studentized, Floats], Floats], values: Floats, k: Any, df: Any
) -> Any:
    """Call `function` once for each distinct pair of k and df."""
    k, df = as_floats(k, "k"), as_floats(df, "df")
    if not ((k >= 2) & (k <= MAX_MEANS) & (k == np.round(k))).all():
        raise ContrastError(f"k, the number of means, must be whole and from 2 to {MAX_MEANS}.")
    if not (df >= 1).all():
        raise ContrastError("df must be at least 1. Use float('inf') for a known variance.")
    try:
        shape = np.broadcast_shapes(values.shape, k.shape, df.shape)
    except ValueError as error:
        raise ContrastError(f"The arguments' shapes do not match: {error}") from None
    k, df = np.broadcast_arrays(k, df)
    pairs, which = np.unique(np.column_stack([k.ravel(), df.ravel()]), axis=0, return_inverse=True)
    which = np.broadcast_to(which.reshape(k.shape), shape).ravel()
    values, result = np.broadcast_to(values, shape).ravel(), np.empty(which.size)
    groups = np.split(np.argsort(which, kind="stable"), np.bincount(which).cumsum()[:-1])
    for (size, freedom), members in zip(pairs, groups, strict=False):
        result[members] = function(distribution_of(int(size), float(freedom)), values[members])
    return result.reshape(shape)[()]


@lru_cache(maxsize=64)
def distribution_of(k: int, df: float) -> Studentized:
    """The range over √2 is the largest of the k(k - 1) standardised differences."""
    return Studentized(ratio_table(k), k * (k - 1), df, 1e-11)


@lru_cache(maxsize=64)
def ratio_table(k: int) -> Interpolant:
    # Past 16, two differences are so seldom both large that the ratio is k(k - 1).
    return Interpolant(partial(_log_ratio, k=k), np.array([0, 1.5, 3, 4.5, 6, 8, 11, 16]), 2e-12)


def _log_ratio(x: Floats, k: int) -> Floats:
    """Given the largest value z, the range exceeds w unless all others are within w of it."""
    step = 0.5 / (1 + 0.75 * np.log(k))
    width = _ROOT_2 * x[:, None]
    z = width / 2 + np.arange(np.floor(-6.5 / step), 8.8 / step) * step
    below = special.ndtr(z)
    with np.errstate(divide="ignore"):
        far = -np.expm1((k - 1) * np.log1p(-(special.ndtr(z - width) / below).clip(max=1)))
    tail = (np.exp((k - 1) * np.log(below) - z**2 / 2) * far).sum(axis=1)
    return np.log(tail * k * step / np.sqrt(2 * np.pi) / special.ndtr(-x))
