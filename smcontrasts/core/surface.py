"""A fitted quadratic surface and the covariance of its coefficients.

A variable such as a year, 2000 ± 10, makes the coefficients in its own units nearly collinear.
So a `Quadratic` is held in units u = (y - centre) / scale in which the design spans about ±1.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.freedom import Freedom, Joint
from smcontrasts.core.origin import Origin

MAX_VARIABLES = 10


@dataclass(frozen=True, eq=False)
class Quadratic:
    """`level` + c′u + ½u′Cu, whose gradient is `slopes` @ (1, u), with `slopes` = [c, C].

    The estimate's error is distributed as the sum of z[k] * `noise`[k], for standard normal z.
    `freedom` is that of `slopes`, row after row. `design` holds the distinct points that were
    fitted, if they are known.
    """

    variables: tuple[str, ...]
    centre: Floats
    scale: Floats
    level: float
    slopes: Floats
    noise: Floats
    freedom: Freedom
    design: Floats | None = None
    origin: Origin = field(default_factory=Origin)
    #: The error of `level` for the same z, and its df, if they were asked for and are known.
    level_noise: Floats | None = None
    level_df: float = np.inf

    def __len__(self) -> int:
        return len(self.variables)

    @property
    def hessian(self) -> Floats:
        return self.slopes[:, 1:]

    @cached_property
    def vertex(self) -> Floats:
        return -np.linalg.solve(self.hessian, self.slopes[:, 0])

    def gradient_rows(self, point: Floats) -> Floats:
        """The gradient at `point`, as combinations of the flattened `slopes`."""
        return np.kron(np.eye(len(self)), np.r_[1.0, point])

    @cached_property
    def gradient_test(self) -> Joint:
        """The F distribution for a zero gradient. Where it varies, it is taken at the vertex."""
        return self.freedom.joint(self.gradient_rows(self.vertex))

    def inward(self, points: Floats) -> Floats:
        """Points in the data's units, in ours."""
        return (points - self.centre) / self.scale

    def outward(self, points: Floats) -> Floats:
        """The inverse of `inward`."""
        return self.centre + self.scale * points

    def height(self, points: Floats) -> Floats:
        """The fitted response, less `level`."""
        return np.sum((self.slopes[:, 0] + points @ self.hessian / 2) * points, axis=-1)

    def check(self) -> Quadratic:
        """Wallace's two assumptions (section 5)."""
        size, spread = len(self), np.linalg.norm(self.noise, axis=0)
        if flat := [x for i, x in enumerate(self.variables) if not spread[i, 1:].any()]:
            raise ContrastError(
                f"There is no square term in {listing(flat)}, or its variance is zero. Add "
                f"I({flat[0]}**2) to the formula, leave that variable out of variables=, or ask "
                "for the best point within limits with optimum()."
            )
        linear, second = self.noise[:, :, 0], self.noise[:, :, 1:].reshape(len(self.noise), -1)
        own = linear - second @ np.linalg.lstsq(second, linear, rcond=1e-10)[0]
        if np.linalg.matrix_rank(own / spread.max(axis=1), tol=1e-7) < size:
            raise ContrastError(
                "The linear coefficients are fixed by the second-order ones, so the model itself "
                "restricts the vertex. Give each variable a linear term of its own."
            )
        sizes = np.maximum(np.abs(self.hessian), spread[:, 1:])
        unit = np.sqrt(np.where(np.diag(sizes) > 0, np.diag(sizes), sizes.max(axis=1)))
        curvatures = np.abs(np.linalg.eigvalsh(self.hessian / np.outer(unit, unit)))
        if curvatures.min() <= 1e-10 * max(curvatures.max(), 1.0):
            raise ContrastError(
                "The Hessian is singular: the surface is flat or straight along some direction, "
                "and has no single vertex. Fix one variable with at=, add the missing terms, or "
                "ask for the best point within limits with optimum()."
            )
        return self


def unpack(coefficients: Floats, size: int) -> Floats:
    """c and the upper triangle of C, along the last axis, as [c, C]."""
    position = np.zeros((size, size), dtype=int)
    position[np.triu_indices(size)] = size + np.arange(size * (size + 1) // 2)
    return coefficients[..., np.column_stack([np.arange(size), np.maximum(position, position.T)])]


def check_count(size: int) -> None:
    """Refuse more variables than there is time for: the corners double with each."""
    if not 1 <= size <= MAX_VARIABLES:
        raise ContrastError(f"A surface takes 1 to {MAX_VARIABLES} variables; got {size}.")
