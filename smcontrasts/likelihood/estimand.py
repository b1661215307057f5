"""Means as functions of a model's coordinates, with their first two derivatives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from smcontrasts.core.arrays import Floats
from smcontrasts.core.link import Link


@dataclass(frozen=True, eq=False)
class Estimand:
    """The predictors `loadings` @ θ + `offsets`, if they are linear.

    Otherwise those are taken back through `link` and mixed by `average`, and may then be taken
    `onward` to another scale, by a function that comes with its inverse.
    `theta` has a row for each of several fits, and `rows` a matrix for each.
    """

    loadings: Floats
    offsets: Floats
    link: Link | None = None
    average: Any = None
    onward: tuple[Callable[[Any], Any], Link] | None = None

    def __len__(self) -> int:
        return int(len(self.loadings) if self.link is None else self.average.shape[0])

    def combined(self, matrix: Any) -> Estimand:
        """`matrix` @ the means. Of those that were taken onward it may only choose some."""
        if self.link is None:
            return Estimand(matrix @ self.loadings, matrix @ self.offsets)
        average = sparse.csr_matrix(matrix) @ self.average
        used = np.unique(average.indices)
        return replace(
            self, loadings=self.loadings[used], offsets=self.offsets[used], average=average[:, used]
        )

    def back_transformed(self, link: Link) -> Estimand:
        return replace(self, link=link, average=sparse.identity(len(self), format="csr"))

    @property
    def on_link_scale(self) -> Estimand | None:
        """The same means before they were taken back, if each is one predictor."""
        if self.link is None or self.average.nnz != len(self):
            return None
        return Estimand(self.average @ self.loadings, self.average @ self.offsets)

    def predictors(self, theta: Floats) -> Floats:
        return theta @ self.loadings.T + self.offsets

    def of_predictors(self, predictors: Floats) -> Floats:
        """The means. The predictors may be infinite."""
        if self.link is None:
            return predictors
        means = (self.average @ self.link.back(predictors).T).T
        return self.onward[0](means) if self.onward else means

    def means(self, theta: Floats) -> Floats:
        return self.of_predictors(self.predictors(theta))

    def gradient(self, theta: Floats, rows: Floats) -> Floats:
        """That of each of `rows` @ the means."""
        if self.link is None:
            return rows @ self.loadings
        slopes = self.link.slopes(self.predictors(theta))
        return (self._spread(theta, rows) * np.nan_to_num(slopes)[:, None]) @ self.loadings

    def curvature(self, theta: Floats, row: Floats) -> Floats:
        """The Hessian of one `row` @ the means for each fit, where they are not linear."""
        assert self.link is not None
        bends = _bends(self.link, self.predictors(theta))
        weights = self._spread(theta, row[:, None]) * bends[:, None]
        hessian = (self.loadings.T * weights) @ self.loadings
        if self.onward:
            back, means = self.onward[1], self.means(theta)
            row = row * _bends(back, means) / back.slopes(means)
            each = self.gradient(theta, np.tile(np.eye(len(self)), (len(theta), 1, 1)))
            hessian -= (each.swapaxes(1, 2) * row[:, None]) @ each
        return hessian

    def _spread(self, theta: Floats, rows: Floats) -> Floats:
        """The slopes of `rows` @ the means in the back-transformed predictors."""
        if self.onward:
            rows = rows / self.onward[1].slopes(self.means(theta))[:, None]
        flat = self.average.T @ rows.reshape(-1, len(self)).T
        return flat.T.reshape(*rows.shape[:2], -1)


def _bends(link: Link, values: Floats) -> Floats:
    """The second derivative of the way back."""
    step = 1e-5 * (np.abs(values) + np.abs(values).mean(axis=1, keepdims=True)) + 1e-12
    return np.nan_to_num((link.slopes(values + step) - link.slopes(values - step)) / (2 * step))


def times(rows: Floats, values: Floats) -> Floats:
    """`rows` @ `values`, where a value that is not finite counts only in the rows that have it."""
    with np.errstate(invalid="ignore"):
        return np.where(rows == 0, 0.0, rows * values).sum(axis=1)
