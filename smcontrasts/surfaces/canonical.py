"""The canonical analysis of a quadratic: Wallace, section 7."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import EPSILON, Floats, as_finite
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.core.surface import Quadratic
from smcontrasts.display import numbers
from smcontrasts.distributions.classical import scheffe_critical, t_critical
from smcontrasts.surfaces.polyhedra import in_hull


class Canonical:
    """The principal axes of the Hessian, in the units that `coding` sets.

    A gradient in those units is `stretch` times one in the quadratic's own.
    """

    def __init__(self, surface: Quadratic, coding: Any, alpha: float) -> None:
        self.stretch = coding_steps(coding, surface.variables) / surface.scale
        self.surface, self.coded = surface, bool(coding)
        self.values, axes = _jacobi(surface.hessian * np.outer(self.stretch, self.stretch))
        leading = np.abs(axes).round(12).argmax(axis=0)
        self.axes = axes * np.sign(axes[leading, np.arange(len(axes))])
        self.names = pd.Index([f"axis {i + 1}" for i in range(len(axes))], name="axis")
        errors, df = _curvature_errors(surface, self.stretch[:, None] * self.axes)
        margin = t_critical(alpha, df, 2) * errors
        columns = {"estimate": self.values, "std_err": errors}
        columns |= {"lower": self.values - margin, "upper": self.values + margin}
        self.frame = pd.DataFrame(columns, self.names)
        # The data chose the axes, so only Scheffé's method can vouch for the signs along them.
        # It covers all directions, and the axes in the design's units may show what these hide.
        count = int(np.triu(surface.noise[:, :, 1:].any(axis=0)).sum())
        own, directions = np.linalg.eigh(surface.hessian)
        signs: set[float] = set()
        for values, (spread, degrees) in (
            (self.values, (errors, df)),
            (own, _curvature_errors(surface, directions)),
        ):
            clear = np.abs(values) > scheffe_critical(alpha, count, degrees) * spread
            signs.update(np.sign(values[clear]))
        self.clear_saddle = len(signs) > 1

    def least_df(self, components: Floats) -> float:
        """The least df of these components of the gradient, at the vertex."""
        rows = components * self.stretch @ self.surface.gradient_rows(self.surface.vertex)
        return float(np.min(self.surface.freedom.of(rows).df))

    @property
    def kind(self) -> str:
        signs = np.sign(np.linalg.eigvalsh(self.surface.hessian))
        return "maximum" if signs.max() < 0 else "minimum" if signs.min() > 0 else "saddle"

    @property
    def response_kind(self) -> str:
        """`kind`, on the scale of the response."""
        opposite = (
            {"maximum": "minimum", "minimum": "maximum"} if self.surface.origin.falling else {}
        )
        return opposite.get(self.kind, self.kind)

    def caveats(self) -> Iterator[Caveat]:
        """On a ridge, on a vertex outside the design, and on a scale that falls."""
        surface = self.surface
        flat = self.names[(self.frame["lower"] <= 0) & (self.frame["upper"] >= 0)]
        if len(flat) and not self.clear_saddle:
            yield Caveat(
                "ridge",
                f"The surface may be a ridge: the eigenvalue of {' and '.join(flat)} cannot be "
                f"told from zero, so the data do not show that the vertex is a {self.kind}.",
            )
        if surface.design is not None and not in_hull(surface.design, surface.vertex):
            point = zip(surface.variables, surface.outward(surface.vertex), strict=True)
            place = ", ".join(f"{name} = {numbers.general(value)}" for name, value in point)
            yield Caveat(
                "extrapolation",
                f"The vertex ({place}) is outside the design, where the quadratic is an "
                "extrapolation.",
            )
        if (link := surface.origin.falling) and self.kind != "saddle":
            yield Caveat(
                "direction",
                f"The surface is on {link.reversal}: its {self.kind} is a {self.response_kind} "
                f"of {link.response}.",
            )


def _curvature_errors(surface: Quadratic, along: Floats) -> tuple[Floats, Any]:
    """The standard error of the second derivative along each column, and its df."""
    shifts = np.einsum("ia,kij,ja->ka", along, surface.noise[:, :, 1:], along, optimize=True)
    rows = np.array([np.kron(axis, np.r_[0.0, axis]) for axis in along.T])
    return np.linalg.norm(shifts, axis=0), surface.freedom.of(rows).df


def _jacobi(matrix: Floats) -> tuple[Floats, Floats]:
    """`eigh` by plane rotations, which keep the small eigenvalues of variables in unlike units."""
    size = len(matrix)
    axes = np.eye(size)
    for _ in range(30):
        before = axes
        for i, j in itertools.combinations(range(size), 2):
            if abs(matrix[i, j]) > EPSILON * np.sqrt(abs(matrix[i, i] * matrix[j, j])):
                gap = matrix[i, i] - matrix[j, j]
                angle = np.arctan(2 * matrix[i, j] / gap) / 2 if gap else np.pi / 4
                turn = np.eye(size)
                turn[[i, j], [i, j]] = np.cos(angle)
                turn[i, j], turn[j, i] = -np.sin(angle), np.sin(angle)
                matrix, axes = turn.T @ matrix @ turn, axes @ turn
                matrix[i, j] = matrix[j, i] = 0.0
        if axes is before:
            break
    order = np.argsort(np.diag(matrix))
    return np.diag(matrix)[order], axes[:, order]


def coding_steps(coding: Any, variables: tuple[str, ...]) -> Floats:
    """Each variable's step, or 1. The centres drop out where the origin is the vertex."""
    steps = np.ones(len(variables))
    if coding is not None and not isinstance(coding, Mapping):
        raise ContrastError("coding must be a dict of (centre, step), such as {'time': (85, 5)}.")
    for name, pair in (coding or {}).items():
        if name not in variables:
            raise unknown("variable in coding:", name, variables)
        values = as_finite(pair, "A coding's centre and step")
        if values.shape != (2,) or values[1] <= 0:
            raise ContrastError(f"The coding of {listing([name])} must be (centre, positive step).")
        steps[variables.index(name)] = values[1]
    return steps
