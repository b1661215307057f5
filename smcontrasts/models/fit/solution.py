"""A model's coefficients and their covariance, as accurately as the data allow.

statsmodels inverts every singular value above 1e-15 of the largest. With an empty cell that
can include rounding noise, which gives coefficients near 1e13 and spoils the estimable
contrasts too. A covariate far from zero loses digits in the same place. So unless the design
is well conditioned we solve the least-squares problem again, from scaled columns.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smcontrasts.core.arrays import EPSILON, Floats, Integers, covariance_root
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.freedom import Freedom, OneError
from smcontrasts.core.levels import Factor
from smcontrasts.core.means import ESTIMABILITY_TOLERANCE, MeanSet

_TRUSTED_CONDITION = 1e4


@dataclass(frozen=True, eq=False)
class Solution:
    """Coefficients `params + baseline * constant`, where `constant` are those that fit a 1.

    Their covariance is `variance` times `covariance`, or times `root @ root.T` where that
    is the accurate form. The columns of `null` span the changes that alter no fitted value;
    they are orthonormal for the design's columns divided by `norms`. A covariance that is not
    least squares' own has `design_root`, the `root` that least squares would have.
    """

    params: Floats
    df: float
    variance: float
    null: Floats
    norms: Floats
    covariance: Floats | None = None
    root: Floats | None = None
    baseline: float = 0.0
    constant: Floats | None = None
    design_root: Floats | None = None
    #: How well the covariance is known, if `df` does not say it.
    freedom: Freedom | None = None
    #: Those of least squares, weighted.
    residuals: Floats | None = None

    def means(self, rows: Floats, factors: tuple[Factor, ...], codes: Integers) -> MeanSet:
        """The estimates of `rows @ beta` as the means of these cells, for a `variance` of 1."""
        error = self._unscaled(rows), self.freedom_of(rows)
        return MeanSet(
            factors, codes, self.values(rows), *error, self.aliasing(rows), baseline=self.baseline
        )

    def check_error(self) -> None:
        """Refuse a fit that leaves nothing to judge its effects against."""
        if self.df <= 0:
            raise ContrastError(
                "The model has no residual degrees of freedom, so the error cannot be estimated. "
                "Drop a term, such as the highest interaction, or add replicates."
            )
        if self.variance == 0:
            raise ContrastError(
                "The residual variance is zero: the model fits the response exactly. Check that "
                "the response is not constant within groups, or computed from the predictors."
            )

    @property
    def residual_df(self) -> float:
        """The df of least squares' residual, even if the tests take the variance as known."""
        if np.isfinite(self.df) or self.residuals is None or not self.variance:
            return self.df
        return round(float(self.residuals @ self.residuals) / self.variance, 6)

    def freedom_of(self, rows: Floats) -> Freedom:
        return OneError(self.df) if self.freedom is None else self.freedom.mapped(rows.__matmul__)

    @cached_property
    def unit_root(self) -> Floats:
        """R such that the design times R has orthonormal columns."""
        if self.design_root is not None:
            return self.design_root
        if self.root is not None:
            return self.root
        assert self.covariance is not None
        return np.linalg.cholesky(self.covariance)

    def unscaled_times(self, vector: Floats) -> Floats:
        """The coefficients' covariance for a variance of 1, times `vector`."""
        if self.root is not None:
            return self.root @ (vector @ self.root)
        assert self.covariance is not None
        return self.covariance @ vector

    def values(self, rows: Floats) -> Floats:
        """The estimates of `rows @ beta`, less the baseline."""
        if self.constant is None:
            return rows @ self.params
        excess = rows @ self.constant - 1
        excess[np.abs(excess) < ESTIMABILITY_TOLERANCE] = 0.0
        return rows @ self.params + self.baseline * excess

    def estimates(self, rows: Floats) -> Floats:
        """The estimates of `rows @ beta` in full, for rows that need not be means."""
        if self.constant is None:
            return rows @ self.params
        weights = rows @ self.constant
        whole = np.abs(weights - weights.round()) < ESTIMABILITY_TOLERANCE
        return rows @ self.params + self.baseline * np.where(whole, weights.round(), weights)

    def root_of(self, rows: Floats) -> Floats:
        """R such that R @ R.T is the covariance of `rows @ beta`."""
        if self.root is not None:
            return np.sqrt(self.variance) * rows @ self.root
        return covariance_root(self.covariance_of(rows))

    def covariance_of(self, rows: Floats) -> Floats:
        return self.variance * self._unscaled(rows)

    def _unscaled(self, rows: Floats) -> Floats:
        if self.root is not None:
            half = rows @ self.root
            return half @ half.T
        assert self.covariance is not None
        product = rows @ self.covariance @ rows.T
        return (product + product.T) / 2

    def aliasing(self, rows: Floats) -> Floats:
        """How `rows @ beta` moves across the solutions, relative to the rows' size."""
        scaled = rows / self.norms
        return scaled @ self.null / (np.abs(scaled).max() or 1.0)


def triangle(matrix: Floats, extra: Floats | None = None) -> Floats:
    """R of the QR factorisation of `[matrix, extra]`, by strips so that nothing is copied."""
    step = max(8192, 4 * matrix.shape[1])
    factor: Any = np.zeros((0, matrix.shape[1] + (0 if extra is None else extra.shape[1])))
    for start in range(0, len(matrix), step):
        strip = matrix[start : start + step]
        if extra is not None:
            strip = np.hstack([strip, extra[start : start + step]])
        factor = np.linalg.qr(np.vstack([factor, strip]), mode="r")
    return factor


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The SVD of a design's triangular factor, after scaling its columns to one size."""

    left: Floats
    root: Floats
    null: Floats
    norms: Floats

    @classmethod
    def of(cls, factor: Floats, size: int) -> Decomposition:
        norms = np.linalg.norm(factor, axis=0) / np.sqrt(size)
        norms[norms == 0] = 1.0
        left, lengths, right = np.linalg.svd(factor / norms)
        rank = np.count_nonzero(lengths > lengths[0] * EPSILON * max(size, len(norms), 500))
        root = right[:rank].T / lengths[:rank] / norms[:, None]
        return cls(left[:, :rank], root, right[rank:].T, norms)


def least_squares(results: Any, model: Any, weightless: int) -> Solution:
    """The solution of a linear model with the classical covariance.

    `weightless` rows have a weight of zero, and add no df.
    """
    design, response = model.wexog, np.asarray(model.endog, dtype=float)
    # Subtracting a value of the response itself is exact for its constant leading digits.
    baseline = float(model.endog[len(model.endog) // 2])
    sides = np.column_stack(
        [model.whiten(response - baseline), model.whiten(np.ones(len(model.endog)))]
    )
    lengths, width = np.asarray(getattr(model, "wexog_singular_values", ())), design.shape[1]
    inverse = getattr(model, "pinv_wexog", None)
    form: dict[str, Any]
    well_conditioned = len(lengths) == width and lengths.min() * _TRUSTED_CONDITION > lengths.max()
    well_conditioned &= design.dtype == model.endog.dtype == float
    if well_conditioned and inverse is not None:
        params, rank = inverse @ sides, width
        form = {"covariance": np.asarray(results.normalized_cov_params)}
        form |= {"null": np.zeros((width, 0)), "norms": np.ones(width)}
    else:
        factor = triangle(design, sides)
        parts = Decomposition.of(factor[:, :width], len(design))
        params, rank = parts.root @ (parts.left.T @ factor[:, width:]), parts.root.shape[1]
        form = {"root": parts.root, "null": parts.null, "norms": parts.norms}
    residual, constant_residual = sides.T - params.T @ design.T
    params, constant = params.T
    spread, unit = np.linalg.norm(sides, axis=0)
    if np.linalg.norm(constant_residual) <= 1e-9 * unit:
        form |= {"baseline": baseline, "constant": constant}
    else:  # the model has no constant, so the response may not be shifted
        params, residual = params + baseline * constant, residual + baseline * constant_residual
        spread += abs(baseline) * unit
    if well_conditioned:
        own = params + form.get("baseline", 0.0) * constant
        if np.abs(own - results.params).max() > 1e-6 * (np.abs(own).max() + spread / lengths.min()):
            raise ContrastError(
                "The fit's coefficients are not those of least squares on its data: they were "
                "constrained, or the response has changed. Fit the model again with .fit()."
            )
    # The user may have lowered df_resid, for effects absorbed before the fit.
    df = float(results.df_resid + model.rank - rank - weightless)
    error = float(np.linalg.norm(residual))
    rounding = 1e-12 * spread + EPSILON * abs(baseline) * unit
    variance = error**2 / df if df > 0 and error > rounding else 0.0
    return Solution(params, df, variance, **form, residuals=residual)
