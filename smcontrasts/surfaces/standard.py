"""Box and Hunter's standard region: Wallace, equation 4.1."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.surface import Quadratic
from smcontrasts.distributions.classical import scheffe_pvalue
from smcontrasts.surfaces import line, search
from smcontrasts.surfaces.points import homogeneous
from smcontrasts.surfaces.region import Region


class StandardRegion(Region):
    """The points at which an F test does not reject a zero gradient."""

    def __init__(self, surface: Quadratic, critical: float) -> None:
        super().__init__("standard", surface, "exact")
        self._critical = critical
        moments = np.einsum("kia,kjb->abij", surface.noise, surface.noise, optimize=True)
        self._moments = moments.reshape((len(surface) + 1) ** 2, -1)

    def _statistic(self, points: Floats) -> Floats:
        """d′V⁻¹d, for the estimated gradient d and its covariance V."""
        rows, size = homogeneous(points), len(self._surface)
        products = (rows[:, :, None] * rows[:, None]).reshape(len(rows), len(self._moments))
        covariances = (products @ self._moments).reshape(-1, size, size)
        gradients = rows @ self._surface.slopes.T
        solved = np.linalg.solve(covariances, gradients[:, :, None])[:, :, 0]
        return np.einsum("ni,ni->n", gradients, solved).clip(0)

    def _pvalue(self, points: Floats) -> Floats:
        statistic = self._statistic(self._surface.inward(points))
        return self._tail(statistic)

    def _tail(self, statistic: Any) -> Any:
        test = self._surface.gradient_test
        return scheffe_pvalue(np.sqrt(test.scale * statistic), len(self._surface), test.df)

    def _gauge(self, points: Floats) -> Floats:
        return np.sqrt(self._statistic(points) / self._critical)

    @cached_property
    def _blocks(self) -> list[tuple[Integers, Floats, Floats, bool, bool]]:
        """Variables that no cross term joins are bounded, or not, separately."""
        surface = self._surface
        blocks: list[Any] = []
        joined = surface.noise[:, :, 1:].any(axis=0) | (surface.hessian != 0)
        count, labels = csgraph.connected_components(joined)
        for members in (np.flatnonzero(labels == i) for i in range(count)):
            columns = np.r_[0, members + 1]
            slopes = surface.slopes[members][:, columns]
            noise = np.sqrt(self._critical) * surface.noise[:, members][:, :, columns]
            verdict = search.always_regular(slopes[:, 1:], noise[:, :, 1:])
            blocks.append((members, slopes, noise, *verdict))
        return blocks

    @property
    def bounded(self) -> bool:
        """Whether the region is finite."""
        return all(regular for *_, regular, _ in self._blocks)

    @property
    def proven(self) -> bool:
        """False where `bounded` rests on a search that found no way out, and not on a proof."""
        return not self.bounded or all(proven for *_, proven in self._blocks)

    @cached_property
    def _limits(self) -> Floats:
        limits = np.tile([-np.inf, np.inf], (len(self._surface), 1))
        for members, slopes, noise, regular, _ in self._blocks:
            if regular and len(members) == 1:
                limits[members] = line.root_intervals(slopes[0], noise[:, 0].T, 1.0)
            elif regular:
                limits[members] = search.vertex_range(slopes, noise)
        return limits

    @property
    def extent(self) -> pd.DataFrame:
        """The `lower` and `upper` limit of the region along each variable."""
        return self._by_variable(self._limits)

    @property
    def intervals(self) -> pd.DataFrame:
        """For one variable, Fieller's set: an interval, two rays or the whole line."""
        surface = self._surface
        if len(surface) > 1:
            raise ContrastError("Only a region in one variable is intervals. Use extent.")
        found = line.root_intervals(surface.slopes[0], surface.noise[:, 0].T, self._critical)
        return pd.DataFrame(surface.outward(found), columns=["lower", "upper"])

    @cached_property
    def fill_alpha(self) -> float:
        """The error level below which the region is the whole space: Theorem 4.3."""
        surface = self._surface
        largest = search.largest_statistic(surface.slopes, surface.noise)
        return float(self._tail(largest))
