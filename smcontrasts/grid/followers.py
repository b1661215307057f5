"""Covariates that follow other variables across the reference grid.

A column such as "after treatment" has one value at each visit. Held at its mean it would be 2/3 at
every visit, a point that cannot occur. So it takes the value that the visit gives it. With
`at={"x": "~ a + b"}` any covariate follows, as its least-squares prediction from those terms.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.errors import ContrastError, unknown
from smcontrasts.core.levels import Factor
from smcontrasts.core.request import FactorNames
from smcontrasts.models.fit.solution import Decomposition, triangle
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.formula.design import Predictor
from smcontrasts.models.formula.syntax import written_terms
from smcontrasts.models.formula.variables import Variables

_SCREENED = 300


@dataclass(frozen=True, eq=False)
class Follower:
    """A covariate as a function of its `inputs`: factors' codes, and other covariates' values.

    `predict` gives NaN where the data give no value, as in an empty cell. `formula` is the user's,
    or None if the factors determine the covariate.
    """

    inputs: tuple[str, ...]
    predict: Callable[[Mapping[str, Any]], Any]
    formula: str | None = None


def determined(variables: Variables, name: str, units: Collection[str] = ()) -> Follower | None:
    """The covariate as a function of factors, if it has one value in each cell of one term.

    Cells that are no term do not count: a covariate of the plots of a block design has one value
    for each block and treatment, and is there to be adjusted for. Nor do those of random `units`.
    """
    column = variables.covariates[name]
    if column.ndim > 1 or not variables.categories:
        return None
    values = np.asarray(column if column.dtype.kind not in "mM" else pd.factorize(column)[0], float)
    found = [
        _fewest(variables, factors, values)
        for factors in _factor_terms(variables, units)
        if _sets(variables, factors, values)
    ]
    if not found or not np.ptp(values):
        return None
    cells = min((Cells.of(variables, factors) for factors in found), key=len)
    if len(cells) == len(values):  # with one row in a cell, every column has one value
        return None
    own = pd.Series(column).iloc[cells.examples]
    return _by_cell(cells, own.to_numpy(object if column.dtype.kind in "mM" else float))


def _factor_terms(variables: Variables, units: Collection[str]) -> Iterator[list[str]]:
    """The factors of each largest term that has only factors, and any factor that is in none."""
    terms = {frozenset([name]) for name in variables.categories}
    for own in variables.terms.values():
        if own and own <= variables.categories.keys():
            terms.add(own)
    sampled = [variables.terms[name] for name in units]
    terms = {own for own in terms if not any(unit <= own for unit in sampled)}
    largest: list[frozenset[str]] = []
    for own in sorted(terms, key=lambda x: (-len(x), sorted(x))):
        if not any(own < other for other in largest):
            largest.append(own)
            yield [name for name in variables.categories if name in own]


def _sets(variables: Variables, factors: Sequence[str], values: Floats) -> bool:
    """Whether `values` are the same throughout each cell. The first rows rule out most."""
    head = values[:_SCREENED]
    cell: Integers = np.zeros(len(head), int)
    for category in (variables.categories[name] for name in factors):
        cell = cell * len(category.examples) + category.codes[:_SCREENED]
    order = np.argsort(cell)
    steps = np.diff(head[order])[np.diff(cell[order]) == 0]
    if np.abs(steps).max(initial=0) > 1e-12 * np.abs(head).max():
        return False
    cells = Cells.of(variables, factors)
    misfit = np.abs(values[cells.examples][cells.codes] - values).max()
    return bool(misfit <= 1e-12 * np.ptp(values))


def _fewest(variables: Variables, factors: list[str], values: Floats) -> list[str]:
    """Without the factors that are not needed, the finest going first."""
    for name in sorted(factors, key=lambda x: -len(variables.categories[x].examples)):
        if (rest := [x for x in factors if x != name]) and _sets(variables, rest, values):
            factors = rest
    return factors


def _by_cell(cells: Cells, values: Any, formula: str | None = None) -> Follower:
    names = tuple(category.factor.name for category in cells.categories)
    shape = [len(category.examples) for category in cells.categories]
    seen = np.ravel_multi_index([x.codes[cells.examples] for x in cells.categories], shape)
    index, table = pd.Index(seen), np.append(values, np.nan)

    def predict(point: Mapping[str, Any]) -> Any:
        return table[index.get_indexer(np.ravel_multi_index([point[x] for x in names], shape))]

    return Follower(names, predict, formula)


def predicted(variables: Variables, name: str, formula: str, kept: Flags | None) -> Follower:
    """The covariate's regression on the terms of `formula`, over the `kept` rows."""
    column = variables.covariates[name]
    if column.ndim > 1 or column.dtype.kind not in "iuf":
        raise ContrastError(f"{name} is not one column of numbers, so at= cannot predict it.")
    if not formula or "~" in formula or not (written := written_terms(formula)):
        raise ContrastError(
            f"The terms {formula!r} in at[{name!r}] cannot be read. Write the likes of '~ a + b'."
        )
    terms = [[_part(variables, name, code) for code in term] for term in written]
    parts = list(dict.fromkeys(part for term in terms for part in term))
    inputs = [x for p in parts for x in (variables.inputs[p] if isinstance(p, Predictor) else [p])]
    inputs = list(dict.fromkeys(inputs))
    if name in inputs:
        raise ContrastError(f"at[{name!r}] predicts {name} from itself. Name other variables.")
    values = np.asarray(column, float)
    weights = np.ones(len(values)) if variables.repeats is None else variables.repeats
    weights = weights if kept is None else weights * kept
    rows: Integers | slice = slice(None)
    if parts and all(part in variables.categories for part in parts):  # the cells' means suffice
        cells = Cells.of(variables, inputs)
        totals, weights, rows = (
            cells.totals(weights * values),
            cells.totals(weights),
            cells.examples,
        )
        values = totals / np.where(weights > 0, weights, 1.0)
        if any(set(term) == set(parts) for term in terms):
            return _by_cell(cells, np.where(weights > 0, values, np.nan), formula)
    fitted = {
        x: variables.categories[x].codes[rows]
        if x in variables.categories
        else np.asarray(variables.covariates[x])
        for x in inputs
    }
    design, roots = _design(variables, terms, fitted, len(values)), np.sqrt(weights)[:, None]
    factor = triangle(design * roots, values[:, None] * roots)
    solved = Decomposition.of(factor[:, :-1], len(design))
    coefficients = solved.root @ (solved.left.T @ factor[:, -1])

    def predict(point: Mapping[str, Any]) -> Floats:
        new = _design(variables, terms, point, len(point[inputs[0]]) if inputs else 1)
        scaled = new / solved.norms
        loose = np.abs(scaled @ solved.null).max(axis=1, initial=0) > 1e-8 * np.abs(scaled).max()
        return np.where(loose, np.nan, new @ coefficients)

    return Follower(tuple(inputs), predict, formula)


def _part(variables: Variables, name: str, code: str) -> str | Predictor:
    """A variable of the model by its name, or else an expression that is in its formula."""
    numeric = {x.code: x for x in variables.inputs if x.levels is None}
    plain = [x for x, column in variables.covariates.items() if column.dtype.kind in "iuf"]
    others = [Factor(x, ()) for x in dict.fromkeys([*plain, *numeric])]
    if (found := FactorNames([*variables.factors, *others]).get(code)) is None:
        known = [x for x in [*variables.categories, *plain] if x != name]
        hint = " It may name the model's variables, and expressions that are in its formula."
        raise unknown(f"term in at[{name!r}]:", code, known, hint)
    if found not in variables.categories and code.replace(" ", "").startswith("C("):
        raise ContrastError(
            f"{found} is a numeric covariate in this model, not a factor. Leave out C() in "
            f"at[{name!r}], or write {code} in the model too."
        )
    return found if found in variables.categories or found in plain else numeric[found]


def _design(
    variables: Variables, terms: list[list[str | Predictor]], point: Mapping[str, Any], size: int
) -> Floats:
    """With an indicator for every level, since the predictions are the same under any coding."""
    blocks = []
    for term in terms:
        block = np.ones((size, 1))
        for part in term:
            if isinstance(part, Predictor):
                columns = variables.predictor_at(part, point)
            elif part in variables.categories:
                columns = np.eye(len(variables.categories[part].examples))[point[part]]
            else:
                columns = np.asarray(point[part], float).reshape(size, -1)
            block = (columns[:, :, None] * block[:, None, :]).reshape(size, -1)
        blocks.append(block)
    return np.hstack(blocks)
