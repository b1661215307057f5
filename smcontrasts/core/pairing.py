"""What ties means of repeated measures to the subjects, for a contrast's paired effect size."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smcontrasts.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Pairing:
    """The means are `cells` @ those of all cells, group by group.

    Each group has its subjects' `covariances`, which are one estimate on `df` unless that is None.
    """

    cells: Floats
    covariances: Floats
    df: float | None

    def mapped(self, change: Callable[[Floats], Floats]) -> Pairing:
        return replace(self, cells=change(self.cells))

    def scores(self, rows: Floats) -> Floats:
        """The weights that each row gives each group's cells."""
        return (rows @ self.cells).reshape(len(rows), *self.covariances.shape[:2])

    def deviations(self, rows: Floats) -> Floats:
        """That of the subjects' own scores on each row; NaN unless it lies within subjects."""
        scores = self.scores(rows)
        lengths = np.linalg.norm(scores, axis=2).sum(axis=1)
        within = np.abs(scores.sum(axis=2)).max(axis=1) < 1e-9 * lengths
        alike = np.linalg.norm(scores.sum(axis=1), axis=1) > (1 - 1e-9) * lengths
        variances = np.einsum("rgs,gst,rgt->rg", scores, self.covariances, scores).clip(0)
        return np.where(
            within & alike & variances.any(axis=1), np.sqrt(variances).sum(axis=1), np.nan
        )
