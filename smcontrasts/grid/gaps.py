"""Least squares for many responses that each lack different rows of one design.

Take orthonormal axes Q for the design. Without the rows M its Gram matrix is I - Q[M]'Q[M], whose
condition says only how much those rows mattered, however badly the columns are scaled. So the
normal equations are safe, and solved for a whole stack at once, unless a response loses a
direction or nearly so. Responses that lose the same one get new axes, from the rows that they have.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from smcontrasts.core.arrays import EPSILON, Floats, Integers

#: The least share of its information that a direction must keep.
_WEAK = 1e-3
_STACK = 200_000


@dataclass(frozen=True, eq=False)
class Fits:
    """The responses at `positions`, which have one `df`. `scores` are coefficients of the axes.

    Their covariances are `sigmas` squared times `inverses`, or times I if no row is missing.
    For accuracy they are fitted to each response less its value in `baselines`.
    """

    positions: Integers
    df: int
    scores: Floats
    baselines: Floats
    sigmas: Floats
    inverses: Floats | None


def same_rows(keys: Any) -> list[Integers]:
    """The positions of each distinct row."""
    keys = np.ascontiguousarray(np.packbits(keys, axis=1) if keys.dtype == bool else keys + 0.0)
    whole = keys.view(f"V{keys.shape[1] * keys.itemsize}").ravel()
    _, which, counts = np.unique(whole, return_inverse=True, return_counts=True)
    return np.split(np.argsort(which, kind="stable"), counts.cumsum()[:-1]) if len(keys) else []


def stacks(missing: Integers, axes: Floats) -> Iterator[Integers]:
    """The positions of responses that lack equally many rows, in stacks of bounded memory."""
    size, rank = axes.shape
    for count in np.unique(missing[missing < size]):
        own = np.flatnonzero(missing == count)
        entries = len(own) * (size + bool(count) * rank * (rank + count))
        yield from np.array_split(own, min(len(own), 1 + entries // _STACK))


def solve(axes: Floats, values: Floats) -> tuple[Fits, Integers, Floats]:
    """Fit the rows of `values`, which have equally many NaN.

    Also gives the positions of those that lose a direction, and a signature of what each loses.
    A response that has no error to estimate is in neither.
    """
    (size, rank), absent = axes.shape, np.isnan(values)
    count, positions = int(absent[0].sum()), np.arange(len(values))
    inverses: Floats | None = None
    lost: Integers = positions[:0]
    signatures: Floats = np.zeros((0, rank))
    if count:
        gone = axes[np.nonzero(absent)[1].reshape(len(values), count)]
        grams = np.eye(rank) - gone.transpose(0, 2, 1) @ gone
        weak, lost, signatures = _weak(grams, size - count)
        positions = np.delete(positions, weak)
        values, absent = values[positions], absent[positions]
        inverses = np.linalg.inv(grams[positions])
    sides = np.where(absent, 0.0, values)
    rounding, baselines = EPSILON * _lengths(sides), np.zeros(len(sides))
    if np.allclose(axes @ axes.sum(axis=0), 1, rtol=0, atol=1e-9):  # the model has a constant
        baselines = sides[np.arange(len(sides)), absent.argmin(axis=1)]
        sides -= baselines[:, None]
        sides[absent] = 0.0
    scores, residuals = np.zeros((len(sides), rank)), sides
    for _ in range(2 if count else 1):  # the second pass wins back what the inverse lost
        step = residuals @ axes
        scores += step if inverses is None else np.einsum("jik,jk->ji", inverses, step)
        residuals = sides - scores @ axes.T
        residuals[absent] = 0.0
    errors, df = _lengths(residuals), size - count - rank
    kept = (errors > 1e-12 * _lengths(sides) + rounding) & (df > 0)
    sigmas = errors[kept] / np.sqrt(max(df, 1))
    inverses = None if inverses is None else inverses[kept]
    fits = Fits(positions[kept], df, scores[kept], baselines[kept], sigmas, inverses)
    return fits, lost, signatures


def _weak(grams: Floats, size: int) -> tuple[Integers, Integers, Floats]:
    """The matrices with a weak direction; those of them that leave df; and their signatures."""
    # No eigenvalue is above 1, so the determinant is below the least, and far cheaper.
    doubtful = np.flatnonzero(np.linalg.det(grams) < _WEAK)
    shares, directions = np.linalg.eigh(grams[doubtful])
    weak = shares < _WEAK
    hopeful = weak.any(axis=1) & ((~weak).sum(axis=1) < size)
    directions = (directions * weak[:, None])[hopeful]
    probe = np.cos(np.arange(grams.shape[1]) ** 2)
    signatures = np.einsum("jik,jk->ji", directions, probe @ directions).round(6)
    return doubtful[weak.any(axis=1)], doubtful[hopeful], signatures


def _lengths(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))
