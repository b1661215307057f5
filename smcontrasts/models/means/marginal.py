"""Marginal means: a fit's predictions, averaged over its reference grid."""

from __future__ import annotations

from dataclasses import replace

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.means import MeanSet
from smcontrasts.core.request import Request
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.fit.solution import Solution
from smcontrasts.models.fit.wald import check_rank
from smcontrasts.models.means.grid import grid_for
from smcontrasts.models.variance.strata import in_stratum


def marginal_means(fit: FormulaFit, request: Request, *, saturated: bool = False) -> MeanSet:
    """The means that `request` asks for.

    If a `saturated` model is allowed, its means have no df, and a mean square of 1.
    """
    offset, at, notes = fit.offset_at(request.at)
    request = replace(request, at=at)
    grid, by, term = grid_for(fit.design, fit.variables, request)
    solution, origin, rows = fit.solution, fit.origin_with([*grid.notes(), *notes]), grid.rows()
    if (request.error is not None or (saturated and solution.df == 0)) and not origin.no_squares:
        solution, origin = replace(solution, variance=1.0), replace(origin, mean_square=1.0)
    else:
        check_error(solution)
    means = solution.means(rows, term, grid.cells)
    means = replace(
        means, by=by, baseline=means.baseline + offset, sizes=grid.sizes(), origin=origin
    )
    if solution.design_root is not None:
        half = rows @ solution.design_root
        check_rank(means, replace(means, covariance=half @ half.T))
    return means if request.error is None else in_stratum(means, rows, fit, request)


def check_error(solution: Solution) -> None:
    """Refuse a fit that leaves nothing to judge its effects against."""
    if solution.df <= 0:
        raise ContrastError(
            "The model has no residual degrees of freedom, so the error cannot be estimated. "
            "Drop a term, such as the highest interaction, or add replicates."
        )
    if solution.variance == 0:
        raise ContrastError(
            "The residual variance is zero: the model fits the response exactly. Check that the "
            "response is not constant within groups, or computed from the predictors."
        )
