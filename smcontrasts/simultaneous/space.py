"""The space of contrasts that Scheffé's method and the F test cover."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.freedom import Joint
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
        return len(self.standardised if self.means.freedom.design is None else self.span)

    @cached_property
    def span(self) -> Floats:
        """Independent rows for the whole space, even where the data give some no variance."""
        design = self.means.by_design
        return self.standardised if design is self.means else Space(design, self.basis).standardised

    @cached_property
    def joint(self) -> Joint:
        """The distribution of the F test."""
        return self.means.freedom.joint(self.span)

    @property
    def scores(self) -> Floats:
        """The estimates of the `standardised` contrasts."""
        return self.standardised @ (self.means.values - self.means.values[0])

    def f_test(self) -> dict[str, float]:
        """The test that every contrast in the space is zero."""
        dimension, df = self.dimension, self.joint.df
        largest_t = np.linalg.norm(self.scores) * np.sqrt(
            np.nan if np.isnan(df) else self.joint.scale
        )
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
