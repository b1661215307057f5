"""The fitted means of a fractional factorial: those of the cells that were run, and no others.

Centre points are no cell. They stay in the fit, and so in its error.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from smcontrasts.core.arrays import Flags, Integers
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import Factor
from smcontrasts.core.request import FactorNames, Request, Weights
from smcontrasts.grid.grid import Grid
from smcontrasts.grid.layout import Layout
from smcontrasts.grid.nesting import find_parents
from smcontrasts.grid.settings import PROBE, Settings
from smcontrasts.models.formula.derived import Relation
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.reading import FormulaFit


def is_generator(relation: Relation, variables: Variables) -> bool:
    """Whether this is the likes of d = abc among columns of ±1, which is how a fraction is made."""
    columns = [variables.covariates.get(name) for name in (*relation.columns, *relation.inputs)]
    coded = all(x is None or (np.isin(x, (-1, 0, 1)).all() and np.min(x) == -1) for x in columns)
    return coded and len(relation.inputs) > 1


def two_level_term(fit: FormulaFit, request: Request) -> Request:
    """`request`, whose term is by default all the two-valued variables that it leaves free."""
    if request.term is not None:
        return request
    variables = fit.naming(list(fit.variables.covariates), request.at).variables
    levels = _two_levels(variables)[0]
    names = FactorNames([factor for factor, _ in levels.values()])
    taken = {names.get(text) for text in [*request.named[1:], *(request.at or {})]}
    order = dict.fromkeys(name for own in variables.inputs.values() for name in own)
    found = [name for name in order if name in levels and name not in taken]
    return replace(request, term=":".join(found)) if len(found) > 1 else request


def read_fraction(fit: FormulaFit, request: Request, units: Collection[str]) -> Layout | None:
    """None unless the factors have two levels, and centre points or at most half of their cells."""
    variables, (levels, centre) = fit.variables, _two_levels(fit.variables)
    if request.term is None or request.by is not None:
        return None
    numeric = [name for name in variables.covariates if name not in levels]
    factors = [*variables.factors, *(levels[x][0] for x in variables.covariates if x in levels)]
    names = FactorNames(factors, numeric).term(request.term)
    settings = Settings(variables, request.at).following(units)
    if not 1 < len(names) == len(levels.keys() & set(names) - settings.given):
        return None
    codes = np.column_stack([levels[name][1] for name in names])
    centred = [name for name in names if name in variables.covariates]
    cells, sizes = np.unique(codes[~centre] if centred else codes, axis=0, return_counts=True)
    if 2 * len(cells) > 2 ** len(names) and not centred:
        return None
    probes = dict(zip(names, cells.T, strict=True))
    settings.probe(probes | {x: np.array(levels[x][0].levels, float)[probes[x]] for x in centred})
    settings.axes = {name: x for name, x in settings.axes.items() if name not in names}
    # A whole plot must be averaged only with the levels that were set for it.
    nested = find_parents(variables, [PROBE])
    outer = [x for x in names if any(x in nested[child] for child in nested if child not in names)]
    weights: Weights = "proportional" if request.weights == "proportional" else "equal"
    _check_weights(request, variables, settings, names)
    grid = Grid(fit.design, variables, settings, [PROBE, *outer], weights)
    grid.cells = np.column_stack([np.arange(len(cells)), *(probes[name] for name in outer)])
    return Layout(grid, (), tuple(levels[name][0] for name in names), cells, sizes.astype(float))


def _check_weights(
    request: Request, variables: Variables, settings: Settings, names: Collection[str]
) -> None:
    others = [name for name in variables.categories if name not in names]
    others += settings.defaults if request.weights == "observed" else []
    if others and request.weights in ("cells", "observed"):
        raise ContrastError(
            f"The runs of a fraction are averaged over {listing(others)} with 'equal' or "
            f"'proportional' weights only. Leave out weights={request.weights!r}."
        )


def has_centre_points(fit: FormulaFit) -> bool:
    """Whether the design has two levels but for those."""
    return bool(_two_levels(fit.variables)[1].any())


def _two_levels(variables: Variables) -> tuple[dict[str, tuple[Factor, Integers]], Flags]:
    """Each two-level variable with its rows' codes, and which rows are centre points.

    In those, all of two or more covariates with three values are at the middle one.
    """
    found = {
        name: (x.factor, x.codes)
        for name, x in variables.categories.items()
        if len(x.examples) == 2
    }
    coded = {
        name: np.unique(column, return_inverse=True)
        for name, column in variables.covariates.items()
        if column.ndim == 1 and column.dtype.kind in "iuf"
    }
    coded = {name: own for name, own in coded.items() if len(own[0]) == 3}
    middles = np.array([codes == 1 for _, codes in coded.values()])
    if len(coded) < 2 or (middles != middles[0]).any():
        return found, np.zeros(0, bool)
    for name, (values, codes) in coded.items():
        found[name] = Factor(name, tuple(values[::2].tolist())), codes // 2
    return found, middles[0]
