"""`ErrorModel`: where a fit's estimates get their covariance, and how well that is known.

The arguments `error`, `use_var`, `random` and `df` are resolved into one of these when a source is
read. Means, coefficients and tables then ask it, and never look at the arguments again.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, TypeAlias

import numpy as np

from smcontrasts.core.arrays import Floats, covariance_root
from smcontrasts.core.components import Components
from smcontrasts.core.error_kinds import ONE_ERROR
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.freedom import Freedom, OneError
from smcontrasts.core.lines import Line, TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import RESIDUAL, Origin
from smcontrasts.core.request import Request
from smcontrasts.models.reading import Fit, FormulaFit
from smcontrasts.term_tests.table import Scores, TermTest, term_table

#: A term's line with its sum of squares, and the standardised rows of its hypothesis.
TermRows: TypeAlias = tuple[Line, Floats]


@dataclass(frozen=True, eq=False)
class Covariance:
    """A `root` of some estimates' covariance, and how well that is known."""

    root: Floats
    freedom: Freedom
    origin: Origin


@dataclass(frozen=True)
class ErrorModel:
    """The fit's own error. The other models are its subclasses."""

    #: The user has said which terms are a sample, if only that none is.
    units_known: bool = field(default=False, kw_only=True)
    #: Whether every comparison is judged by the one residual variance.
    pools_variances: ClassVar[bool] = True
    needs_normality: ClassVar[bool] = True
    takes_permutations: ClassVar[bool] = True

    def of_term(self, fit: FormulaFit, names: Collection[str]) -> ErrorModel:
        """The model for the means of these factors."""
        return self

    def units(self, fit: FormulaFit) -> Collection[str]:
        """The terms that serve as errors, and whose effects are not the subject."""
        return ()

    def needs_rows(self, fit: FormulaFit) -> bool:
        """Whether a term's test takes more than its sum of squares."""
        return bool(fit.origin.no_squares)

    def check_polynomial(self) -> None:
        """Name the cause, if this error is why a surface's coefficients cannot be estimated."""

    def of_rows(self, fit: Fit, rows: Floats, origin: Origin) -> Covariance:
        """That of `rows` @ β, which are no term's means."""
        fit.solution.check_error()
        return Covariance(fit.solution.root_of(rows), fit.solution.freedom_of(rows), origin)

    def of_means(self, fit: FormulaFit, rows: Floats, means: MeanSet, request: Request) -> MeanSet:
        """`means`, which are `rows` @ β and come with the covariance for a variance of 1."""
        solution = fit.solution
        if request.saturated and solution.df == 0 and not means.origin.no_squares:
            return means.with_origin(replace(means.origin, mean_square=1.0))
        if request.descriptive and solution.df <= 0:
            origin = replace(means.origin, assumed=(), mean_square=None, deviation=None)
            unknown = np.full_like(means.covariance, np.nan)
            return replace(means, covariance=unknown, freedom=OneError(0.0), origin=origin)
        solution.check_error()
        if solution.design_root is not None and solution.freedom is None:
            half = rows @ solution.design_root
            _check_rank(means, replace(means, covariance=half @ half.T))
        return replace(means, covariance=solution.variance * means.covariance)

    def of_terms(self, fit: FormulaFit, terms: Sequence[TermRows], by: Sequence[str]) -> TermTable:
        """The analysis of variance."""
        solution = fit.solution
        if fit.origin.no_squares or solution.df:
            solution.check_error()
        if fit.origin.no_squares:
            return _wald_table(fit, terms)
        residual = residual_line(fit)
        error = replace(residual.mean_square, count=residual.df + solution.unit_root.shape[1])
        table = term_table(
            [TermTest(line, error) for line, _ in terms], fit.origin, errors=[residual]
        )
        return table.on_df(np.inf) if np.isinf(solution.df) else table


@dataclass(frozen=True)
class SeveralVariances(ErrorModel, ABC):
    """A model for an OLS fit in which the covariance is a sum of estimated components."""

    pools_variances = False

    @abstractmethod
    def components(
        self,
        fit: FormulaFit,
        rows: Floats,
        origin: Origin,
        compared: Collection[str],
        tested: Floats,
    ) -> tuple[Components, Origin]:
        """The rows may be means of the factors `compared`, whose contrasts `tested` spans."""

    def needs_rows(self, fit: FormulaFit) -> bool:
        return True

    def of_rows(self, fit: Fit, rows: Floats, origin: Origin) -> Covariance:
        assert isinstance(fit, FormulaFit)
        components, origin = self.components(fit, rows, origin, (), rows)
        return Covariance(covariance_root(components.covariance), components, origin)

    def of_means(self, fit: FormulaFit, rows: Floats, means: MeanSet, request: Request) -> MeanSet:
        groups = means.codes[:, : len(means.by)]
        _, firsts, group = np.unique(groups, axis=0, return_index=True, return_inverse=True)
        tested = rows - rows[firsts[group.ravel()]]
        compared = [factor.name for factor in means.by + means.factors]
        components, origin = self.components(fit, rows, means.origin, compared, tested)
        return replace(means, covariance=components.covariance, freedom=components, origin=origin)


def residual_line(fit: Fit) -> Line:
    df = fit.solution.residual_df
    return Line(RESIDUAL, frozenset(), fit.solution.variance * df, df)


def _wald_table(fit: FormulaFit, terms: Sequence[TermRows]) -> TermTable:
    solution, tests = fit.solution, []
    for line, rows in terms:
        error = solution.covariance_of(rows), solution.freedom_of(rows)
        tests.append(TermTest(line, Scores(solution.estimates(rows), *error)))
    return term_table(tests, fit.origin, solution.freedom.kind if solution.freedom else ONE_ERROR)


def _check_rank(means: MeanSet, by_design: MeanSet) -> None:
    """Refuse a sandwich covariance that gives no variance to some contrast that the design has."""
    for part, reference in zip(means.split(), by_design.split(), strict=True):
        basis = reference.standardised_contrasts()
        variances = np.linalg.eigvalsh(basis @ part.covariance @ basis.T)
        if len(basis) and variances[0] <= 1e-12 * variances[-1]:
            raise ContrastError(
                f"The fit's covariance gives some contrast of {means.term} no variance"
                f"{part.where}. There are too few clusters, or groups with no spread. Keep fewer "
                "levels with at=, or fit with the classical covariance."
            )
