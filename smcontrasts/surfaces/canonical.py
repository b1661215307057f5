"""The canonical analysis of a quadratic: Wallace, section 7."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, as_finite
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.core.surface import Quadratic
from smcontrasts.display import numbers
from smcontrasts.distributions.classical import t_critical
from smcontrasts.surfaces.polyhedra import in_hull


class Canonical:
    """The principal axes of the Hessian, in the units that `coding` sets.

    A gradient in those units is `stretch` times one in the quadratic's own.
    """

    def __init__(self, surface: Quadratic, coding: Any, alpha: float) -> None:
        self.surface, self.coded = surface, bool(coding)
        self.stretch = _steps(coding, surface.variables) / surface.scale
        self.values, axes = np.linalg.eigh(surface.hessian * np.outer(self.stretch, self.stretch))
        leading = np.abs(axes).round(12).argmax(axis=0)
        self.axes = axes * np.sign(axes[leading, np.arange(len(axes))])
        self.names = pd.Index([f"axis {i + 1}" for i in range(len(axes))], name="axis")
        along = self.stretch[:, None] * self.axes
        shifts = np.einsum("ia,kij,ja->ka", along, surface.noise[:, :, 1:], along, optimize=True)
        errors = np.linalg.norm(shifts, axis=0)
        margin = t_critical(alpha, surface.df, 2) * errors
        columns = {"estimate": self.values, "std_err": errors}
        columns |= {"lower": self.values - margin, "upper": self.values + margin}
        self.frame = pd.DataFrame(columns, self.names)

    @property
    def kind(self) -> str:
        signs = np.sign(np.linalg.eigvalsh(self.surface.hessian))
        return "maximum" if signs.max() < 0 else "minimum" if signs.min() > 0 else "saddle"

    def doubts(self) -> list[str]:
        """Sentences on a ridge, and on a vertex outside the design."""
        surface, found = self.surface, []
        flat = self.names[(self.frame["lower"] <= 0) & (self.frame["upper"] >= 0)]
        if len(flat):
            found.append(
                f"The surface may be a ridge: the eigenvalue of {' and '.join(flat)} cannot be "
                f"told from zero, so the data do not show that the vertex is a {self.kind}."
            )
        if surface.design is not None and not in_hull(surface.design, surface.vertex):
            point = zip(surface.variables, surface.outward(surface.vertex), strict=True)
            place = ", ".join(f"{name} = {numbers.general(value)}" for name, value in point)
            found.append(
                f"The vertex ({place}) is outside the design, where the quadratic is an "
                "extrapolation."
            )
        return found


def _steps(coding: Any, variables: tuple[str, ...]) -> Floats:
    """The centres drop out, since the canonical origin is the vertex."""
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
