"""Named estimates with their covariance, for hypotheses that are not about a term's means."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smcontrasts.core.arrays import Floats, covariance_root
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.freedom import Freedom
from smcontrasts.core.means import ESTIMABILITY_TOLERANCE, MeanSet
from smcontrasts.core.origin import Origin


@dataclass(frozen=True, eq=False)
class Coefficients:
    """`values` with the covariance `root` @ `root`.T.

    A row is estimable if, divided by `norms`, it is orthogonal to the columns of `null`.
    """

    names: tuple[str, ...]
    values: Floats
    root: Floats
    freedom: Freedom
    null: Floats
    norms: Floats
    origin: Origin
    #: What to warn of if multipliers are given by position.
    by_position: Sequence[Caveat] = ()

    @classmethod
    def of_means(cls, means: MeanSet) -> Coefficients:
        means = means.wald
        if means.by:
            raise ContrastError("These means are split by=. Take them for the cells 'a:b' instead.")
        values, root = means.baseline + means.values, covariance_root(means.covariance)
        labels, norms = tuple(means.labels), np.ones(len(means))
        doubts = means.misordered("Multipliers given by position")
        return cls(labels, values, root, means.freedom, means.aliasing, norms, means.origin, doubts)

    def check_estimable(self, rows: Floats) -> None:
        scaled = rows / self.norms
        drift = np.abs(scaled @ self.null).max(axis=1, initial=0.0)
        if (drift > ESTIMABILITY_TOLERANCE * np.abs(scaled).max(axis=1)).any():
            raise ContrastError(
                "The design cannot estimate that combination of the coefficients. "
                + (
                    self.origin.divergence
                    or "A cell is empty, or columns are collinear. Drop the redundant terms."
                )
            )


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Σ `values`[j] uʲ for u = (x - `centre`) / `scale`, with covariance `root` @ `root`.T."""

    variable: str
    values: Floats
    root: Floats
    freedom: Freedom
    origin: Origin
    centre: float = 0.0
    scale: float = 1.0
