"""The test that a point is the true best one. The points that pass are a confidence set.

This carries Wallace's section 4 over to limits. At the best point the true gradient is zero along
the limits that the point is on, and does not lead inwards from them; inside, that is Box and
Hunter's hypothesis. Those conditions take a share of α. The rest goes to Scheffé's method, for them
together with the condition that no other point is higher. That removes saddles and lower peaks.

Each point is tested on its own, so the set holds the true best one whenever that passes both tests.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.surfaces.optimum.domains import EDGE, Domain
from smcontrasts.surfaces.optimum.landscape import Landscape

#: The share of α that the gradient's conditions take, at a corner and inside.
_SHARES = 0.2, 0.8
_RIVALS = 60
_ENTRIES = 400_000


@dataclass(frozen=True, eq=False)
class Conditions:
    """For a `landscape` whose error has `df`. `peaks` are its fitted maximum and its rivals."""

    landscape: Landscape
    domain: Domain
    df: float
    peaks: Floats

    def pvalues(self, points: Floats, edges: Floats | None = None, floor: float = 0.0) -> Floats:
        """Zero outside the limits, and not cut off at 1. One under `floor` may be too high.

        With `edges`, the points are tested as if on those, wherever they are.
        """
        found, inside = np.zeros(len(points)), np.arange(len(points))
        if edges is None:
            inside = inside[self.domain.depth(points) >= -EDGE]
            points = self.domain.project(points)
            edges = self.domain.edges(points)
        step = _ENTRIES // (len(self.landscape) * max(len(self.landscape.forms), 30))
        for start in range(0, len(inside), step):
            own = inside[start : start + step]
            found[own] = self._pvalues(points[own], edges[own], floor)
        return found

    def _pvalues(self, points: Floats, edges: Floats, floor: float) -> Floats:
        gradients = self.landscape.gradients(points)[:, :, :-1]
        parts, outward = self.domain.turned(gradients, points, edges)
        basis, rank = _orthonormal(parts * ~outward[:, :, None], self._least)
        square, count = np.sum(basis[:, :, 0] ** 2, axis=1), np.zeros(len(points))
        along = square.copy()
        if (on_edge := outward.any(axis=1)).any():
            own, level = parts[on_edge], basis[on_edge]
            own = own - own[:, :, 1:] @ level[:, :, 1:].transpose(0, 2, 1) @ level
            errors = np.linalg.norm(own[:, :, 1:], axis=2)
            tested = outward[on_edge] & (errors > self._least)
            square[on_edge] += (
                np.min(tested * own[:, :, 0] / errors.clip(self._least), axis=1).clip(max=0) ** 2
            )
            count[on_edge] = tested.sum(axis=1)
        # Exact on one limit. On several, Bonferroni's inequality bounds what their worst adds.
        chance = self._tail(square, rank)
        if count.any():
            chance = np.where(
                square > 0, chance + count / 2 * (self._tail(square, rank + 1) - chance), 1.0
            )
        share: Any = np.interp(np.mean(~outward, axis=1), (0, 1), _SHARES)
        found = chance / share
        if (open_ := found >= floor).any():
            largest = self._largest_gain(points[open_], basis[open_])
            dimension = np.full(len(largest), self.landscape.dimension)
            rival = self._tail(along[open_] + largest**2, dimension)
            found[open_] = np.minimum(found[open_], rival / (1 - share[open_]))
        return found

    def _largest_gain(self, points: Floats, basis: Floats) -> Floats:
        """The largest t for a rival being higher, given that the gradient's `basis` is zero."""
        own, rivals = self.landscape.heights(points)[:, :-1], self._rivals
        shared = basis[:, :, 1:] @ rivals[:, 1:].T - basis[:, :, 1:] @ own[:, 1:, None]
        gains = rivals[:, 0] - own[:, :1] - np.einsum("np,npr->nr", basis[:, :, 0], shared)
        sizes = np.sum(rivals[:, 1:] ** 2, axis=1) + np.sum(own[:, 1:] ** 2, axis=1)[:, None]
        variances = (
            sizes - 2 * own[:, 1:] @ rivals[:, 1:].T - np.einsum("npr,npr->nr", shared, shared)
        )
        real = variances > 1e-10 * sizes
        return np.max(real * gains / np.sqrt(np.where(real, variances, 1.0)), axis=1).clip(0)

    @cached_property
    def _rivals(self) -> Floats:
        """The heights of the points that each is compared with. Any choice of them is valid."""
        axes = np.linalg.eigh(self.landscape.hessian)[1].T
        axes /= self.domain.norm(axes)[:, None]
        rim = self.domain.rim(np.random.default_rng(1958), _RIVALS)[-_RIVALS:]
        points = [self.peaks[:_RIVALS], axes, -axes, rim, np.zeros_like(axes[:1])]
        return self.landscape.heights(np.vstack(points))[:, :-1]

    @cached_property
    def _least(self) -> float:
        """A standard error below this is rounding."""
        return 1e-9 * float(np.abs(self.landscape.forms[1:-1, 1:]).max())

    def _tail(self, square: Floats, dimension: Floats) -> Floats:
        """The chance that so many squared t add up to more than `square`."""
        if self.df > 1e9:
            tail = special.chdtrc(dimension.clip(1), square)
        else:
            tail = special.fdtrc(dimension.clip(1), self.df, square / dimension.clip(1))
        return np.where(dimension > 0, tail, square == 0)


def _orthonormal(rows: Floats, least: float) -> tuple[Floats, Floats]:
    """Each point's rows, made uncorrelated and of variance 1, or else zero; and their number.

    A row holds an estimate and then the root of its variance.
    """
    kept: Flags = np.zeros(rows.shape[:2], bool)
    for i in range(rows.shape[1]):
        row, earlier = rows[:, i], rows[:, :i]
        row -= np.einsum(
            "nj,njk->nk", np.einsum("njk,nk->nj", earlier[:, :, 1:], row[:, 1:]), earlier
        )
        size = np.sqrt(np.einsum("nk,nk->n", row[:, 1:], row[:, 1:]))
        kept[:, i] = size > least
        row *= (kept[:, i] / size.clip(least))[:, None]
    return rows, kept.sum(axis=1)
