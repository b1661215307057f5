"""Marginal means: a fit's predictions, averaged over its reference grid."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcontrasts.checks.residual import residual_caveats
from smcontrasts.core.arrays import row_codes
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import Request, additive_note, is_formula
from smcontrasts.grid.fraction import read_fraction
from smcontrasts.grid.grid import Grid
from smcontrasts.grid.layout import layout_of, settled
from smcontrasts.grid.slopes import Slope, read_slope
from smcontrasts.grid.standardised import (
    average_offsets,
    link_to_undo,
    own_offsets,
    standardised_means,
)
from smcontrasts.models.formula.derived import Relation, derived_caveats
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.reading import FormulaFit
from smcontrasts.variance.model import ErrorModel


def marginal_means(fit: FormulaFit, request: Request, error: ErrorModel) -> MeanSet:
    """The means that `request` asks for, with the covariance that `error` gives them."""
    slope = None if request.slope is None else read_slope(fit, request.slope)
    fit, request = settled(fit, request, slope.name if slope else None)
    undone, observed = link_to_undo(fit, request), request.weights == "observed"
    offset: Any
    offset, at, offset_notes = (own_offsets if observed else FormulaFit.offset_at)(fit, request.at)
    request = replace(request, at=at)
    units = error.units(fit)
    fraction = read_fraction(fit, request, units) if request.factorial else None
    grid, by, term, cells, sizes = layout = fraction or layout_of(fit, request, units)
    compared, within = ([factor.name for factor in factors] for factors in (term, by))
    error = error.of_term(fit, compared)

    together = set(compared if fraction else ())
    relations = [x for x in grid.parted(fit.relations) if not {*x.columns, *x.inputs} <= together]
    origin = replace(fit.origin, weights=request.weights)
    origin = origin.noting(*grid.notes(fit.origin.link), *offset_notes).flagged(
        *derived_caveats(relations, at, grid.settings.follows)
    )
    origin = origin.flagged(
        *([] if slope else confounded_caveats(grid, fit.variables, compared, fit.relations))
    )
    origin = origin.flagged(*grid.caveats()).warning(*_lost_weights(fit, request))
    origin = origin.noting(*_interactions(fit, request, grid, within, compared, units))
    if observed and origin.estimand != "mean":
        origin = origin.noting(
            f"An average of each row's {origin.estimand} is not that of all the rows together."
        )

    if undone:
        means, rows = standardised_means(fit, layout, offset, origin)
    else:
        origin = origin.noting(*_equal_groups(fit, request, grid, within, compared))
        rows = slope.rows(fit, grid) if slope else grid.rows()
        means = replace(fit.solution.means(rows, term, cells), by=by, sizes=sizes, origin=origin)
        if not observed:
            means = replace(means, baseline=means.baseline + offset)
        elif fit.adapter.offsets:
            means = replace(means, values=means.values + average_offsets(grid, offset))
    if slope:
        origin = _of_slopes(origin, slope)
        means = replace(means, values=fit.solution.estimates(rows), baseline=0.0, origin=origin)
    elif origin.absorbed:
        means = _across_strata(means)
    means = error.of_means(fit, rows, means, request)
    caveats = residual_caveats(fit, error, compared, within, request)
    return means.with_origin(means.origin.doubted(*caveats))


def confounded_caveats(
    grid: Grid, variables: Variables, term: Sequence[str], relations: Sequence[Relation]
) -> list[Caveat]:
    """For covariates that the formula would adjust the `term` for, but that follow it instead."""
    caveats, terms = [], variables.terms.values()
    of_factors = [own for own in terms if own <= variables.categories.keys()]
    for name, follower in grid.settings.followers.items():
        inputs = set(follower.inputs)
        aliased = {name} in terms and any(inputs <= own for own in of_factors)
        compared = [x for x in term if x in inputs or variables.nests(inputs, [x])]
        if follower.formula is not None or not (aliased and compared):
            continue
        cells = ":".join(follower.inputs)
        text = (
            f"The model cannot tell the effect of {name} from that of {cells}, so the means of "
            f"{':'.join(term)} are not adjusted for {name}."
        )
        cure = next((x.text for x in relations if x.columns == (name,)), f"Drop {name}.")
        if inputs.isdisjoint(term):
            cure = f"To adjust them, make {cells} the groups of smf.mixedlm."
        caveats.append(Caveat("derived", f"{text} {cure}", (name, *compared), in_print=text))
    return caveats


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
    given = {name for name, value in (request.at or {}).items() if not is_formula(value)}
    averaged = fit.variables.covariates.keys() - given
    text = (
        "remove_data() has taken this fit's weights, so each row counts once in the covariates' "
        "means and in the weights. Set the covariates with at=, or fit again."
    )
    needed = averaged or request.weights != "equal"
    return [Caveat("weights", text)] if needed and fit.adapter.repeats_are_lost else []


def _interactions(
    fit: FormulaFit,
    request: Request,
    grid: Grid,
    by: list[str],
    term: list[str],
    units: Collection[str],
) -> list[Caveat]:
    """A caveat if the term interacts with one that is averaged over, or left at its mean."""
    variables = fit.variables
    own = {*term} if request.slope is None else {*term, request.slope}
    if not own:
        return []
    settings = grid.settings
    held = {x for x in settings.chosen if len(settings.points[x]) == 1}
    set_by = {name: x.inputs for name, x in settings.followers.items() if x.formula is None}
    terms = {
        name: frozenset(source for x in inner for source in set_by.get(x, [x]))
        for name, inner in fit.term_variables.items()
        if name not in units
    }
    crossing = {x: inner - {*own, *by, *held} for x, inner in terms.items() if own <= inner}

    def interacts(rest: frozenset[str]) -> bool:
        """A factor that never stands without the term is nested in it, and does not."""
        stands_alone = any(rest <= other and not own <= other for other in terms.values())
        return bool(rest) and (stands_alone or not rest <= variables.categories.keys())

    if not (crossing := {name: rest for name, rest in crossing.items() if interacts(rest)}):
        return []
    others = sorted(set().union(*crossing.values()))
    text = (
        f"{':'.join(term) or request.slope} is in the interaction {', '.join(crossing)}, so its "
        f"effect may depend on {' and '.join(others)}."
    )
    cure = "by=" if others[0] in variables.categories else "at="
    return [Caveat("interaction", f"{text} {cure} shows how.", tuple(term), in_print=text)]


def _equal_groups(
    fit: FormulaFit, request: Request, grid: Grid, by: list[str], term: list[str]
) -> list[str]:
    """Notes on the factors at whose levels the model can only repeat one result."""
    link, slope, notes = fit.origin.link, request.slope, []
    sloping = [] if slope is None else [[slope]]
    if slope is not None:
        flat = [x for x in by + term if x != slope and not grid.joins([x], *sloping)]
        notes += additive_note(slope, flat, "the slope", link)
        by, term = ([x for x in names if x not in flat] for names in (by, term))
    if term:
        alike = [name for name in by if not grid.joins([name], term, *sloping)]
        effect = ":".join([*term, *([] if slope is None else [slope])])
        among = ":".join(term) if slope is None else f"the slopes by {':'.join(term)}"
        notes += additive_note(effect, alike, f"each contrast of {among}", link)
    return notes
