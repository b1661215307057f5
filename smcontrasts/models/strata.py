"""A term's mean square as the error, as for the whole plots of a split plot.

This is Scheffé's mixed model. If a contrast's estimate depends on the data only through the
totals of equally large units (the term's cells), its variance is a known multiple of the
expected mean square between those units, and the tests are exact.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError, listing, unknown, warn
from smcontrasts.core.means import MeanSet, TermSquares
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.models.fits import FormulaFit
from smcontrasts.models.terms import term_squares


def in_stratum(means: MeanSet, rows: Floats, fit: FormulaFit, request: Request) -> MeanSet:
    """`means`, which are `rows` of the design, judged against the term `request.error`."""
    if fit.source.no_squares:
        raise ContrastError(
            f"error= needs mean squares, which mean nothing for {fit.source.no_squares}."
        )
    categories, names = fit.variables.categories, FactorNames(fit.variables.factors)
    term = error_term(fit, str(request.error))
    if term.variables <= {factor.name for factor in means.by + means.factors}:
        raise ContrastError(
            f"{term.name} cannot be the error for its own means. Name a finer term."
        )
    if not term.df or term.sum_sq <= 1e-24 * np.var(fit.model.endog) * len(fit.model.endog):
        raise ContrastError(
            f"{term.name} has no df or no variation left, so it cannot be the error."
        )
    cells = np.column_stack([categories[name].codes for name in term.variables])
    _, first, units = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    units = units.ravel()
    kept = [names.get(text) for text in request.at or {}]
    for name in [*(factor.name for factor in means.by + means.factors), *kept]:
        codes = categories[name].codes if name in categories else None
        if codes is not None and not np.array_equal(codes[first][units], codes):
            raise ContrastError(
                f"{name} varies within the units of {term.name}, so that is not the error of these "
                f"contrasts. Compare {name} itself with no error=. A comparison across strata "
                "needs a mixed model, such as smf.mixedlm."
            )
    mean_square, origin = term.sum_sq / term.df, means.origin
    note = f"The error is the mean square of {term.name}, whose effects are taken as random."
    origin = replace(origin, mean_square=mean_square, error=term.name, notes=(*origin.notes, note))
    if fit.kind != "OLS" or not _balanced(means, rows, fit, units):
        doubt = (
            f"The units of {term.name} are not balanced, or a covariate varies within them, so "
            "tests against their mean square are approximate. A mixed model does better."
        )
        origin = origin.doubted(doubt)
        warn(doubt)
    covariance = means.covariance * (mean_square / (means.origin.mean_square or 1.0))
    return replace(means, covariance=covariance, df=float(term.df), origin=origin)


def error_term(fit: FormulaFit, text: str) -> TermSquares:
    """The term of factors that `text` names."""
    terms = term_squares(fit.design, fit.variables, fit.solution)
    terms = [term for term in terms if term.variables <= set(fit.variables.categories)]
    wanted = set(FactorNames(fit.variables.factors).term(text))
    for term in terms:
        if term.variables == wanted:
            return term
    hint = f" Add {listing([text])} to the formula, unless it is the residual."
    raise unknown("term for error:", text, [term.name for term in terms], hint)


def _balanced(means: MeanSet, rows: Floats, fit: FormulaFit, units: Integers) -> bool:
    """Whether the units are of one size, and a random contrast weights a unit's rows equally."""
    basis = means.estimable_part(linalg.helmert(len(means))) if len(means) > 1 else rows[:0, :1]
    contrast = np.random.default_rng(0).normal(size=len(basis)) @ basis @ rows
    weights, sizes = fit.model.exog @ fit.solution.unscaled_times(contrast), np.bincount(units)
    within = weights - (np.bincount(units, weights) / sizes)[units]
    return np.ptp(sizes) == 0 and bool(np.abs(within).max() <= 1e-8 * np.abs(weights).max())
