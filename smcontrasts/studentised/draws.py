"""The estimates from a batch of arrangements, with their covariances.

Every array that is returned has a row for each arrangement.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from smcontrasts.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class FullDraws:
    """Each arrangement has a whole `covariance` matrix."""

    values: Floats
    covariance: Floats

    @property
    def size(self) -> int:
        return self.covariance.size

    def variances(self, rows: Floats) -> Floats:
        count, size = self.values.shape
        halves = (self.covariance.reshape(-1, size) @ rows.T).reshape(count, size, -1)
        return np.einsum("bir,ri->br", halves, rows)

    def covariances(self, rows: Floats) -> Floats:
        return rows @ self.covariance @ rows.T

    def traces(self, rows: Floats) -> tuple[Floats, Floats]:
        """Those of the rows' covariance, and of its square."""
        covariances = self.covariances(rows)
        return np.einsum("bii->b", covariances), np.einsum("bij,bij->b", covariances, covariances)


@dataclass(frozen=True, eq=False)
class ScaledDraws:
    """Each has only its mean `squares`, and `members` marks their columns of `loadings`."""

    values: Floats
    squares: Floats
    loadings: Floats
    members: Floats

    @property
    def size(self) -> int:
        return self.values.size + self.squares.size

    def variances(self, rows: Floats) -> Floats:
        return self.squares @ ((rows @ self.loadings) ** 2 @ self.members).T

    def covariances(self, rows: Floats) -> Floats:
        half = rows @ self.loadings
        return (half * (self.squares @ self.members.T)[:, None]) @ half.T

    def traces(self, rows: Floats) -> tuple[Floats, Floats]:
        half = rows @ self.loadings
        overlap = self.members.T @ (half.T @ half) ** 2 @ self.members
        first = self.squares @ (np.sum(half**2, axis=0) @ self.members)
        return first, np.sum(self.squares @ overlap * self.squares, axis=1)


Draws: TypeAlias = FullDraws | ScaledDraws
