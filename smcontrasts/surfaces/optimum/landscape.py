"""A quadratic to be maximised, with its error, in the units of its limits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.surface import Quadratic


@dataclass(frozen=True, eq=False)
class Landscape:
    """The height ½h′Ah at h = (1, w), for the data's point `centre` + `unit` w.

    `forms`[0] is the estimate of A, less the surface's level. Its error is distributed as the sum
    of z[k] `forms`[k], for standard normal z. Only the last of them moves the constant alone.
    """

    forms: Floats
    centre: Floats
    unit: Floats

    @classmethod
    def of(cls, surface: Quadratic, centre: Floats, unit: Floats, sign: float) -> Landscape:
        size, flat = len(surface), surface.noise.reshape(len(surface.noise), -1)
        axes, lengths, _ = np.linalg.svd(flat / np.linalg.norm(flat, axis=0).clip(1e-300), False)
        axes = axes[:, lengths > 1e-9 * lengths[0]]
        forms = np.zeros((axes.shape[1] + 2, size + 1, size + 1))
        forms[0, 1:], forms[1:-1, 1:] = surface.slopes, np.tensordot(axes.T, surface.noise, 1)
        forms[:, 0, 1:] = forms[:, 1:, 0]
        if (own := surface.level_noise) is not None:
            forms[1:, 0, 0] = 2 * np.r_[own @ axes, np.linalg.norm(own - axes @ (own @ axes))]
        change = np.diag(np.r_[1.0, unit / surface.scale])
        change[1:, 0] = surface.inward(centre)
        return cls(sign * change.T @ forms @ change, centre, unit)

    def __len__(self) -> int:
        return len(self.centre)

    @property
    def dimension(self) -> int:
        """The number of free coefficients, besides the constant."""
        return len(self.forms) - 2

    @property
    def linear(self) -> Floats:
        return self.forms[0, 1:, 0]

    @property
    def hessian(self) -> Floats:
        return self.forms[0, 1:, 1:]

    def inward(self, points: Floats) -> Floats:
        return (points - self.centre) / self.unit

    def outward(self, points: Floats) -> Floats:
        return self.centre + self.unit * points

    def gradients(self, points: Floats) -> Floats:
        """By point, variable and form."""
        return (points @ self._bends).reshape(len(points), len(self), -1) + self.forms[:, 1:, 0].T

    def heights(self, points: Floats) -> Floats:
        """By point and form."""
        rows = np.column_stack([np.ones(len(points)), points])
        products = (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
        return products @ self.forms.reshape(len(self.forms), -1).T / 2

    @cached_property
    def _bends(self) -> Floats:
        return self.forms[:, 1:, 1:].transpose(2, 1, 0).reshape(len(self), -1)
