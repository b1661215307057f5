"""Marginal means: a fit's predictions, averaged over its reference grid."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from smcontrasts.checks.residual import residual_caveats
from smcontrasts.core.arrays import row_codes
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.levels import Factor, as_list
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.grid.fraction import read_fraction
from smcontrasts.grid.grid import Layout, grid_for
from smcontrasts.grid.slopes import Slope, read_slope
from smcontrasts.models.formula.derived import derived_caveats
from smcontrasts.models.reading import FormulaFit
from smcontrasts.variance.model import ErrorModel


def marginal_means(fit: FormulaFit, request: Request, error: ErrorModel) -> MeanSet:
    """The means that `request` asks for, with the covariance that `error` gives them."""
    slope = None if request.slope is None else read_slope(fit, request.slope)
    fit, request = _settled(fit, request, slope)
    offset, at, offset_notes = fit.offset_at(request.at)
    request = replace(request, at=at)
    fraction = read_fraction(fit, request) if request.factorial else None
    grid, by, term, cells, sizes = fraction or _layout(fit, request)
    compared, within = ([factor.name for factor in factors] for factors in (term, by))
    error = error.of_term(fit, compared)

    together = set(compared if fraction else ())
    relations = [x for x in fit.relations if not {*x.columns, *x.inputs} <= together]
    origin = fit.origin.noting(*grid.notes(), *offset_notes).flagged(
        *derived_caveats(relations, at)
    )
    origin = origin.warning(*_lost_weights(fit, request))
    origin = origin.noting(*_interactions(fit, request, within, compared, error.units(fit)))

    rows = slope.rows(fit, grid) if slope else grid.rows()
    means = fit.solution.means(rows, term, cells)
    means = replace(means, by=by, baseline=means.baseline + offset, sizes=sizes, origin=origin)
    if slope:
        origin = _of_slopes(origin, slope)
        means = replace(means, values=fit.solution.estimates(rows), baseline=0.0, origin=origin)
    elif origin.absorbed:
        means = _across_strata(means)
    means = error.of_means(fit, rows, means, request)
    caveats = residual_caveats(fit, error, compared, within, request)
    return means.with_origin(means.origin.doubted(*caveats))


def _settled(fit: FormulaFit, request: Request, slope: Slope | None) -> tuple[FormulaFit, Request]:
    """The fit with the two-valued covariates that are compared as factors, and the full request."""
    at = dict(request.at or {})
    if slope is None:
        return fit.naming(request.named, at), request
    fit = fit.naming(request.named, at | {slope.name: None})
    request = replace(request, slope=slope.name)
    grouped = fit.variables.categories or any(len(as_list(x)) > 1 for x in at.values())
    if request.term is None and not grouped:  # the one slope is wanted
        request = replace(request, term=slope.name)
    return fit, request


def _layout(fit: FormulaFit, request: Request) -> Layout:
    grid, by, term = grid_for(fit.design, fit.variables, request)
    return Layout(grid, by, term, grid.cells, grid.sizes())


def _across_strata(means: MeanSet) -> MeanSet:
    """Means in different strata differ by constants that the fit does not estimate."""
    places = [i for i, x in enumerate(means.by + means.factors) if x.name in means.origin.absorbed]
    if not places:
        return means
    strata = row_codes(means.codes[:, places])
    return replace(means, aliasing=np.hstack([means.aliasing, np.eye(strata.max() + 1)[strata]]))


def _of_slopes(origin: Origin, slope: Slope) -> Origin:
    response = f"{origin.response} in {slope.label}"
    note = f"The slopes of {response} stand in place of the means."
    return replace(origin.noting(note), estimand="slope", response=response)


def _lost_weights(fit: FormulaFit, request: Request) -> list[Caveat]:
    averaged = fit.variables.covariates.keys() - (request.at or {}).keys()
    text = (
        "remove_data() has taken this fit's weights, so each row counts once in the covariates' "
        "means and in proportional weights. Set the covariates with at=, or fit again."
    )
    needed = averaged or request.weights == "proportional"
    return [Caveat("weights", text)] if needed and fit.adapter.repeats_are_lost else []


def _interactions(
    fit: FormulaFit, request: Request, by: list[str], term: list[str], units: Collection[str]
) -> list[Caveat]:
    """A caveat if the term interacts with one that is averaged over, or left at its mean."""
    variables = fit.variables
    names = FactorNames([*variables.factors, *(Factor(x, ()) for x in variables.covariates)])
    own = {*term} if request.slope is None else {*term, request.slope}
    held = {
        names.get(x) or "" for x, value in (request.at or {}).items() if len(as_list(value)) == 1
    }
    terms = {name: inner for name, inner in fit.term_variables.items() if name not in units}
    crossing = {x: inner - {*own, *by, *held} for x, inner in terms.items() if own <= inner}

    def interacts(rest: frozenset[str]) -> bool:
        """A factor that never stands without the term is nested in it, and does not."""
        stands_alone = any(rest <= other and not own <= other for other in terms.values())
        return bool(rest) and (stands_alone or not rest <= variables.categories.keys())

    if not (crossing := {name: rest for name, rest in crossing.items() if interacts(rest)}):
        return []
    others = sorted(set().union(*crossing.values()))
    text = (
        f"{':'.join(term)} is in the interaction {', '.join(crossing)}, so its effect may depend "
        f"on {' and '.join(others)}."
    )
    cure = "by=" if others[0] in variables.categories else "at="
    return [Caveat("interaction", f"{text} {cure} shows how.", tuple(term), in_print=text)]
