"""Marginal means: a fit's predictions, averaged over its reference grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError, warn
from smcontrasts.core.levels import Factor, as_list
from smcontrasts.core.means import MeanSet
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.grid.fraction import read_fraction
from smcontrasts.grid.grid import grid_for
from smcontrasts.grid.slopes import read_slope
from smcontrasts.models.fit.observations import repeats_are_lost
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.fit.terms import term_variables
from smcontrasts.models.fit.wald import check_rank
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.formula.derived import Relation
from smcontrasts.variance.doubts import doubted, fit_doubt
from smcontrasts.variance.named_error import error_term, in_stratum
from smcontrasts.variance.spread import check_ordinary, chosen_error
from smcontrasts.variance.strata import random_terms


def marginal_means(
    fit: FormulaFit, request: Request, *, saturated: bool = False, fractional: bool = False
) -> MeanSet:
    """The means that `request` asks for.

    If a `saturated` model is allowed, its means have no df, and a mean square of 1. If a
    `fractional` factorial is, they are those of the cells that were run.
    """
    if request.choice.unequal or request.choice.random:
        check_ordinary(fit, request.choice)
    slope = None if request.slope is None else read_slope(fit, request.slope)
    fit = fit.naming(request.named, {**(request.at or {}), **({slope.name: None} if slope else {})})
    varied = any(len(as_list(x)) > 1 for x in (request.at or {}).values())
    if slope and request.term is None and not (fit.variables.categories or varied):
        request = replace(request, term=slope.name)  # with no groups, the one slope is wanted
    offset, at, notes = fit.offset_at(request.at)
    request = replace(request, at=at)
    by: tuple[Factor, ...] = ()
    sizes: Floats | None
    if fraction := read_fraction(fit, request) if fractional else None:
        grid, term, cells, sizes = fraction
    else:
        grid, by, term = grid_for(fit.design, fit.variables, request)
        cells, sizes = grid.cells, grid.sizes()
    together = {factor.name for factor in term} if fraction else set()
    notes += warn_of_relations(
        [x for x in fit.relations if not {*x.columns, *x.inputs} <= together], at
    )
    averaged = len(fit.variables.covariates) > len(set(at) & set(fit.variables.covariates))
    if (averaged or request.weights == "proportional") and repeats_are_lost(fit.model, fit.kind):
        warn(
            "remove_data() has taken this fit's weights, so each row counts once in the "
            "covariates' means and in proportional weights. Set the covariates with at=, or fit "
            "again."
        )
    notes = [*grid.notes(), *notes, *_interaction_notes(fit, request, by, term)]
    solution, origin = fit.solution, fit.origin_with(notes)
    rows = slope.rows(fit, grid) if slope else grid.rows()
    if slope:
        note = f"The slopes of {origin.response} in {slope.label} stand in place of the means."
        response = f"{origin.response} in {slope.label}"
        origin = replace(origin.noting(note), estimand="slope", response=response)
    choice, compared = request.choice, [factor.name for factor in by + term]
    chosen = None
    if choice.unequal or choice.random:
        first = np.unique(cells[:, : len(by)], axis=0, return_index=True, return_inverse=True)
        tested = rows - rows[first[1][first[2].ravel()]]
        chosen = chosen_error(fit, rows, choice, origin, compared, tested)
    elif (choice.error is not None or (saturated and solution.df == 0)) and not origin.no_squares:
        solution, origin = replace(solution, variance=1.0), replace(origin, mean_square=1.0)
    else:
        solution.check_error()
    means = solution.means(rows, term, cells)
    means = replace(means, by=by, baseline=means.baseline + offset, sizes=sizes, origin=origin)
    if slope:
        means = replace(means, values=solution.estimates(rows), baseline=0.0)
    if chosen:
        means = replace(means, covariance=chosen[0].covariance, freedom=chosen[0], origin=chosen[1])
    elif solution.design_root is not None and solution.freedom is None:
        half = rows @ solution.design_root
        check_rank(means, replace(means, covariance=half @ half.T))
    if choice.error is not None:
        if slope and not origin.no_squares:
            _check_between(fit, slope.name, choice.error)
        return in_stratum(means, rows, fit, request)
    return doubted(means, fit_doubt(fit, compared[len(by) :], compared[: len(by)], request))


def _check_between(fit: FormulaFit, covariate: str, error: str) -> None:
    """The units' mean square says nothing of a slope that is estimated within them."""
    term = error_term(fit, error)
    units, values = Cells.of(fit.variables, term.variables), fit.variables.covariates[covariate]
    if (np.asarray(values)[units.examples][units.codes] != values).any():
        raise ContrastError(
            f"{covariate} varies within the units of {term.name}, so that is not the error of its "
            "slopes. Use random=, or for slopes that differ by unit, smf.mixedlm with re_formula."
        )


def _interaction_notes(
    fit: FormulaFit, request: Request, by: Sequence[Factor], term: Sequence[Factor]
) -> list[str]:
    """A sentence if the term interacts with one that is averaged over, or left at its mean."""
    variables, own = fit.variables, {factor.name for factor in term}
    names = FactorNames([*variables.factors, *(Factor(x, ()) for x in variables.covariates)])
    settled = own | {factor.name for factor in by}
    settled |= {
        names.get(x) or "" for x, value in (request.at or {}).items() if len(as_list(value)) == 1
    }
    terms = term_variables(fit.design, variables)
    if request.slope is not None:
        name = read_slope(fit, request.slope).name
        own, settled = own | {name}, settled | {name}
    if request.choice.random or request.choice.error is not None:
        sampled = random_terms(fit, request.choice.random_terms)
        error = set(names.term(request.choice.error)) if request.choice.error else None
        terms = {x: inner for x, inner in terms.items() if x not in sampled and inner != error}
    crossing = {
        x: inner - settled for x, inner in terms.items() if own <= inner and inner - settled
    }
    # A variable that never stands without the term is nested in it, and does not interact.
    crossing = {
        x: rest
        for x, rest in crossing.items()
        if any(rest <= y and not own <= y for y in terms.values())
        or not rest <= variables.categories.keys()
    }
    if not crossing:
        return []
    others = sorted(set().union(*crossing.values()))
    cure = "by=" if others[0] in variables.categories else "at="
    return [
        f"{':'.join(x.name for x in term)} is in the interaction {', '.join(crossing)}, so its "
        f"effect may depend on {' and '.join(others)}. {cure} shows how."
    ]


def warn_of_relations(relations: Sequence[Relation], at: Mapping[str, Any] | None) -> list[str]:
    """Warn of columns that the grid takes apart, unless the user has set them all by hand."""
    fixed = {name for name, value in (at or {}).items() if len(as_list(value)) == 1}
    doubts = [
        f"{relation.text} As they stand, these variables are set or averaged apart, at values "
        "that may not occur together."
        for relation in relations
        if not {*relation.columns, *relation.inputs} <= fixed
    ]
    for doubt in doubts:
        warn(doubt)
    return doubts
