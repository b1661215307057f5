"""`error=`: one term's mean square as the error, as for the whole plots of a split plot.

This is Scheffé's mixed model. If a contrast's estimate depends on the data only through the
totals of equally large units (the term's cells), its variance is a known multiple of the
expected mean square between those units, and the tests are exact.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats, Integers, row_codes
from smcontrasts.core.errors import ContrastError, listing, unknown, warn
from smcontrasts.core.freedom import OneError
from smcontrasts.core.means import MeanSet, TermSquares
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.formula.cells import Cells


def in_stratum(means: MeanSet, rows: Floats, fit: FormulaFit, request: Request) -> MeanSet:
    """`means`, which are `rows` of the design, judged against the term `request.choice.error`.

    They come with the covariance for a mean square of 1.
    """
    if fit.origin.no_squares:
        raise ContrastError(
            f"error= needs mean squares, which mean nothing for {fit.origin.no_squares}."
        )
    categories, names = fit.variables.categories, FactorNames(fit.variables.factors)
    term = error_term(fit, str(request.choice.error))
    if term.variables <= {factor.name for factor in means.by + means.factors}:
        raise ContrastError(
            f"{term.name} cannot be the error for its own means. Name a finer term, or list "
            "the terms that are a sample in random=."
        )
    if not term.df or term.sum_sq <= 1e-24 * np.var(fit.model.endog) * len(fit.model.endog):
        raise ContrastError(
            f"{term.name} has no df or no variation left, so it cannot be the error."
        )
    units = _cells(fit, term.variables)
    first = np.unique(units, return_index=True)[1]
    kept = [names.get(text) for text in request.at or {}]
    for name in [*(factor.name for factor in means.by + means.factors), *kept]:
        codes = categories[name].codes if name in categories else None
        if codes is not None and not np.array_equal(codes[first][units], codes):
            raise ContrastError(
                f"{name} varies within the units of {term.name}, so that is not the error of these "
                f"contrasts. In place of error= pass random={request.choice.error!r}, which "
                "gives every comparison its own error."
            )
    weights, sizes = _contrast_weights(means, rows, fit, request), np.bincount(units)
    balanced = fit.kind.name == "OLS" and np.ptp(sizes) == 0 and _share(weights, units) > 1 - 1e-12
    for coarser in _coarser_units(fit, term, {f.name for f in means.by + means.factors}):
        if _share(weights, _cells(fit, coarser.variables)) > (1e-12 if balanced else 0.02):
            raise ContrastError(
                f"Some of these contrasts compare different units of {coarser.name}, so "
                f"{term.name} alone is not their error. In place of error= pass "
                f"random={[coarser.name, term.name]}, which answers across strata."
            )
    mean_square, origin = term.sum_sq / term.df, means.origin
    note = f"The error is the mean square of {term.name}, whose effects are taken as random."
    origin = replace(origin, mean_square=mean_square, error=term.name, notes=(*origin.notes, note))
    origin = replace(origin, deviation=None)
    if not balanced:
        doubt = (
            f"The units of {term.name} are not balanced, or a covariate varies within them, so "
            "tests against their mean square are approximate. A mixed model does better."
        )
        origin = origin.doubted(doubt)
        warn(doubt)
    covariance = means.covariance * mean_square
    return replace(means, covariance=covariance, freedom=OneError(float(term.df)), origin=origin)


def error_term(fit: FormulaFit, text: str) -> TermSquares:
    """The term of factors that `text` names."""
    terms = [term for term in fit.terms if term.variables <= set(fit.variables.categories)]
    wanted = set(FactorNames(fit.variables.factors).term(text))
    for term in terms:
        if term.variables == wanted:
            return term
    hint = f" Add {listing([text])} to the formula, unless it is the residual."
    raise unknown("term for error:", text, [term.name for term in terms], hint)


def _cells(fit: FormulaFit, names: Collection[str]) -> Integers:
    return Cells.of(fit.variables, names).codes


def _coarser_units(fit: FormulaFit, error: TermSquares, analysed: set[str]) -> list[TermSquares]:
    """The terms that would be strata above `error`: block:a for block:a:b, or plot for subplot."""
    variables, own = fit.variables, error.variables - analysed

    def labels_units(name: str) -> bool:
        return any(variables.nests({name}, {factor}) for factor in analysed - {name})

    return [
        term
        for term in fit.terms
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
        columns.append(fit.model.exog @ fit.solution.unscaled_times(contrast @ rows))
    return np.array(columns)


def _share(weights: Floats, units: Integers) -> float:
    """How much of the weights' sum of squares lies between the units."""
    between = sum(np.sum(np.bincount(units, row) ** 2 / np.bincount(units)) for row in weights)
    return float(between / (np.sum(weights**2) or 1.0))
