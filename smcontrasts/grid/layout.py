"""What a request asks of the grid: its term, its `by` factors and their cells."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.levels import Factor, as_list
from smcontrasts.core.request import FactorNames, Request, is_formula
from smcontrasts.grid.grid import Grid
from smcontrasts.grid.settings import Settings
from smcontrasts.models.formula.design import Design
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.reading import FormulaFit


class Layout(NamedTuple):
    """A `grid` along the `cells` of a `term`, within `by` groups, and their numbers of rows."""

    grid: Grid
    by: tuple[Factor, ...]
    term: tuple[Factor, ...]
    cells: Integers
    sizes: Floats | None


def grid_for(
    design: Design,
    variables: Variables,
    request: Request,
    kept: Flags | None = None,
    units: Collection[str] = (),
) -> tuple[Grid, tuple[Factor, ...], tuple[Factor, ...]]:
    """The grid that `request` describes, with its `by` factors and its term's.

    No covariate follows the terms that are random `units`.
    """
    settings = Settings(variables, request.at, kept).following(units, held=request.slope)
    axes = settings.axes
    if request.term is None and variables.categories:
        wanted = {FactorNames(list(axes.values())).get(text) for text in as_list(request.by)}
        axes = {n: f for n, f in axes.items() if n in variables.categories or n in wanted}
    name = request.term or ""
    if request.slope and not variables.categories and name in settings.points.keys() - axes.keys():
        axes = {**axes, name: Factor(name, tuple(settings.points[name].tolist()))}
    names = FactorNames(list(axes.values()), list(variables.covariates))
    if _needs_no_term(request, axes, names):
        by, term = list[str](), names.factors(request.by)
    else:
        by, term = names.targets(request)
    grid = Grid(design, variables, settings, by + term, request.weights, len(by))
    return grid, tuple(axes[name] for name in by), tuple(axes[name] for name in term)


def layout_of(fit: FormulaFit, request: Request, units: Collection[str] = ()) -> Layout:
    """The same for a fit. Its rows of weight zero are no part of the observed ones."""
    idle = request.weights == "observed" and fit.adapter.weightless.any()
    kept = ~fit.adapter.weightless if idle else None
    grid, by, term = grid_for(fit.design, fit.variables, request, kept, units)
    return Layout(grid, by, term, grid.cells, grid.sizes())


def settled(
    fit: FormulaFit, request: Request, slope: str | None = None
) -> tuple[FormulaFit, Request]:
    """The fit with the two-valued covariates that are compared as factors, and the full request."""
    at = dict(request.at or {})
    numeric = at if slope is None else at | {slope: None}
    named, by_only = fit.naming(request.named, numeric), as_list(request.by)
    if (
        request.descriptive
        and request.term is None
        and len(named.variables.factors) > len(by_only) + 1
    ):
        named = fit.naming(by_only, numeric)  # none of several is the term, so they stay covariates
    if slope is None:
        return named, request
    request = replace(request, slope=slope)
    grouped = named.variables.categories or any(
        len(as_list(x)) > 1 or is_formula(x) for x in at.values()
    )
    if request.term is None and not grouped:  # the one slope is wanted
        request = replace(request, term=slope)
    return named, request


def _needs_no_term(request: Request, axes: Mapping[str, Factor], names: FactorNames) -> bool:
    """Whether one overall figure is asked for, or one for each `by` group."""
    if request.term is not None or not request.descriptive:
        return False
    by = names.factors(request.by)
    return len([name for name in axes if name not in by]) != 1
