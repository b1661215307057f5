"""`Surface`: a published quadratic fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcontrasts.core.arrays import as_finite, covariance_root
from smcontrasts.core.choice import ErrorChoice, on_df
from smcontrasts.core.errors import ContrastError, check_df, listing
from smcontrasts.core.freedom import OneError
from smcontrasts.core.given import assumption
from smcontrasts.core.levels import as_list
from smcontrasts.core.origin import Origin
from smcontrasts.core.surface import Quadratic, check_count, unpack
from smcontrasts.sources.source import Given, Source, no_observations


class _SurfaceSource(Source):
    def __init__(self, quadratic: Quadratic, choice: ErrorChoice) -> None:
        choice.refuse("A Surface has the covariance that it was given.")
        if choice.ranks or choice.permutations:
            raise no_observations(choice)
        super().__init__(choice, quadratic.origin)
        self._quadratic = quadratic

    def surface(self, variables: Any, at: Any, *, whole: bool = False) -> Quadratic:
        if at is not None or as_list(variables) not in ([], list(self._quadratic.variables)):
            raise ContrastError("A Surface is taken whole. Leave out variables= and at=.")
        return on_df(self._quadratic, self.choice.number)


class Surface(Given):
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
        units, origin = (np.zeros(size), np.ones(size)), Origin(assumed=(assumption(df),))
        given = Quadratic(names, *units, float(level), slopes, noise, OneError(df), origin=origin)
        self._quadratic = _standardised(given)

    def _source(self, choice: ErrorChoice) -> Source:
        return _SurfaceSource(self._quadratic, choice)

    @property
    def variables(self) -> list[str]:
        """The names of the variables."""
        return list(self._quadratic.variables)

    @property
    def df(self) -> float:
        """The error's degrees of freedom."""
        return float(self._quadratic.freedom.of().df)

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
