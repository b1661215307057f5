"""Wallace's components, and the coordinates ξᵢ = kᵢ′d that a set of p of them defines."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, as_finite
from smcontrasts.core.errors import ContrastError, check_choice
from smcontrasts.core.surface import Quadratic
from smcontrasts.surfaces import corners
from smcontrasts.surfaces.canonical import Canonical
from smcontrasts.surfaces.search import unit

_MOST_COMPONENTS = 200


def read_components(components: Any, canonical: Canonical) -> Floats:
    """The k vectors as rows, for the gradient in the units of the canonical analysis."""
    names = canonical.surface.variables
    if isinstance(components, str):
        check_choice("components", components, ("canonical", "axes"))
        return np.eye(len(names)) if components == "axes" else (canonical.axes / canonical.values).T
    if isinstance(components, pd.DataFrame) and set(components.columns) == set(names):
        components = components[list(names)]
    rows = np.atleast_2d(as_finite(components, "components"))
    if rows.shape[1:] != (len(names),) or len(rows) > _MOST_COMPONENTS:
        raise ContrastError(
            f"components must have a column for each of the {len(names)} variables, and up to "
            f"{_MOST_COMPONENTS} rows; its shape is {rows.shape}."
        )
    scaled = unit(rows * canonical.stretch)
    repeated = (np.abs(np.triu(scaled @ scaled.T, 1)) > 1 - 1e-14).any()
    if repeated or not rows.any(axis=1).all() or _rank(scaled) < len(names):
        raise ContrastError(
            f"The components are linearly dependent. They must span all {len(names)} variables, "
            "and none may be zero or a multiple of another."
        )
    return rows


def _rank(rows: Floats) -> int:
    return int(np.linalg.matrix_rank(rows, tol=1e-8))


def independent_sets(rows: Floats) -> list[list[int]]:
    """Sets of p independent rows that use every row, overlapping if need be (section 6)."""
    size, scaled = rows.shape[1], unit(rows)
    if len(rows) == size:
        return [list(range(size))]
    sets: list[list[int]] = []
    while left := [i for i in range(len(rows)) if not any(i in used for used in sets)]:
        chosen: list[int] = []
        for i in [*left, *range(len(rows))]:
            if len(chosen) < size and _rank(scaled[[*chosen, i]]) > len(chosen):
                chosen.append(i)
        if len(chosen) < size:
            raise ContrastError("The components are nearly dependent. Choose others.")
        sets.append(chosen)
    return sets


class Frame:
    """p components as coordinates, each in units of its critical half-width at the vertex.

    Coordinates are `forward` @ (u - vertex), and boundary i is ξᵢ² = (1, ξ)′ `forms`[i] (1, ξ).
    """

    def __init__(self, surface: Quadratic, rows: Floats, critical: float) -> None:
        errors = np.sqrt(critical) * np.tensordot(rows, surface.noise, (1, 1))
        self.widths = np.linalg.norm(errors @ np.r_[1.0, surface.vertex], axis=1)
        self.forward = rows @ surface.hessian / self.widths[:, None]
        self.backward = np.linalg.inv(self.forward)
        self.lift = np.eye(len(rows) + 1)
        self.lift[1:] = np.column_stack([surface.vertex, self.backward])
        errors = errors @ self.lift / self.widths[:, None, None]
        self.forms = errors.transpose(0, 2, 1) @ errors

    @cached_property
    def _orthant_corners(self) -> Floats | None:
        return corners.orthant_corners(self.forms)

    @property
    def boxlike(self) -> bool:
        """The hypothesis of Theorem 9.3: one corner in each orthant."""
        return self._orthant_corners is not None

    @cached_property
    def corners(self) -> Floats:
        found = self._orthant_corners
        return corners.all_corners(self.forms) if found is None else found

    @cached_property
    def crossings(self) -> Floats | None:
        """e′ < 0 < e″, where each boundary crosses its own axis; None if Theorem 9.4 fails."""
        own = np.arange(len(self.forms))
        slope, bend = self.forms[own, 0, own + 1], 1 - self.forms[own, own + 1, own + 1]
        if (bend <= 0).any():
            return None
        half = np.sqrt(slope**2 + bend)
        return np.column_stack([-1 / (half + slope), 1 / (half - slope)])

    def box(self) -> Floats:
        """The faces of R³, in the form that `Polyhedron` takes."""
        assert self.crossings is not None
        return np.repeat(self.forward, 2, axis=0) / self.crossings.reshape(-1, 1)

    def tangents(self) -> Floats:
        """The faces of R²: the tangent planes at the crossings."""
        assert self.crossings is not None
        faces = []
        for i, (form, ends) in enumerate(zip(self.forms, self.crossings, strict=True)):
            for end in ends:
                normal = -form[1:, 0] - end * form[1:, i + 1]
                normal[i] += end
                faces.append(normal / (normal[i] * end))
        return np.array(faces) @ self.forward

    def dilated(self) -> Floats:
        """The faces of R², dilated about the vertex until it holds every corner."""
        faces = self.tangents()
        return faces / (self.corners @ self.backward.T @ faces.T).max()
