"""`error=`: one term's mean square as the error, as for the whole plots of a split plot.

This is Scheffé's mixed model. If a contrast's estimate depends on the data only through the
totals of equally large units (the term's cells), its variance is a known multiple of the
expected mean square between those units, and the tests are exact.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats, Integers, row_codes
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.core.freedom import MeanSquare, OneError
from smcontrasts.core.lines import Line, TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import Fit, FormulaFit
from smcontrasts.term_tests.table import TermTest, term_table
from smcontrasts.variance.model import Covariance, ErrorModel, TermRows, residual_line


@dataclass(frozen=True)
class NamedTerm(ErrorModel):
    """The term that `text` names is the error of some means."""

    text: str
    pools_variances = takes_permutations = False

    def units(self, fit: FormulaFit) -> Collection[str]:
        return [error_term(fit, self.text).name]

    def of_rows(self, fit: Fit, rows: Floats, origin: Origin) -> Covariance:
        raise ContrastError(
            f"error= names the error of one term's means, and coefficients may lie in several "
            f"strata. In place of it pass random={self.text!r}, which gives each its own error."
        )

    def of_means(self, fit: FormulaFit, rows: Floats, means: MeanSet, request: Request) -> MeanSet:
        term = error_term(fit, self.text)
        self._check_units(fit, term, means, request)
        units, weights = _cells(fit, term.variables), _contrast_weights(means, rows, fit, request)
        alike = fit.adapter.ordinary and np.ptp(np.bincount(units)) == 0
        balanced = alike and _share(weights, units) > 1 - 1e-12
        for coarser in _coarser_units(fit, term, {f.name for f in means.by + means.factors}):
            if _share(weights, _cells(fit, coarser.variables)) > (1e-12 if balanced else 0.02):
                raise ContrastError(
                    f"Some of these contrasts compare different units of {coarser.name}, so "
                    f"{term.name} alone is not their error. In place of error= pass "
                    f"random={[coarser.name, term.name]}, which answers across strata."
                )
        square = term.mean_square.value
        note = f"The error is the mean square of {term.name}, whose effects are taken as random."
        origin = replace(
            means.origin.noting(note), mean_square=square, error=term.name, deviation=None
        )
        if not balanced:
            text = (
                f"The units of {term.name} are not balanced, or a covariate varies within them, so "
                "tests against their mean square are approximate. A mixed model does better."
            )
            origin = origin.doubted(Caveat("balance", text, tuple(sorted(term.variables))))
        freedom = OneError(float(term.df))
        return replace(means, covariance=means.covariance * square, freedom=freedom, origin=origin)

    def _check_units(self, fit: FormulaFit, term: Line, means: MeanSet, request: Request) -> None:
        """Whatever is compared must have one value in each unit."""
        variables, units = fit.variables, Cells.of(fit.variables, term.variables)
        compared = [factor.name for factor in means.by + means.factors]

        def varies(column: Any) -> bool:
            return not np.array_equal(np.asarray(column)[units.examples][units.codes], column)

        if request.slope is not None and varies(variables.covariates[request.slope]):
            raise ContrastError(
                f"{request.slope} varies within the units of {term.name}, so that is not the error "
                "of its slopes. Use random=, or for slopes that differ by unit, smf.mixedlm with "
                "re_formula."
            )
        if term.variables <= set(compared):
            raise ContrastError(
                f"{term.name} cannot be the error for its own means. Name a finer term, or list "
                "the terms that are a sample in random=."
            )
        if not term.df or term.sum_sq <= 1e-24 * np.var(fit.endog) * len(fit.endog):
            raise ContrastError(
                f"{term.name} has no df or no variation left, so it cannot be the error."
            )
        for name in [*compared, *map(FactorNames(variables.factors).get, request.at or {})]:
            if name in variables.categories and varies(variables.categories[name].codes):
                raise ContrastError(
                    f"{name} varies within the units of {term.name}, so that is not the error of "
                    f"these contrasts. In place of error= pass random={self.text!r}, which gives "
                    "every comparison its own error."
                )


@dataclass(frozen=True)
class NamedTerms(ErrorModel):
    """For some terms, the term that is their error. The others keep the residual."""

    texts: Mapping[str, str]
    pools_variances = takes_permutations = False

    def _by_variables(self, fit: FormulaFit) -> dict[frozenset[str], str]:
        names = FactorNames(fit.variables.factors)
        return {frozenset(names.term(term)): text for term, text in self.texts.items()}

    def of_term(self, fit: FormulaFit, names: Collection[str]) -> ErrorModel:
        if text := self._by_variables(fit).get(frozenset(names)):
            return NamedTerm(text, units_known=True)
        errors = [error_term(fit, text).variables for text in self.texts.values()]
        if any(fit.variables.nests(error, {name}) for error in errors for name in names):
            raise ContrastError(
                f"{':'.join(names)} lies in a higher stratum, or across strata, and has no error= "
                "of its own."
            )
        return ErrorModel()

    def units(self, fit: FormulaFit) -> Collection[str]:
        return [error_term(fit, text).name for text in self.texts.values()]

    def of_terms(self, fit: FormulaFit, terms: Sequence[TermRows], by: Sequence[str]) -> TermTable:
        """A term in a higher stratum than a named error, with none of its own, has no test."""
        strata = {own: error_term(fit, text) for own, text in self._by_variables(fit).items()}
        lines, residual, tests = [line for line, _ in terms], residual_line(fit), []
        for term in self.texts:
            variables = frozenset(FactorNames(fit.variables.factors).term(term))
            if all(variables != line.variables for line in lines):
                raise unknown("term in error:", str(term), [line.name for line in lines])
            if not fit.variables.nests(strata[variables].variables, variables):
                raise ContrastError(
                    f"{strata[variables].name} cannot be the error of {term}, as it neither "
                    "contains it nor is nested in it. Name a finer term, or pass the units as "
                    "random=."
                )
        for line in lines:
            error: MeanSquare | None = residual.mean_square
            if own := strata.get(line.variables):
                error = replace(own.mean_square, exact=_alike(fit, own.variables))
            elif any(fit.variables.nests(x.variables, line.variables) for x in strata.values()):
                error = None
            tests.append(TermTest(line, error))
        notes = (f"{term} is tested against {error}." for term, error in self.texts.items())
        return term_table(tests, fit.origin.noting(*notes), errors=[residual])


def _alike(fit: FormulaFit, unit: frozenset[str]) -> bool:
    """Whether the units are equally large, and each holds one level of a factor or all equally."""
    variables, units = fit.variables, len(Cells.of(fit.variables, unit))
    for name, category in variables.categories.items():
        cells, levels = Cells.of(variables, unit | {name}), len(category.examples)
        if np.ptp(cells.sizes) or len(cells) not in (units, units * levels, levels):
            return False
    return fit.adapter.ordinary and not variables.covariates


def error_term(fit: FormulaFit, text: str) -> Line:
    """The term of factors that `text` names."""
    terms = [term for term in fit.squares if term.variables <= set(fit.variables.categories)]
    wanted = set(FactorNames(fit.variables.factors).term(text))
    for term in terms:
        if term.variables == wanted:
            return term
    hint = f" Add {listing([text])} to the formula, unless it is the residual."
    raise unknown("term for error:", text, [term.name for term in terms], hint)


def _cells(fit: FormulaFit, names: Collection[str]) -> Integers:
    return Cells.of(fit.variables, names).codes


def _coarser_units(fit: FormulaFit, error: Line, analysed: set[str]) -> list[Line]:
    """The terms that would be strata above `error`: block:a for block:a:b, or plot for subplot."""
    variables, own = fit.variables, error.variables - analysed

    def labels_units(name: str) -> bool:
        return any(variables.nests({name}, {factor}) for factor in analysed - {name})

    return [
        term
        for term in fit.squares
        if variables.nests(error.variables, term.variables)
        and (own <= term.variables or any(map(labels_units, term.variables - analysed)))
        and not variables.nests(term.variables, analysed)
    ]


def _contrast_weights(means: MeanSet, rows: Floats, fit: FormulaFit, request: Request) -> Floats:
    """For a few random contrasts of those asked for, the weight of each fitted row."""
    bases = []
    for part in means.split():
        widths = [len(set(codes)) for codes in part.term_codes.T]
        crossed = request.interaction and math.prod(widths) == len(part)
        basis = reduce(np.kron, map(linalg.helmert, widths if crossed else [len(part)]))
        bases.append(part.estimable_part(basis))
    random, columns = np.random.default_rng(0), []
    groups = row_codes(means.codes[:, : len(means.by)])
    for _ in range(4):
        contrast = np.zeros(len(means))
        for group, basis in enumerate(bases):
            contrast[groups == group] = random.normal(size=len(basis)) @ basis
        columns.append(fit.exog @ fit.solution.unscaled_times(contrast @ rows))
    return np.array(columns)


def _share(weights: Floats, units: Integers) -> float:
    """How much of the weights' sum of squares lies between the units."""
    between = sum(np.sum(np.bincount(units, row) ** 2 / np.bincount(units)) for row in weights)
    return float(between / (np.sum(weights**2) or 1.0))
