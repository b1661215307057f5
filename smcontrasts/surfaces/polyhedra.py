"""Convex polyhedra about the vertex, known by their faces or by their corners."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, spatial

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.origin import Guarantee
from smcontrasts.core.surface import Quadratic
from smcontrasts.surfaces.region import Region

#: The hull of 2ᵖ corners has about p! faces.
MAX_HULL_VARIABLES = 6


def in_hull(points: Floats, point: Floats) -> bool:
    """Whether `point` is a convex combination of the rows of `points`, all of about unit size."""
    weights = optimize.nnls(np.insert(points, 0, 1.0, axis=1).T, np.r_[1.0, point])
    return bool(weights[1] < 1e-8)


def _polar(rows: Floats) -> Floats:
    """The corners of {x: `rows` @ x ≤ 1}, which are also the faces of the rows' hull."""
    if rows.shape[1] == 1:
        return np.array([[1 / x] for x in (min(rows.min(), 0), max(rows.max(), 0)) if x])
    _, lengths, axes = np.linalg.svd(rows, full_matrices=False)
    if lengths[-1] < 1e-12 * lengths[0]:
        return rows[:0]
    rounding = axes.T / lengths  # Qhull needs a body that is not thin
    planes = spatial.ConvexHull(np.vstack([rows @ rounding, np.zeros(len(axes))])).equations
    planes = planes[np.unique(planes.round(10) + 0.0, axis=0, return_index=True)[1]]
    planes = planes[planes[:, -1] < -1e-12]
    return planes[:, :-1] / -planes[:, -1:] @ rounding.T


class Polyhedron(Region):
    """A convex region with flat faces: the points u with `faces` @ (u - vertex) ≤ 1."""

    def __init__(self, name: str, surface: Quadratic, guarantee: Guarantee, faces: Floats) -> None:
        super().__init__(name, surface, guarantee)
        self._given = faces

    @property
    def _faces(self) -> Floats:
        return self._given

    @cached_property
    def _corners(self) -> Floats:
        return _polar(self._faces)

    def _gauge(self, points: Floats) -> Floats:
        offsets, faces = points - self._surface.vertex, self._faces
        parts = [(offsets @ faces[i : i + 256].T).max(axis=1) for i in range(0, len(faces), 256)]
        return np.max(parts, axis=0)

    @cached_property
    def _limits(self) -> Floats:
        scale = np.abs(self._faces).max(axis=0)
        faces, ones = self._faces / scale, np.ones(len(self._faces))

        def least(direction: Floats) -> float:
            found = optimize.linprog(direction, faces, ones, bounds=(None, None))
            return found.fun if found.success else -np.inf

        return np.array([[least(x), -least(-x)] for x in np.eye(len(scale))]) / scale[:, None]

    @property
    def bounded(self) -> bool:
        """Whether the region is finite."""
        return bool(np.isfinite(self._limits).all())

    @property
    def extent(self) -> pd.DataFrame:
        """The `lower` and `upper` limit of the region along each variable."""
        return self._by_variable(self._limits + self._surface.vertex[:, None])

    @property
    def vertices(self) -> pd.DataFrame:
        """A row for each vertex of the polyhedron; in two variables, anticlockwise."""
        surface, corners = self._surface, self._corners
        if len(surface) == 2:
            corners = corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]
        return pd.DataFrame(surface.outward(surface.vertex + corners), columns=surface.variables)

    @property
    def inequalities(self) -> pd.DataFrame:
        """A row for each face: the sum of its coefficients times the variables ≤ `bound`."""
        surface = self._surface
        normals = self._faces / surface.scale
        table = np.column_stack([normals, 1 + normals @ surface.outward(surface.vertex)])
        table /= np.linalg.norm(normals, axis=1, keepdims=True)
        return pd.DataFrame(table, columns=[*surface.variables, "bound"])


class Hull(Polyhedron):
    """The convex hull of corners, which are given relative to the vertex."""

    def __init__(self, surface: Quadratic, corners: Floats) -> None:
        super().__init__("hull", surface, "conservative", corners)

    @cached_property
    def _faces(self) -> Floats:
        if len(self._surface) > MAX_HULL_VARIABLES:
            raise ContrastError(
                f"In more than {MAX_HULL_VARIABLES} variables the hull has too many faces to "
                "list. Use its vertices, or region('dilated'), which holds it."
            )
        return _polar(self._given)

    @cached_property
    def _corners(self) -> Floats:
        """Each corner is the only one in its orthant, but may still lie inside the hull."""
        rows = self._given / np.abs(self._given).max(axis=0)
        return self._given[[not in_hull(np.delete(rows, i, 0), x) for i, x in enumerate(rows)]]

    @cached_property
    def _limits(self) -> Floats:
        return np.column_stack([self._given.min(axis=0), self._given.max(axis=0)])

    def _gauge(self, points: Floats) -> Floats:
        if len(self._surface) <= MAX_HULL_VARIABLES:
            return super()._gauge(points)
        scale = np.abs(self._given).max(axis=0)
        rows, offsets = self._given / scale, (points - self._surface.vertex) / scale
        return np.array([0.0 if in_hull(rows, offset) else np.inf for offset in offsets])
