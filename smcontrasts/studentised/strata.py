"""What a hypothesis allows to be permuted, read from the weights that it gives the data.

A contrast of treatments gives the rows of each block weights that sum to zero. So it ignores the
blocks' effects, and its rows may be exchanged within blocks. No factor's name or role is needed.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from smcontrasts.core.arrays import Flags, Floats, Integers

_ROUNDING = 1e-8


def typical(rows: Floats) -> Floats:
    """One combination of the rows, which has no zero or balance that they do not all have."""
    return np.random.default_rng(0).normal(size=len(rows)) @ rows


def involved(weights: Floats) -> Flags:
    return np.abs(weights) > _ROUNDING * np.abs(weights).max()


def crossed(factors: Iterable[Integers], size: int) -> Integers:
    """For each of `size` rows, a number for its cell of these factors."""
    cells = np.zeros(size, int)
    for codes in factors:
        cells = np.unique(cells * (codes.max() + 1) + codes, return_inverse=True)[1]
    return cells


def ignores(weights: Floats, factors: Iterable[Integers]) -> bool:
    """Whether the weights sum to zero in every cell of these factors."""
    totals = np.bincount(crossed(factors, len(weights)), weights)
    return bool(np.abs(totals).max() <= _ROUNDING * np.abs(weights).max())


def stratifying(weights: Floats, factors: Mapping[str, Integers]) -> list[str]:
    """The factors within whose cells the rows may be exchanged.

    An interaction ignores each of its factors, but not their cells. So do the treatments of a Latin
    square its rows and its columns. Those are no strata, and nor is a factor with one level.
    """

    def ignored(names: Iterable[str]) -> bool:
        return ignores(weights, [factors[name] for name in names])

    names = [name for name, codes in factors.items() if np.ptp(codes) and ignored([name])]
    if ignored(names):
        return names
    names = [name for name in names if not ignored(x for x in names if x != name)]
    return names if ignored(names) else []


def within_each(strata: Iterable[str]) -> str:
    """To end the name of a scheme."""
    names = ":".join(strata)
    return f" within each level of {names}" if names else ""
