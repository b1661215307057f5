"""The space of contrasts that Scheffé's method and the F test cover."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats
from smcontrasts.core.freedom import Joint, MeanSquare
from smcontrasts.core.means import MeanSet
from smcontrasts.core.standardised import link_rank
from smcontrasts.distributions.classical import f_pvalue, scheffe_pvalue
from smcontrasts.simultaneous.rows import Pairs, Rows


@dataclass(frozen=True, eq=False)
class Space:
    """The estimable contrasts of `means`, or those in the span of orthonormal `basis`.

    An `absolute` space holds other combinations than contrasts, such as the means themselves.
    `null` says in words that all of it is zero, if that is not that the means are equal.
    """

    means: MeanSet
    basis: Floats | None = None
    name: str = "contrasts"
    null: str = ""
    absolute: bool = False

    @cached_property
    def standardised(self) -> Floats:
        return self.means.outline.standardised_contrasts(self.basis)

    @cached_property
    def estimable(self) -> Floats:
        """Orthonormal rows for all that is estimable, whether or not it has a variance."""
        basis = linalg.helmert(len(self.means)) if self.basis is None else self.basis
        return self.means.outline.estimable_part(basis)

    @property
    def dimension(self) -> int:
        return len(self.standardised if self.means.freedom.design is None else self.span)

    @cached_property
    def span(self) -> Floats:
        """Independent rows for the whole space, even where the data give some no variance."""
        if self.means.freedom.design is None:
            return self.standardised
        return Space(self.means.by_design, self.basis).standardised

    @cached_property
    def joint(self) -> Joint:
        """The distribution of the F test."""
        return self.means.freedom.joint(self.span)

    @property
    def scores(self) -> Floats:
        """The estimates of the `standardised` contrasts."""
        return self.standardised @ self._values

    @property
    def _values(self) -> Floats:
        """The means, less a constant that no contrast sees."""
        means = self.means.outline
        return means.values + (means.baseline if self.absolute else -means.values[0])

    @property
    def tied(self) -> bool:
        """Whether these are several contrasts of more back-transformed means than parameters.

        Their rank then falls under the null hypothesis, and a Wald test may always reject it.
        """
        means = self.means
        if means.link_rows is not None:
            return self.dimension > max(1, link_rank(means, self.estimable))
        if not means.origin.curved or self.dimension < 2:
            return False
        return Space(means, np.eye(len(means))).dimension < int(means.estimable.sum())

    def f_test(self) -> dict[str, float]:
        """The test that every contrast in the space is zero."""
        if self.means.judged_by:
            return self._by_reference(
                replace(self, means=self.means.outline), np.zeros(len(self.means))
            )
        freedom = self.means.freedom
        pools = freedom.kind.small_groups and len(self.span)
        if pools and (error := freedom.mapped(self.span.__matmul__).pooled()):
            return self._against(error)
        dimension, df = self.dimension, self.joint.df
        testable = not (np.isnan(df) or self.tied)
        if self.means.origin.restriction and not self.can_be_zero():
            testable = False
        largest_t = np.linalg.norm(self.scores) * np.sqrt(self.joint.scale if testable else np.nan)
        return {
            "F": float(largest_t**2 / dimension) if dimension else np.nan,
            "df_num": float(dimension),
            "df_denom": df,
            "pvalue": float(scheffe_pvalue(largest_t, dimension, df)) if dimension else np.nan,
        }

    def _by_reference(self, outline: Space, point: Floats) -> dict[str, float]:
        """The reference's test that the `outline` has its values at `point`, if it has a test."""
        assert self.means.judged_by is not None
        test, rows = outline.f_test(), outline.span
        if not len(rows) or (np.isnan(test["F"]) and not self.means.origin.ranked):
            return test
        own = self.means.judged_by.f_test(rows, rows @ point, test["df_denom"])
        return {"F": own.f, "df_num": float(own.df), "df_denom": own.df_denom, "pvalue": own.pvalue}

    def _against(self, error: MeanSquare) -> dict[str, float]:
        """The ratio of the design's mean square to a pooled error."""
        f = float(np.mean((self.span @ self._values) ** 2) / error.value)
        df, df_denom = error.epsilon * len(self.span), float(error.epsilon * error.df)
        return {"F": f, "df_num": df, "df_denom": df_denom, "pvalue": f_pvalue(f, df, df_denom)}

    @property
    def contrasts(self) -> Space:
        """The contrasts in it."""
        return Space(self.means) if self.absolute else self

    def test_of(self, rows: Rows, value: Any) -> dict[str, float]:
        """The F test that these estimable rows have `value`. NaN if they cannot all have it."""
        means, chosen = self.means, rows.spanning()
        if isinstance(rows, Pairs) and chosen.sum() == len(means) - 1 and not np.any(value):
            return self.f_test()
        matrix, value = rows.select(chosen).dense(), np.broadcast_to(value, len(rows))
        sizes = np.linalg.norm(matrix, axis=1)
        left, lengths, basis = np.linalg.svd(matrix / sizes[:, None], full_matrices=False)
        kept = lengths > 1e-9 * lengths[0]
        point = value[chosen] / sizes @ left[:, kept] / lengths[kept] @ basis[kept]
        moved = replace(means.outline, values=means.outline.values - point)
        space = Space(moved, basis[kept], absolute=self.absolute)
        consistent = np.allclose(rows @ point, value, 1e-8, 1e-8 * np.abs(value).max())
        if not (consistent and space.can_be_zero()):
            return space.f_test() | {"F": np.nan, "pvalue": np.nan}
        return self._by_reference(space, point) if means.judged_by else space.f_test()

    def can_be_zero(self) -> bool:
        """Whether the combinations that have no variance are zero, as the rest may be."""
        means, basis = self.means.outline, self.estimable
        if len(self.standardised) == len(basis):
            return True
        values = self._values
        rest = basis @ (values - means.covariance @ (self.scores @ self.standardised))
        size = np.abs(values).max() + np.sqrt(np.diag(means.covariance).max())
        return bool(np.abs(rest).max() <= 1e-6 * size)

    def strongest(self) -> Floats:
        """The contrast with the largest t, its positive coefficients summing to 1."""
        if self.means.refitting:
            return replace(self, means=self.means.at_equal_means().outline).strongest()
        contrast = self.scores @ self.standardised
        return contrast / (np.abs(contrast).sum() / 2 or np.nan)
