"""Do the groups have one variance? By Bartlett's test, with an allowance for heavy tails.

A difference is warned of only if it is plain, and large enough to misjudge some comparison.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from smcontrasts.checks.check import WARN_BELOW, Check, failures
from smcontrasts.core.arrays import Floats, Integers, row_codes
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.means import MeanSet
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import FormulaFit
from smcontrasts.variance.groups import variance_groups

#: A comparison's variance over the pooled one, beyond which a 5% test is one at 11% or at 0.2%.
_HARMLESS = 0.4, 1.5
_BARTLETT = Cited(
    "Bartlett's test with an allowance for heavy tails", ("Bartlett 1937", "Box 1953")
)
_ANOTHER_FIT = "Consider transforming the response, or a model with a variance for each group."


@dataclass(frozen=True, eq=False)
class VarianceCheck:
    """The groups of `factors`. Each lies in one `mean` of the factors `compared`, in one `family`.

    `residuals` are the squared residuals with their groups, where those are known.
    """

    factors: tuple[str, ...]
    compared: tuple[str, ...]
    variances: Floats
    df: Floats
    sizes: Floats | Integers
    mean: Integers
    family: Integers
    residuals: tuple[Floats, Integers] | None = None
    takes_use_var: bool = True

    @classmethod
    def of_groups(cls, means: MeanSet, groups: MeanSet, variances: Floats) -> VarianceCheck:
        """For `means` that were taken from independent `groups` with these variances."""
        assert groups.sizes is not None
        names = tuple(factor.name for factor in groups.factors)
        mean, family = (
            row_codes(groups.codes[:, [names.index(factor.name) for factor in factors]])
            for factors in (means.by + means.factors, means.by)
        )
        return cls(names, names, variances, groups.sizes - 1, groups.sizes, mean, family)

    @classmethod
    def of_fit(
        cls, fit: FormulaFit, term: list[str], by: list[str], residuals: Residuals
    ) -> VarianceCheck:
        """For comparisons of the factors `term`, within those of `by`."""
        cells = variance_groups(fit, by + term)
        assert cells is not None
        codes, squares = cells.codes[residuals.positions], residuals.values**2
        sizes = (
            cells.sizes if len(codes) == len(cells.codes) else np.bincount(codes, None, len(cells))
        )
        spent = len(codes) - fit.solution.residual_df
        spent = spent if np.isfinite(spent) else fit.solution.unit_root.shape[1]
        # Each group loses a df to its mean, and its share of the rest.
        df = np.where(sizes > 1, sizes - 1 - (spent - len(cells)) * sizes / len(codes), 0).clip(0)
        variances = np.bincount(codes, squares, len(cells)) / df.clip(1e-9)

        def among(names: list[str]) -> Integers:
            if len(names) in (0, len(cells.categories)):
                return np.arange(len(cells)) if names else np.zeros(len(cells), int)
            return Cells.of(fit.variables, names).codes[cells.examples]

        factors = tuple(category.factor.name for category in cells.categories)
        places, own = (among(by + term), among(by)), (squares, codes)
        return cls(
            factors, tuple(term), variances, df, sizes.clip(1), *places, own, fit.adapter.ordinary
        )

    @property
    def testable(self) -> bool:
        return bool(np.count_nonzero(self.df) > 1 and self.df @ self.variances)

    def caveats(self) -> list[Caveat]:
        """The test is made only if its answer would matter."""
        return failures([self.check()]) if self.testable and self._matters else []

    def check(self) -> Check:
        statistic, pvalue = self._bartlett()
        check = Check("variances", self.factors, statistic, pvalue, _BARTLETT)
        if not (pvalue < WARN_BELOW and self._matters):
            return check
        deviations = np.sqrt(self.variances[self.df > 0])
        low, high = float(deviations.min()), float(deviations.max())
        cure = "Pass use_var='unequal'." if self.takes_use_var else _ANOTHER_FIT
        caveat = Caveat(
            "variances",
            f"The groups of {':'.join(self.factors)} have plainly unequal standard deviations, "
            f"from {low:.3g} to {high:.3g}, so the pooled error misjudges some comparisons. "
            f"{cure}",
            self.compared,
            {"pvalue": pvalue, "least": low, "greatest": high},
            {"use_var": "unequal"} if self.takes_use_var else None,
        )
        return replace(check, caveat=caveat)

    @cached_property
    def _matters(self) -> bool:
        """Whether pooling misjudges the difference of some two means."""
        df, mean = self.df, self.mean
        ratios = np.where(df > 0, self.variances * df.sum() / (df @ self.variances), 1.0)
        counts, family = np.bincount(mean), np.zeros(mean.max() + 1, int)
        family[mean] = self.family
        for limit, side in zip(_HARMLESS, (-1, 1), strict=True):
            excess = side * np.bincount(mean, (ratios - limit) / self.sizes) / counts**2
            order = np.lexsort((excess, family))
            same = np.diff(family[order]) == 0
            if ((excess[order][1:] + excess[order][:-1])[same] > 0).any():
                return True
        return False

    def _bartlett(self) -> tuple[float, float]:
        """The χ² and its p-value. Ties in a small group are no proof of a tiny variance."""
        variances, df = self.variances[self.df > 0], self.df[self.df > 0]
        ratios = (variances * df.sum() / (df @ variances)).clip(0.01 ** np.minimum(df, 3))
        statistic = df.sum() * np.log(df @ ratios / df.sum()) - df @ np.log(ratios)
        correction = 1 + (np.sum(1 / df) - 1 / df.sum()) / (3 * (len(df) - 1))
        statistic = float(max(statistic, 0) / correction / (1 + self._excess_kurtosis() / 2))
        return statistic, float(special.chdtrc(len(df) - 1, statistic))

    def _excess_kurtosis(self) -> float:
        """Heavy tails make sample variances differ more (Box 1953)."""
        if self.residuals is None:
            return 0.0
        (squares, codes), sizes = self.residuals, self.sizes
        second, fourth = (np.bincount(codes, x, len(sizes)) for x in (squares, squares**2))
        with np.errstate(all="ignore"):
            kurtosis = fourth * sizes / second**2 * (sizes + 1) / (sizes - 1).clip(1)
        known = (self.df > 0) & np.isfinite(kurtosis)
        return max(float(np.average(kurtosis[known], weights=self.df[known])) - 3, 0.0)
