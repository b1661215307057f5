"""A fitted statsmodels model as a source."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcontrasts.checks.lack_of_fit import CENTRE_POINTS, SURFACE, misfit_caveats
from smcontrasts.checks.rare_events import rare_event_caveats
from smcontrasts.checks.residual import table_caveats
from smcontrasts.core.choice import ErrorChoice, on_df
from smcontrasts.core.coefficients import Coefficients, Polynomial
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import as_list
from smcontrasts.core.lines import CellsToSplit, TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.observed import Observed
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.core.surface import Quadratic
from smcontrasts.grid.fraction import has_centre_points, two_level_term
from smcontrasts.grid.marginal import marginal_means
from smcontrasts.grid.probe import read_derivative, read_quadratic
from smcontrasts.grid.standardised import standardisation
from smcontrasts.grid.term_rows import fit_anova
from smcontrasts.likelihood.choice import sparse_margins, with_test
from smcontrasts.models.reading import Fit, FormulaFit
from smcontrasts.sources.source import Source
from smcontrasts.studentised.error import with_permutations
from smcontrasts.variance.resolve import error_model


class CoefficientSource(Source):
    """A fit of which only the coefficients are wanted, and which needs no formula."""

    def __init__(self, fit: Fit, choice: ErrorChoice) -> None:
        super().__init__(choice, fit.origin)
        self._fit, self.error = fit, error_model(fit, choice)

    def coefficients(self) -> Coefficients:
        names, solution = self._fit.names, self._fit.solution
        own = slice(len(solution.params) - len(names), None)
        rows = np.eye(len(solution.params))[own]
        error = self.error.of_rows(self._fit, rows, self.origin)
        estimates = solution.estimates(rows), error.root, error.freedom
        beta = Coefficients(
            names, *estimates, solution.null[own], solution.norms[own], error.origin
        )
        return on_df(beta, self.choice.number)


class FitSource(CoefficientSource):
    """Means and tables have the test that was chosen. Coefficients and surfaces have Wald's."""

    fit: FormulaFit

    def __init__(self, fit: FormulaFit, choice: ErrorChoice) -> None:
        super().__init__(fit, choice)
        self._wald, self._refitted = fit, None
        if choice.permutations:
            self.error = with_permutations(fit, self.error, choice.permutations)
        if choice.takes_test and not choice.ways:
            fit, self._refitted = with_test(fit, choice.test)
        self.fit, self.origin, self.factors = fit, fit.origin, fit.variables.factors

    def _means(self, request: Request) -> MeanSet:
        means = marginal_means(self.fit, request, self._refitted or self.error)
        if self._refitted and self._refitted.test == "score":
            doubts = tuple(rare_event_caveats(self.fit, means))
            means = means.with_origin(replace(means.origin, one_sided_doubts=doubts))
        if self._refitted and means.origin.standardised:
            return self._refitted.of_standardised(means, standardisation(self.fit, request))
        return means

    def cells_to_split(self, request: Request) -> CellsToSplit:
        self.origin.check_squares()
        self.check_unpermuted()
        request = two_level_term(self.fit, request) if request.factorial else request
        fit = self.fit.naming(request.named, request.at)
        means = marginal_means(fit, replace(request, saturated=True), self.error)
        curved = request.factorial and not self.choice.ways and has_centre_points(fit)
        caveats = misfit_caveats(fit, CENTRE_POINTS) if curved else []
        return CellsToSplit(means, fit_anova(fit, 2, (), self.error).terms, caveats)

    def _table(self, typ: int, by: Any, order: Sequence[str] | None) -> TermTable:
        if self.choice.by_term and by is not None:
            raise ContrastError(
                "Simple effects may lie across strata. In place of error= pass random=."
            )
        fit = self.fit.naming(as_list(by))
        within = FactorNames(fit.variables.factors, list(fit.variables.covariates)).factors(by)
        if refitted := self._refitted:
            fit = replace(fit, solution=refitted.likelihood.solution(fit.solution.df))
        table = fit_anova(fit, typ, within, refitted or self.error, order, nested=bool(refitted))
        origin = table.origin.doubted(*table_caveats(fit, self.error, table.terms, within))
        if refitted and typ == 3:
            origin = origin.doubted(*sparse_margins(fit, table.terms))
        return replace(table, origin=origin, by=tuple(within))

    def surface(self, variables: Any, at: Any, *, whole: bool = False) -> Quadratic:
        surface = read_quadratic(self._wald, variables, at, self.error, whole=whole)
        if not self.choice.ways and (caveats := misfit_caveats(self.fit, SURFACE)):
            origin = replace(surface.origin.warning(*caveats), approximate=True)
            surface = replace(surface, origin=origin)
        if (df := self.choice.number) is not None:
            surface = replace(surface, level_df=np.inf)
        return on_df(surface, df)

    def derivative(self, variable: str | None, at: Any) -> Polynomial:
        return on_df(read_derivative(self._wald, variable, at, self.error), self.choice.number)

    def observed(self, request: Request, *, back: bool) -> Observed | None:
        fit, link = self.fit.naming(request.named, request.at), self.origin.link
        if request.slope is not None or not fit.adapter.has_observations:
            return None
        linked = bool(link and link.of_model)
        codes = {category.factor: category.codes for category in fit.variables.categories.values()}
        observed = Observed(fit.endog, codes, linked, fit.adapter.comparable_rows)
        return observed.on_scale(link if back or linked else None, request.at)
