"""The variances of groups that share effects, such as blocks or a slope.

A group's residuals then hold some of the other groups' errors, so their mean square is biased
towards the average. Restricted maximum likelihood (REML) allows for that. Where each group has
its own mean and nothing else, it gives the groups' sample variances. With few rows it often
gives zero, so small groups have `moments` instead.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from smcontrasts.core.arrays import Flags, Floats, Integers, inverse_root

#: A variance may fall this far below its first estimate. Further down, its weight spoils the rest.
_FLOOR = 1e-5
#: The least first estimate, as a share of the pooled variance.
_LEAST = 1e-12


@dataclass(frozen=True, eq=False)
class GroupedRows:
    """Rows with the same cross products in each group as the data's, but as few as can be.

    The `design` has orthonormal columns, and `residuals` are orthogonal to them.
    """

    design: Floats
    residuals: Floats
    owners: Integers
    sizes: Integers

    @classmethod
    def of(cls, design: Floats, residuals: Floats, codes: Integers) -> GroupedRows:
        sizes, unit, parts = np.bincount(codes), np.linalg.norm(residuals), []
        for members in np.split(np.argsort(codes, kind="stable"), sizes.cumsum()[:-1]):
            own = np.column_stack([design[members], residuals[members] / unit])
            _, lengths, axes = np.linalg.svd(np.linalg.qr(own, mode="r"), full_matrices=False)
            parts.append((lengths[:, None] * axes)[lengths >= 1e-11 * lengths[0]])
        rows, owners = np.vstack(parts), np.repeat(np.arange(len(sizes)), [len(x) for x in parts])
        return cls(rows[:, :-1], rows[:, -1] * unit, owners, sizes)

    @property
    def df(self) -> Any:
        """Each group's share of the residual df."""
        return self.sizes - np.bincount(self.owners, np.sum(self.design**2, axis=1))

    @property
    def _first(self) -> tuple[Floats, float]:
        """The mean square of each group's residuals, and that of all."""
        pooled = float(self.residuals @ self.residuals / self.df.sum())
        own = np.bincount(self.owners, self.residuals**2) / self.df.clip(1e-6)
        return np.where(self.df > 1e-6, own, pooled), pooled

    def vanished(self, variances: Floats) -> Flags:
        """Which of these estimates stand for zero."""
        own, pooled = self._first
        return variances <= 10 * (_FLOOR * own + _LEAST * pooled)

    def estimate(self) -> tuple[Floats, Floats]:
        """The variances, and a root of their covariance."""
        (own, pooled), known = self._first, self.df > 1e-6
        start = np.log(own.clip(_LEAST * pooled))
        best = optimize.minimize(
            lambda shift: self._deviance(start + shift),
            np.zeros(len(start)),
            jac=True,
            method="L-BFGS-B",
            bounds=[(np.log(_FLOOR), 20.0)] * len(start),
            options={"ftol": 1e-15, "gtol": 1e-9},
        )
        variances = np.exp(start + best.x)
        information = self._overlap(self._weighted(np.log(variances))[0]) / 2  # on the logarithms
        return variances, variances[:, None] * inverse_root(
            information * np.outer(known, known), 1e-5
        )

    def moments(self) -> tuple[Floats, Floats]:
        """The variances, and a root of the covariance of each estimate over its true value.

        A group's mean square understates a large variance, and Rao's (1970) unbiased estimate of a
        small one may be negative. Each group takes the greater of the two.
        """
        own, overlap, df = self._first[0], self._overlap(self.design), self.df.clip(1e-6)
        unbiased = np.linalg.lstsq(overlap, own * df, rcond=1e-6)[0]
        sizes, axes = np.linalg.eigh(2 * overlap)
        root = axes * np.sqrt(sizes.clip(0)) * (df > 1e-6)[:, None]
        return np.maximum(own, unbiased), root / df[:, None]

    def _overlap(self, axes: Floats) -> Floats:
        """The squares of I - H, summed by groups, for the hat matrix H of orthonormal `axes`."""
        overlap = np.diag(self.sizes - 2 * np.bincount(self.owners, np.sum(axes**2, axis=1)))
        for group, row in enumerate(overlap):
            row += np.bincount(self.owners, np.sum((axes[self.owners == group] @ axes.T) ** 2, 0))
        return (overlap + overlap.T) / 2

    def _weighted(self, logs: Floats) -> tuple[Floats, Floats, float]:
        """Weighted least squares: orthonormal columns, the residuals, and a log determinant."""
        weights = np.exp(-logs / 2)[self.owners]
        axes, factor = np.linalg.qr(self.design * weights[:, None])
        left = self.residuals * weights
        return axes, left - axes @ (left @ axes), float(2 * np.log(np.abs(np.diag(factor))).sum())

    def _deviance(self, logs: Floats) -> tuple[float, Any]:
        axes, left, determinant = self._weighted(logs)
        slopes = self.sizes - np.bincount(self.owners, np.sum(axes**2, axis=1) + left**2)
        return float(self.sizes @ logs + determinant + left @ left), slopes
