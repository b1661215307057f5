"""Orthogonal polynomial contrasts for any spacing of the levels.

Orthogonalising the powers 1, x, x², ... fails near degree 20. Multiplying the last polynomial
by x and orthogonalising that is stable at any degree.
"""

from __future__ import annotations

import numpy as np

from smcontrasts.core.arrays import Floats

_NAMES = ("linear", "quadratic", "cubic", "quartic", "quintic")
_MOST_WHOLE = 20


def polynomial_names(count: int) -> list[str]:
    """The labels of degrees 1 to `count`."""
    return [*_NAMES[:count], *(f"degree {degree}" for degree in range(len(_NAMES) + 1, count + 1))]


def polynomial_contrasts(positions: Floats) -> Floats:
    """Rows of degree 1 to k - 1, with positive leading terms.

    For up to 20 evenly spaced levels they are the smallest integers, as in printed tables.
    Otherwise they have length 1.
    """
    size, steps = len(positions), np.diff(positions)
    if size <= _MOST_WHOLE and np.ptp(steps) <= 1e-12 * steps.max():
        return _whole(size)
    x = (positions - positions.mean()) / np.ptp(positions)
    rows = np.full((size, size), size**-0.5)
    for degree in range(1, size):
        row = x * rows[degree - 1]
        for earlier in (rows[max(degree - 2, 0) : degree], rows[:degree]):
            row -= (earlier @ row) @ earlier
        rows[degree] = row / np.linalg.norm(row)
    return rows[1:]


def _whole(size: int) -> Floats:
    x = np.arange(1 - size, size, 2).astype(object)  # Python's integers do not overflow
    rows = [x**0, x // np.gcd.reduce(x)]
    while len(rows) < size:
        raised, before = x * rows[-1], rows[-2]
        row = raised * (before @ before) - before * (raised @ before)
        rows.append(row // np.gcd.reduce(row))
    return np.array(rows[1:], dtype=float)
