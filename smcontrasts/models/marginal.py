"""Marginal means: a fit's predictions, averaged over its reference grid."""

from __future__ import annotations

from dataclasses import replace

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.means import MeanSet
from smcontrasts.core.request import Request
from smcontrasts.models.fits import Fit
from smcontrasts.models.grid import grid_for
from smcontrasts.models.solution import Solution


def marginal_means(fit: Fit, request: Request, *, saturated: bool = False) -> MeanSet:
    """The means that `request` asks for.

    If a `saturated` model is allowed, its means have no df, and a mean square of 1.
    """
    grid, by, term = grid_for(fit.design, fit.variables, request)
    solution = fit.solution
    if saturated and solution.df == 0:
        solution = replace(solution, variance=1.0)
    else:
        check_error(solution)
    rows = grid.rows()
    return MeanSet(
        factors=term,
        by=by,
        codes=grid.cells,
        values=solution.values(rows),
        offset=solution.offset,
        covariance=solution.covariance_of(rows),
        df=solution.df,
        aliasing=solution.aliasing(rows),
        sizes=grid.sizes(),
        origin=replace(fit.origin(grid.notes()), mean_square=solution.variance),
    )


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
