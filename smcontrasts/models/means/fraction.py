"""The fitted means of a fractional factorial: those of the cells that were run, and no others."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.levels import Factor
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.formula.derived import Relation
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.means.grid import Grid
from smcontrasts.models.means.settings import PROBE, Settings


class Fraction(NamedTuple):
    """A `grid` along the `cells` of `factors` that were run, and their numbers of rows."""

    grid: Grid
    factors: tuple[Factor, ...]
    cells: Integers
    sizes: Floats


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
    names = FactorNames(variables.factors)
    taken = {names.get(text) for text in [*request.named[1:], *(request.at or {})]}
    order = dict.fromkeys(name for own in variables.inputs.values() for name in own)
    found = [x for x in order if x in variables.categories and x not in taken]
    found = [x for x in found if len(variables.categories[x].examples) == 2]
    return replace(request, term=":".join(found)) if len(found) > 1 else request


def read_fraction(fit: FormulaFit, request: Request) -> Fraction | None:
    """None unless the factors have two levels, and at most half of their cells were run."""
    variables = fit.variables
    if request.term is None or request.by is not None:
        return None
    names = FactorNames(variables.factors, list(variables.covariates)).term(request.term)
    settings, own = Settings(variables, request.at), [variables.categories[name] for name in names]
    if any(len(x.examples) != 2 for x in own) or settings.chosen.keys() & set(names):
        return None
    codes = np.column_stack([category.codes for category in own])
    cells, sizes = np.unique(codes, axis=0, return_counts=True)
    if len(set(names)) < len(names) or 2 * len(cells) > 2 ** len(names) or len(names) < 2:
        return None
    settings.probe(dict(zip(names, cells.T, strict=True)))
    settings.axes = {name: x for name, x in settings.axes.items() if name not in names}
    grid = Grid(
        fit.design, variables, settings, [PROBE], proportional=request.weights == "proportional"
    )
    return Fraction(grid, tuple(category.factor for category in own), cells, sizes.astype(float))
