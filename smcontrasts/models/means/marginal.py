"""Marginal means: a fit's predictions, averaged over its reference grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcontrasts.core.errors import warn
from smcontrasts.core.levels import as_list
from smcontrasts.core.means import MeanSet
from smcontrasts.core.request import Request
from smcontrasts.models.fit.observations import repeats_are_lost
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.fit.wald import check_rank
from smcontrasts.models.formula.derived import Relation
from smcontrasts.models.means.grid import grid_for
from smcontrasts.models.variance.doubts import doubted, fit_doubt
from smcontrasts.models.variance.named_error import in_stratum
from smcontrasts.models.variance.spread import chosen_error


def marginal_means(fit: FormulaFit, request: Request, *, saturated: bool = False) -> MeanSet:
    """The means that `request` asks for.

    If a `saturated` model is allowed, its means have no df, and a mean square of 1.
    """
    fit = fit.naming(request.named, request.at)
    offset, at, notes = fit.offset_at(request.at)
    request = replace(request, at=at)
    grid, by, term = grid_for(fit.design, fit.variables, request)
    notes += warn_of_relations(fit.relations, at)
    averaged = len(fit.variables.covariates) > len(set(at) & set(fit.variables.covariates))
    if (averaged or request.weights == "proportional") and repeats_are_lost(fit.model, fit.kind):
        warn(
            "remove_data() has taken this fit's weights, so each row counts once in the "
            "covariates' means and in proportional weights. Set the covariates with at=, or fit "
            "again."
        )
    solution, origin, rows = fit.solution, fit.origin_with([*grid.notes(), *notes]), grid.rows()
    choice, compared = request.choice, [factor.name for factor in by + term]
    chosen = None
    if choice.unequal or choice.random:
        first = np.unique(grid.cells[:, : len(by)], axis=0, return_index=True, return_inverse=True)
        tested = rows - rows[first[1][first[2].ravel()]]
        chosen = chosen_error(fit, rows, choice, origin, compared, tested)
    elif (choice.error is not None or (saturated and solution.df == 0)) and not origin.no_squares:
        solution, origin = replace(solution, variance=1.0), replace(origin, mean_square=1.0)
    else:
        solution.check_error()
    means = solution.means(rows, term, grid.cells)
    means = replace(
        means, by=by, baseline=means.baseline + offset, sizes=grid.sizes(), origin=origin
    )
    if chosen:
        return replace(means, covariance=chosen[0].covariance, freedom=chosen[0], origin=chosen[1])
    if solution.design_root is not None and solution.freedom is None:
        half = rows @ solution.design_root
        check_rank(means, replace(means, covariance=half @ half.T))
    if choice.error is not None:
        return in_stratum(means, rows, fit, request)
    return doubted(means, fit_doubt(fit, compared[len(by) :], compared[: len(by)], request))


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
