"""Where the predictors of a separated fit go, at rows that need not have been fitted.

The coefficients run off in some direction that takes every separated row to its outcome. There are
many such directions, and the optimiser's is an accident. A new row rises in all of them only if it
is a positive combination of the separated rows, those with the outcome 0 counting negatively, apart
from what the other rows determine (Farkas' lemma). It falls in all if its negative is one.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.means import ESTIMABILITY_TOLERANCE

_TOLERANCE = 1e-6


class Recession:
    """`free` has the orthonormal directions that the other rows leave undetermined."""

    def __init__(self, free: Floats, separated: Floats, outcomes: Floats) -> None:
        self.free, sides = free, np.where(outcomes > 0.5, 1.0, -1.0)
        self._edges = np.unique(self._drift(separated) * sides[:, None], axis=0).T

    def of(self, rows: Floats) -> Floats:
        """0 for a row that is determined, an infinity for one that goes there, or else NaN."""
        drift = self._drift(rows)
        loose = drift.any(axis=1)
        limits = np.where(loose, np.nan, 0.0)
        if loose.any() and self._edges.size:
            distinct, members = np.unique(drift[loose], axis=0, return_inverse=True)
            rises, falls = self._within(distinct), self._within(-distinct)
            limits[loose] = np.select([rises, falls], [np.inf, -np.inf], np.nan)[members.ravel()]
        return limits

    def _drift(self, rows: Floats) -> Floats:
        """The unit direction of each row's part that the fit does not determine, or zeros."""
        drift = rows @ self.free
        lengths = np.linalg.norm(drift, axis=1, keepdims=True)
        moves = lengths > ESTIMABILITY_TOLERANCE * np.abs(rows).max(axis=1, keepdims=True)
        return (drift / np.where(moves, lengths, np.inf)).round(10) + 0.0

    def _within(self, rows: Floats) -> Flags:
        """Which are positive combinations of the edges. Each solution settles many rows."""
        within, left = np.zeros(len(rows), bool), np.arange(len(rows))
        while len(left):
            multiples, distance = optimize.nnls(self._edges, rows[left[0]])
            if distance < _TOLERANCE:  # so are all that the same few edges span
                used = self._edges[:, multiples > 0]
                shares = (rows[left] @ np.linalg.pinv(used).T).clip(0)
                settled = np.linalg.norm(shares @ used.T - rows[left], axis=1) < _TOLERANCE
                settled[0] = True
                within[left[settled]] = True
            else:  # nor is any beyond the plane that parts this row from the edges
                normal = (rows[left[0]] - self._edges @ multiples) / distance
                settled = rows[left] @ normal > _TOLERANCE
                settled[0] = True
            left = left[~settled]
        return within
