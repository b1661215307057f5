"""Wallace's intersection region, and its polyhedral approximations: sections 4 to 6 and 9."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.surfaces import levels, search
from smcontrasts.surfaces.canonical import Canonical
from smcontrasts.surfaces.components import Frame, independent_sets
from smcontrasts.surfaces.points import homogeneous, read_points
from smcontrasts.surfaces.polyhedra import MAX_HULL_VARIABLES, Hull, Polyhedron
from smcontrasts.surfaces.region import Region
from smcontrasts.surfaces.standard import StandardRegion

_SHAPES = ("between two sheets of a hyperboloid", "outside an ellipsoid", "the whole space")
_LINE_SHAPES = ("an interval", "two rays", "the whole line")


class IntersectionRegion(Region):
    """The points at which no component kᵢ′d of the gradient is significant.

    Attributes
    ----------
    critical_value : float
        Wallace's A, the limit on each component's squared t.
    """

    def __init__(self, canonical: Canonical, components: Floats, critical: float) -> None:
        surface = canonical.surface
        guarantee: Any = "conservative" if len(components) > 1 else "exact"
        super().__init__("intersection", surface, guarantee)
        self._components, self.critical_value = components, critical
        self._df = canonical.least_df(components)
        rows = components * canonical.stretch
        self._values = rows @ surface.slopes
        errors = np.tensordot(rows, surface.noise, (1, 1))
        self._errors, self._forms = errors, critical * errors.transpose(0, 2, 1) @ errors
        self._frames = [Frame(surface, rows[x], critical) for x in independent_sets(rows)]
        self._index = pd.RangeIndex(1, len(rows) + 1, name="component")

    def _gauge(self, points: Floats) -> Floats:
        return self._ratios(homogeneous(points))

    def _ratios(self, rows: Floats) -> Floats:
        largest = np.zeros(len(rows))
        for value, form in zip(self._values, self._forms, strict=True):
            limit = np.einsum("ni,ni->n", rows @ form, rows)
            largest = np.maximum(largest, (rows @ value) ** 2 / limit.clip(1e-300))
        return np.sqrt(largest)

    @cached_property
    def _verdict(self) -> tuple[bool, bool]:
        """With p components Theorem 9.3 decides. With more, a way out may have to be sought."""
        if (boxlike := any(x.boxlike for x in self._frames)) or len(self._frames) == 1:
            return boxlike, True
        if not StandardRegion(self._surface, self.critical_value).bounded:
            return False, True

        def far(directions: Floats) -> Floats:
            return self._ratios(np.insert(np.atleast_2d(directions), 0, 0.0, axis=1))

        trials = search.directions(len(self._surface), 20_000)
        least = min(
            optimize.minimize(lambda x: far(x)[0], start, method="Nelder-Mead").fun
            for start in trials[np.argsort(far(trials))[:5]]
        )
        return bool(least > 1), bool(least <= 1)

    @property
    def bounded(self) -> bool:
        """Whether the region is finite."""
        return self._verdict[0]

    @property
    def proven(self) -> bool:
        """False where `bounded` rests on a search that found no way out, and not on a proof."""
        return self._verdict[1]

    @property
    def components(self) -> pd.DataFrame:
        """The k vectors as rows."""
        return pd.DataFrame(self._components, self._index, self._surface.variables, copy=True)

    @property
    def shapes(self) -> pd.Series:
        """The form of each component's own region (section 5)."""
        names = _SHAPES if len(self._surface) > 1 else _LINE_SHAPES
        return pd.Series([names[i] for i in self._shapes()], self._index, name="shape")

    def _shapes(self) -> list[int]:
        def outside(value: Floats, form: Floats) -> bool:
            return bool(value @ np.linalg.pinv(form, 1e-13, hermitian=True) @ value > 1)

        return [
            0 if outside(value[1:], form[1:, 1:]) else 1 if outside(value, form) else 2
            for value, form in zip(self._values, self._forms, strict=True)
        ]

    @property
    def boundaries(self) -> pd.DataFrame:
        """The coefficients of each boundary equation gᵢ(ξ) = 0, in the `coordinates` ξ."""
        first = self._frames[0]
        lift = first.lift / np.r_[1.0, first.widths]
        forms = lift.T @ (self._values[:, :, None] * self._values[:, None] - self._forms) @ lift
        names, columns = ["1", *(f"xi{i + 1}" for i in range(len(self._surface)))], {}
        for i, j in itertools.combinations_with_replacement(range(len(names)), 2):
            name = names[j] if i == 0 else f"{names[i]}^2" if i == j else f"{names[i]}*{names[j]}"
            columns[name] = forms[:, i, j] * (1 if i == j else 2)
        return pd.DataFrame(columns, self._index)

    def coordinates(self, points: Any) -> Floats:
        """Points as ξ of the first p components: for canonical ones, the principal coordinates."""
        surface, first = self._surface, self._frames[0]
        offsets = surface.inward(read_points(points, surface.variables)) - surface.vertex
        return offsets @ first.forward.T * first.widths

    def error_level(self, point: Any = None) -> pd.Series:
        """The chance that the region misses a true vertex at `point` (by default the estimate).

        `exact` is from the max-t distribution; `upper`, `lower` and `rough_lower` are the bounds
        (1), (2) and (3) of Theorem 8.1. All assume components chosen before seeing the data.
        """
        surface, where = self._surface, self._surface.vertex
        if point is not None:
            where = surface.inward(read_points(point, surface.variables)).ravel()
        if len(where) != len(surface):
            raise ContrastError("error_level takes one point.")
        errors = search.unit(self._errors @ np.r_[1.0, where])
        return levels.error_level(np.sqrt(self.critical_value), self._df, errors @ errors.T)

    def _corners(self) -> Floats:
        return self._surface.vertex + self._frames[0].corners @ self._frames[0].backward.T

    def _failure(self, name: str) -> tuple[str, str] | None:
        """The theorem that this sample fails for an approximation, and how."""
        if name in ("tangent", "box"):
            crossing = all(frame.crossings is not None for frame in self._frames)
            cause = "a boundary does not cross its axis on both sides of the vertex"
            return None if crossing else ("Theorem 9.4 fails", cause)
        if any(frame.boxlike for frame in self._frames):
            return None
        cause = "there is not one corner in each orthant"
        if self._one_sided():
            cause += ", and all corners lie on one side, so their hull misses it (Theorem 9.2)"
        return "Theorem 9.3 fails", cause

    def _one_sided(self) -> bool:
        if len(self._surface) > MAX_HULL_VARIABLES:  # too slow to ask for unbidden
            return False
        signs = np.sign(self._frames[0].corners)
        return bool(len(signs) and (signs == signs[0]).all(axis=0).any())

    def _approximation(self, name: str) -> Polyhedron:
        if failure := self._failure(name):
            raise ContrastError(
                f"There is no {name!r} region for this sample. {': '.join(failure)}. Use "
                "region('standard') or region('intersection')."
            )
        surface, frames = self._surface, self._frames
        boxlike = [frame for frame in frames if frame.boxlike]
        if name == "hull":
            return Hull(surface, boxlike[0].corners @ boxlike[0].backward.T)
        if name == "dilated":
            return Polyhedron(
                name, surface, "conservative", np.vstack([x.dilated() for x in boxlike])
            )
        faces = [frame.box() if name == "box" else frame.tangents() for frame in frames]
        return Polyhedron(name, surface, "approximate", np.vstack(faces))
