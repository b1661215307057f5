"""The means that a set of inequalities admits: a cone, known by its corners.

Abelson and Tukey, section 4. Adding a constant to every mean changes nothing, so a corner is
shifted and scaled to run from 0 to 1.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.ordering.rays import extreme_rays
from smcontrasts.ordering.upper_sets import order_corners

_WHOLE_LINE = (
    "The order's cone holds a whole line: it admits a pattern of means and its opposite, so no "
    "contrast is sure of any power (the maximin r2 is 0)."
)


@dataclass(frozen=True, eq=False)
class Cone:
    """The x with `inequalities` @ x >= 0: sums of the rows of `corners`, plus any constant."""

    inequalities: Floats
    corners: Floats

    @classmethod
    def of(cls, inequalities: Floats, corners: Floats) -> Cone:
        """With the corners in standard form and order, however they were found."""
        corners = corners - corners.min(axis=1, keepdims=True)
        corners /= corners.max(axis=1, keepdims=True)
        whole = corners.round()
        corners = np.where(np.abs(corners - whole) < 1e-13, whole, corners)
        return cls(inequalities, corners[np.lexsort(-corners.round(9).T[::-1])])

    def chain(self) -> Integers | None:
        """The levels from lowest to highest, if this is a simple order."""
        count, size = self.corners.shape
        if count != size - 1:
            return None
        order = np.argsort(self.corners.sum(axis=0))
        steps = self.corners[np.argsort(-self.corners.sum(axis=1))][:, order]
        return order if np.array_equal(steps, chain_cone(size).corners) else None

    def take(self, positions: Integers) -> Cone:
        """The same cone, with the levels rearranged."""
        return Cone.of(self.inequalities[:, positions], self.corners[:, positions])


def chain_cone(size: int) -> Cone:
    """x₁ <= x₂ <= ... (section 5)."""
    return Cone(np.diff(np.eye(size), axis=0), np.triu(np.ones((size, size)))[1:])


def curved_cone(positions: Floats, *, convex: bool) -> Cone:
    """Increasing means whose slope only rises, or only falls. A corner has one bend."""
    slopes = np.diff(np.eye(len(positions)), axis=0) / np.diff(positions)[:, None]
    if convex:
        corners = np.maximum(positions, positions[:-1, None])
        return Cone.of(np.diff(slopes, axis=0, prepend=0.0), corners)
    return Cone.of(-np.diff(slopes, axis=0, append=0.0), np.minimum(positions, positions[1:, None]))


def cone_of(inequalities: Floats, levels: Sequence[Hashable]) -> Cone:
    """The cone of rows that each sum to zero, or an error that says why it will not serve."""
    rows = inequalities[inequalities.any(axis=1)]
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    _check_linked(rows, levels)
    if (np.count_nonzero(rows, axis=1) == 2).all():
        corners = order_corners(rows.argmin(axis=1), rows.argmax(axis=1), len(levels))
    else:
        _check_pointed(rows, levels)
        corners = np.pad(extreme_rays(rows[:, 1:]), ((0, 0), (1, 0)))
    if not len(corners):
        raise ContrastError(
            "The inequalities form a cycle that forces all means to be equal, which is the null "
            "hypothesis. Check the direction of each."
        )
    return Cone.of(rows, corners)


def _check_linked(rows: Floats, levels: Sequence[Hashable]) -> None:
    if free := list(compress(levels, np.count_nonzero(rows, axis=0) == 0)):
        raise ContrastError(
            f"The order leaves {listing(free)} free: no inequality bounds it. Place every level, "
            "or keep only the others with at={factor: [levels]}."
        )
    named = sparse.csr_matrix(rows != 0)
    count, part = csgraph.connected_components(named.T @ named, directed=False)
    if count > 1:
        first, rest = (compress(levels, x) for x in (part == 0, part != 0))
        raise ContrastError(
            f"{_WHOLE_LINE} No inequality links {listing(first)} with {listing(rest)}: add one."
        )


def _check_pointed(rows: Floats, levels: Sequence[Hashable]) -> None:
    lines = linalg.null_space(np.linalg.qr(rows[:, 1:], mode="r"), rcond=1e-11)
    if lines.size:
        pattern = np.r_[0, lines[:, 0] / lines[np.abs(lines[:, 0]).argmax(), 0]].round(3) + 0.0
        raise ContrastError(
            f"{_WHOLE_LINE} The means {listing(pattern)} for {listing(levels)} are such a "
            "pattern. Add an inequality that rules it out in one direction."
        )
