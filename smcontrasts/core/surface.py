"""A fitted quadratic surface and the covariance of its coefficients.

A variable such as a year, 2000 ± 10, makes the coefficients in its own units nearly collinear.
So a `Quadratic` is held in units u = (y - centre) / scale in which the design spans about ±1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats, as_finite, covariance_root
from smcontrasts.core.errors import ContrastError, check_df, listing
from smcontrasts.core.levels import as_list
from smcontrasts.core.means import Origin

MAX_VARIABLES = 10


@dataclass(frozen=True, eq=False)
class Quadratic:
    """`level` + c′u + ½u′Cu, whose gradient is `slopes` @ (1, u), with `slopes` = [c, C].

    The estimate's error is distributed as the sum of z[k] * `noise`[k], for standard normal z.
    `design` holds the distinct points that were fitted, if they are known.
    """

    variables: tuple[str, ...]
    centre: Floats
    scale: Floats
    level: float
    slopes: Floats
    noise: Floats
    df: float
    design: Floats | None = None
    origin: Origin = field(default_factory=Origin)

    def __len__(self) -> int:
        return len(self.variables)

    @property
    def hessian(self) -> Floats:
        return self.slopes[:, 1:]

    @cached_property
    def vertex(self) -> Floats:
        return -np.linalg.solve(self.hessian, self.slopes[:, 0])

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
        """Wallace's two assumptions (section 5), and a square term for each variable."""
        size, spread = len(self), np.linalg.norm(self.noise, axis=0)
        if flat := [x for i, x in enumerate(self.variables) if not spread[i, i + 1]]:
            raise ContrastError(
                f"There is no square term in {listing(flat)}, or its variance is zero. Add "
                f"I({flat[0]}**2) to the formula, or leave that variable out of variables=."
            )
        linear, second = self.noise[:, :, 0], self.noise[:, :, 1:].reshape(len(self.noise), -1)
        own = linear - second @ np.linalg.lstsq(second, linear, rcond=1e-10)[0]
        if np.linalg.matrix_rank(own / spread.max(axis=1), tol=1e-7) < size:
            raise ContrastError(
                "The linear coefficients are fixed by the second-order ones, so the model itself "
                "restricts the vertex. Give each variable a linear term of its own."
            )
        unit = np.sqrt(np.maximum(np.abs(np.diag(self.hessian)), np.diag(spread[:, 1:])))
        curvatures = np.abs(np.linalg.eigvalsh(self.hessian / np.outer(unit, unit)))
        if curvatures.min() <= 1e-10 * max(curvatures.max(), 1.0):
            raise ContrastError(
                "The Hessian is singular: the surface is flat or straight along some direction, "
                "and has no single vertex. Fix one variable with at=, or add the missing terms."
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


class Surface:
    """A published quadratic fit c₀ + c′y + ½y′Cy, as a source for `vertex`.

    Parameters
    ----------
    intercept, linear, hessian
        c₀, c and C. The diagonal of C is twice the coefficients of the squares.
    cov : array
        The covariance of c, then of the upper triangle of C by rows. A cross term that was
        not fitted has a row and a column of zeros.
    df : float
        The degrees of freedom of the variance in `cov`.
    variables : list of str, optional
        By default y1, y2, ...

    Examples
    --------
    >>> curve = smc.Surface(0.0, [4.0], [[-2.0]], np.diag([0.01, 0.01]), df=10)
    >>> smc.vertex(curve).point.round(6).to_dict()
    {'y1': 2.0}
    """

    def __init__(
        self,
        intercept: float,
        linear: Any,
        hessian: Any,
        cov: Any,
        df: float,
        variables: Sequence[str] | None = None,
    ) -> None:
        check_df(df)
        level, first = as_finite(intercept, "intercept"), np.atleast_1d(as_finite(linear, "linear"))
        second, size = np.atleast_2d(as_finite(hessian, "hessian")), len(first)
        check_count(size)
        if level.ndim or first.ndim > 1 or second.shape != (size, size):
            raise ContrastError(
                f"intercept must be a number, linear a vector, and hessian {size} by {size}."
            )
        if not np.allclose(second, second.T, rtol=1e-9, atol=0):
            raise ContrastError("hessian is not symmetric. Put each cross term on both sides.")
        names = tuple(map(str, as_list(variables))) or tuple(f"y{i + 1}" for i in range(size))
        if not len(names) == len(set(names)) == size:
            raise ContrastError(f"variables must be {size} distinct names; got {listing(names)}.")
        matrix, count = as_finite(cov, "cov"), size * (size + 3) // 2
        if matrix.shape != (count, count):
            raise ContrastError(
                f"cov must be {count} by {count}: the linear coefficients, then the upper "
                f"triangle of the Hessian by rows, and no intercept. Its shape is {matrix.shape}."
            )
        slopes, noise = np.column_stack([first, second]), unpack(covariance_root(matrix).T, size)
        given = Quadratic(names, np.zeros(size), np.ones(size), float(level), slopes, noise, df)
        self._quadratic = _standardised(given)

    @property
    def variables(self) -> list[str]:
        """The names of the variables."""
        return list(self._quadratic.variables)

    @property
    def df(self) -> float:
        """The error's degrees of freedom."""
        return float(self._quadratic.df)

    def __repr__(self) -> str:
        return f"<Surface in {', '.join(self.variables)}, {self.df:g} df: pass it to smc.vertex>"


def _standardised(given: Quadratic) -> Quadratic:
    """With no design to go by, centre where the gradient is known best."""
    noise = given.noise
    curvature = np.linalg.norm(np.einsum("kii->ki", noise[:, :, 1:]), axis=0)
    if not curvature.all():
        return given
    weighted = (noise / np.sqrt(curvature)[:, None]).reshape(-1, len(given) + 1)
    unit = np.linalg.norm(weighted[:, 1:], axis=0)
    centre = -np.linalg.lstsq(weighted[:, 1:] / unit, weighted[:, 0], rcond=None)[0] / unit
    scale = np.linalg.norm(noise @ np.r_[1.0, centre], axis=0) / curvature
    if not scale.all():
        return given
    change = np.diag(np.r_[1.0, scale])
    change[1:, 0] = centre
    return replace(
        given,
        centre=centre,
        scale=scale,
        level=given.level + float(given.height(centre)),
        slopes=scale[:, None] * given.slopes @ change,
        noise=scale[:, None] * noise @ change,
    )
