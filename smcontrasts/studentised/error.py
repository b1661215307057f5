"""`permutations=` for the means and the terms of a linear model."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.lines import Line, TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import Request
from smcontrasts.models.reading import FormulaFit
from smcontrasts.studentised.linear import LinearSample
from smcontrasts.studentised.reference import OfMeans
from smcontrasts.studentised.sample import NoPermutationError
from smcontrasts.term_tests.table import with_untested
from smcontrasts.variance.groups import GroupVariances, variance_groups
from smcontrasts.variance.model import ErrorModel, TermRows
from smcontrasts.variance.random_terms import RandomTerms


@dataclass(frozen=True)
class _Permuting(ErrorModel):
    """Whatever error it is joined to studentises the statistics, and permutations judge them."""

    count: int = field(kw_only=True)
    needs_normality = False
    assumed: ClassVar[str] = "independent errors with one variance"

    def needs_rows(self, fit: FormulaFit) -> bool:
        return True

    def of_means(self, fit: FormulaFit, rows: Floats, means: MeanSet, request: Request) -> MeanSet:
        means = super().of_means(fit, rows, means, request)
        reference = self._reference(fit, [factor.name for factor in means.by + means.factors])
        return replace(
            means, judged_by=reference.combined(rows), origin=self._assuming(means.origin)
        )

    def of_terms(self, fit: FormulaFit, terms: Sequence[TermRows], by: Sequence[str]) -> TermTable:
        table = super().of_terms(fit, terms, by)
        pairs = zip(table.terms, terms, strict=True)
        lines = [x if np.isnan(x.f) else self._tested(fit, x, rows, by) for x, (_, rows) in pairs]
        new = [x for x, old in zip(lines, table.terms, strict=True) if not old.untested]
        return replace(
            table, terms=tuple(lines), origin=with_untested(self._assuming(table.origin), new)
        )

    def _tested(self, fit: FormulaFit, line: Line, rows: Floats, by: Sequence[str]) -> Line:
        untested = replace(line, f=np.nan, df_denom=np.nan)
        if line.name in self.units(fit):
            return replace(untested, untested="permutations test only the fixed terms")
        reference = self._reference(fit, [*by, *line.variables])
        try:
            return line.judged(reference.f_test(rows, np.zeros(len(rows)), line.df_denom))
        except NoPermutationError:
            return replace(untested, untested="the design leaves it no valid permutation")

    def _reference(self, fit: FormulaFit, compared: Collection[str]) -> OfMeans:
        """That of the coefficients."""
        groups = variance_groups(fit, compared) if isinstance(self, GroupVariances) else None
        sample = LinearSample.of(fit, self.units(fit), groups)
        return OfMeans(sample, fit.solution.unit_root, self.count)

    def _assuming(self, origin: Origin) -> Origin:
        return replace(origin, assumed=(f"Assumed: {self.assumed}. They need not be normal.",))


@dataclass(frozen=True)
class _PermutingGroups(_Permuting, GroupVariances):
    assumed = "independent errors, whose variance in each group is that of its residuals"


@dataclass(frozen=True)
class _PermutingUnits(_Permuting, RandomTerms):
    assumed = "independent errors, with one variance in each stratum"


_JOINED = {ErrorModel: _Permuting, GroupVariances: _PermutingGroups, RandomTerms: _PermutingUnits}


def with_permutations(fit: FormulaFit, error: ErrorModel, count: int) -> ErrorModel:
    """`error`, judged by so many permutations; or the reason why this fit cannot be."""
    adapter = fit.adapter
    if not adapter.ordinary:
        raise ContrastError(
            f"permutations= exchanges the errors of a plain linear model, and this is a "
            f"{adapter.name} fit. Fit by smf.ols, with any blocks or subjects in random=. For "
            "counts and proportions, test='score' suits small samples."
        )
    if fit.origin.no_squares:
        raise ContrastError(
            f"permutations= does not go with {fit.origin.no_squares}. Fit with a plain .fit(), and "
            "pass use_var='unequal' for unequal variances, or random= for clusters."
        )
    return _JOINED[type(error)](**vars(error), count=count)
