"""Do the groups have one variance? By Bartlett's test, with an allowance for heavy tails.

A difference is warned of only if it is plain, and large enough to misjudge some comparison. The
groups are those of the factors compared, and of what interacts with them. Blocks add alike to every
level, so their variances do no harm. A group of two rows says too little to be judged.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from smcontrasts.checks.check import WARN_BELOW, Check, failures
from smcontrasts.core.arrays import Floats, Integers, row_codes
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.means import MeanSet
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import FormulaFit
from smcontrasts.models.residual_rows import ResidualRows
from smcontrasts.variance.groups import GroupVariances
from smcontrasts.variance.model import ErrorModel

#: A comparison's variance over the pooled one, beyond which a 5% test is one at 11% or at 0.2%.
HARMLESS = 0.4, 1.5
BARTLETT = Cited("Bartlett's test with an allowance for heavy tails", ("Bartlett 1937", "Box 1953"))
_ANOTHER_FIT = "They need a model with a variance for each group."
_FEWEST_ROWS = 3


def assumes_one_variance(fit: FormulaFit, error: ErrorModel) -> bool:
    return not isinstance(error, GroupVariances) and fit.adapter.covariance_type == "nonrobust"


def interacting(fit: FormulaFit, term: Collection[str]) -> set[str]:
    """The factors `term`, and those that share a term of the model with them."""
    shared = (own for own in fit.term_variables.values() if not own.isdisjoint(term))
    return set(term).union(*shared) & fit.variables.categories.keys()


def may_be_blocks(fit: FormulaFit, term: Collection[str], units: Collection[str]) -> bool:
    """Whether this is one factor of an additive layout with a row to a cell.

    Nothing but their names tells the treatments of such a layout from its blocks, unless the user
    has said which terms are `units`.
    """
    categories = fit.variables.categories
    if len(categories) < 2 or len(interacting(fit, term)) > 1 or units:
        return False
    return bool(np.median(Cells.of(fit.variables, categories).sizes) == 1)


def unevenness(rows: ResidualRows, blocks: Collection[str]) -> float:
    """By what factor blocks of plainly unequal spread cut the df of the groups that cross them.

    A group's variance then rests on its few rows in the widest blocks. Small blocks are not judged,
    as one wide group would make them look uneven.
    """
    factors = [1.0]
    for name in blocks:
        codes = rows.fit.variables.categories[name].codes[rows.positions]
        squares, df = np.bincount(codes, rows.values**2), np.bincount(codes, rows.row_df)
        squares, df = squares[df > 3], df[df > 3]
        if len(df) > 1 and squares.any():
            ratios = (squares / df * df.sum() / squares.sum()).clip(0.01)
            if special.chdtrc(len(df) - 1, max(-df @ np.log(ratios), 0)) < 0.05:
                factors.append(float(np.average(ratios**2, weights=df)))
    return max(factors)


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
    #: The df with which each variance is known, where that is not its share of the residual's.
    precision: Floats | None = None
    #: The least difference between two responses.
    resolution: float = 0.0

    @classmethod
    def of_groups(cls, means: MeanSet, groups: MeanSet, variances: Floats) -> VarianceCheck:
        """For `means` that were taken from independent `groups` with these variances."""
        assert groups.sizes is not None
        names = tuple(factor.name for factor in groups.factors)
        mean, family = (
            row_codes(groups.codes[:, [names.index(factor.name) for factor in factors]])
            for factors in (means.by + means.factors, means.by)
        )
        sizes, enough = groups.sizes, groups.sizes >= _FEWEST_ROWS
        df = np.where(enough, sizes - 1.0, 0)
        return cls(names, names, variances, df, sizes, mean, family, None, bool(enough.all()))

    @classmethod
    def of_fit(
        cls, rows: ResidualRows, term: list[str], by: list[str], *, rough: bool = False
    ) -> VarianceCheck:
        """For comparisons of the factors `term`, within those of `by`.

        A `rough` check saves the cost of the leverages, and shares out the df by the groups' sizes.
        """
        fit = rows.fit
        names = interacting(fit, term)
        by, cells = [x for x in by if x in names], Cells.of(fit.variables, names)
        takes_use_var = fit.adapter.ordinary and bool(cells.sizes.min() >= _FEWEST_ROWS)
        if 2 * np.count_nonzero(cells.sizes >= _FEWEST_ROWS) <= len(cells):
            cells = Cells.of(fit.variables, by + term)
        codes, squares = cells.codes[rows.positions], rows.values**2
        if rough or rows.design is None:
            whole = len(codes) == len(cells.codes)
            sizes = cells.sizes if whole else np.bincount(codes, None, len(cells))
            # Each group loses a df to its mean, and its share of the rest.
            df: Floats = sizes - 1.0 - (len(codes) - rows.df - len(cells)) * sizes / len(codes)
            precision = sizes - 1.0 if rough else df
        else:
            sizes = np.bincount(codes[rows.free], None, len(cells))
            df = np.bincount(codes, rows.row_df, len(cells)) * rows.df / rows.row_df.sum()
            precision = np.minimum(rows.group_df(codes, df), sizes - 1.0)
            precision = precision / unevenness(rows, fit.variables.categories.keys() - names)
        df = np.where((sizes >= _FEWEST_ROWS) & (df > 1), df, 0)
        variances = np.bincount(codes, squares, len(cells)) / df.clip(1e-9)

        tied = (variances[df > 0] <= 1e-20 * squares.mean()).any()
        resolution = np.diff(np.unique(rows.response)).min() if tied else 0.0

        def among(names: list[str]) -> Integers:
            if len(names) in (0, len(cells.categories)):
                return np.arange(len(cells)) if names else np.zeros(len(cells), int)
            own = [fit.variables.categories[name].codes[cells.examples] for name in names]
            return row_codes(np.column_stack(own))

        factors = tuple(category.factor.name for category in cells.categories)
        places, own = (among(by + term), among(by)), (squares, codes)
        figures = variances, df, sizes.clip(1)
        return cls(
            factors, tuple(term), *figures, *places, own, takes_use_var, precision, resolution
        )

    @property
    def testable(self) -> bool:
        return bool(np.count_nonzero(self.df) > 1 and self.df @ self.variances)

    def suspect(self, level: float) -> bool:
        """Whether the variances differ at this level, and by enough to matter."""
        if not self.testable or self._pvalue(self._bartlett) >= level:  # the cheapest first
            return False
        return self._matters and self._pvalue(self._statistic) < level

    def caveats(self) -> list[Caveat]:
        return failures([self.check()]) if self.suspect(WARN_BELOW) else []

    def check(self) -> Check:
        statistic, pvalue = self._statistic, self._pvalue(self._statistic)
        check = Check("variances", self.factors, statistic, pvalue, BARTLETT)
        if not (pvalue < WARN_BELOW and self._matters):
            return check
        deviations = np.sqrt(self.variances[self.df > 0])
        low, high = float(deviations.min()), float(deviations.max())
        cure = "Pass use_var='unequal'." if self.takes_use_var else _ANOTHER_FIT
        caveat = Caveat(
            "variances",
            f"The groups of {':'.join(self.factors)} have plainly unequal standard deviations, "
            f"from {low:.3g} to {high:.3g}, so the pooled error misjudges some comparisons "
            f"among them. {cure}",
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
        if self.precision is not None:
            # In blocks each residual holds some of the other groups' errors, which evens them out.
            kept = (2 - self.precision / df.clip(1)).clip(0.5, 1)
            ratios = (1 + (ratios - 1) / kept).clip(0)
        counts, family = np.bincount(mean), np.zeros(mean.max() + 1, int)
        family[mean] = self.family
        for limit, side in zip(HARMLESS, (-1, 1), strict=True):
            excess = side * np.bincount(mean, (ratios - limit) / self.sizes) / counts**2
            order = np.lexsort((excess, family))
            same = np.diff(family[order]) == 0
            if ((excess[order][1:] + excess[order][:-1])[same] > 0).any():
                return True
        return False

    def _pvalue(self, statistic: float) -> float:
        return float(special.chdtrc(np.count_nonzero(self.df) - 1, statistic))

    @cached_property
    def _statistic(self) -> float:
        return self._bartlett / (1 + self._excess_kurtosis() / 2)

    @cached_property
    def _bartlett(self) -> float:
        """The χ² for normal errors. Ties in a small group are no proof of a tiny variance."""
        variances = self.variances.clip(self.resolution**2 / self.sizes)[self.df > 0]
        df = (self.df if self.precision is None else self.precision)[self.df > 0]
        ratios = (variances * df.sum() / (df @ variances)).clip(0.01 ** np.minimum(df, 3))
        statistic = df.sum() * np.log(df @ ratios / df.sum()) - df @ np.log(ratios)
        correction = 1 + (np.sum(1 / df) - 1 / df.sum()) / (3 * (len(df) - 1))
        return float(max(statistic, 0) / correction)

    def _excess_kurtosis(self) -> float:
        """Heavy tails make sample variances differ more (Box 1953)."""
        if self.residuals is None:
            return 0.0
        (squares, codes), sizes = self.residuals, self.sizes
        squares = squares / squares.max()  # so that their squares cannot overflow
        second, fourth = (np.bincount(codes, x, len(sizes)) for x in (squares, squares**2))
        with np.errstate(all="ignore"):
            kurtosis = fourth * sizes / second**2 * (sizes + 1) / (sizes - 1).clip(1)
        known = (self.df > 0) & np.isfinite(kurtosis)
        return max(float(np.average(kurtosis[known], weights=self.df[known])) - 3, 0.0)
