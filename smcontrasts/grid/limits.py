"""Where the predictions of a separated fit go, at rows that need not have been fitted.

The coefficients run off in some direction that takes every separated row to its outcome. There are
many such directions, and the optimiser's is an accident. A new row goes to 1 in all of them only
if it is a positive combination of the separated rows, those with the outcome 0 counting negatively,
apart from what the other rows determine (Farkas' lemma). It goes to 0 if its negative is one.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.means import ESTIMABILITY_TOLERANCE
from smcontrasts.models.adapters.discrete import Linked
from smcontrasts.models.reading import FormulaFit

_TOLERANCE = 1e-6


class Limits:
    """Sorts rows of the design by what a fit with a link says of their predictions."""

    def __init__(self, fit: FormulaFit) -> None:
        adapter, self._solution = fit.adapter, fit.solution
        assert isinstance(adapter, Linked)
        separated = adapter.separated
        sides = np.where(fit.endog[separated] > 0.5, 1.0, -1.0)
        self._edges = np.unique(self._drift(fit.exog[separated]) * sides[:, None], axis=0).T
        # The square root reaches 0, and the logarithm 1, with finite coefficients.
        with np.errstate(all="ignore"):
            ends = adapter.link.inverse(np.array([-1e8, 1e8]))
        self._ends = [x for x in (0, 1) if separated.any() and abs(ends[x] - x) < _TOLERANCE]

    def of(self, rows: Floats) -> tuple[Flags, Floats]:
        """Which rows are estimable; and for each of the others 0, 1, or NaN if it has no limit."""
        drift, limits = self._drift(rows), np.full(len(rows), np.nan)
        estimable = np.count_nonzero(drift, axis=1) == 0
        if self._ends and not estimable.all():
            distinct, members = np.unique(drift[~estimable], axis=0, return_inverse=True)
            found = np.full(len(distinct), np.nan)
            for end in self._ends:
                left = np.flatnonzero(np.isnan(found))
                found[left[self._within(distinct[left] * (2 * end - 1))]] = end
            limits[~estimable] = found[members.ravel()]
        return estimable, limits

    def _drift(self, rows: Floats) -> Floats:
        """The unit direction of each row's part that the fit does not determine, or zeros."""
        scaled = rows / self._solution.norms
        drift = scaled @ self._solution.null
        lengths = np.linalg.norm(drift, axis=1, keepdims=True)
        moves = lengths > ESTIMABILITY_TOLERANCE * np.abs(scaled).max(axis=1, keepdims=True)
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
