"""The space of contrasts that Scheffé's method and the F test cover."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.means import MeanSet
from smcontrasts.distributions.classical import scheffe_pvalue


@dataclass(frozen=True, eq=False)
class Space:
    """The estimable contrasts of `means`, or those in the span of orthonormal `basis`."""

    means: MeanSet
    basis: Floats | None = None
    name: str = "contrasts"

    @cached_property
    def standardised(self) -> Floats:
        return self.means.standardised_contrasts(self.basis)

    @property
    def dimension(self) -> int:
        return len(self.standardised)

    @property
    def scores(self) -> Floats:
        """The estimates of the `standardised` contrasts."""
        return self.standardised @ (self.means.values - self.means.values[0])

    def f_test(self) -> dict[str, float]:
        """The test that every contrast in the space is zero."""
        dimension, df, largest_t = self.dimension, self.means.df, np.linalg.norm(self.scores)
        return {
            "F": float(largest_t**2 / dimension) if dimension else np.nan,
            "df_num": float(dimension),
            "df_denom": df,
            "pvalue": float(scheffe_pvalue(largest_t, dimension, df)) if dimension else np.nan,
        }

    def strongest(self) -> Floats:
        """The contrast with the largest t, its positive coefficients summing to 1."""
        contrast = self.scores @ self.standardised
        return contrast / (np.abs(contrast).sum() / 2 or np.nan)
