"""Observations by their independent units: rows, complete blocks or subjects.

Ranks need no model but this. The factors that are constant within a unit make the groups, and
every unit has each cell of the others equally often.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import Factor, all_codes, cell_names, label
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.formula.response import Response
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.reading import FormulaFit
from smcontrasts.models.subjects import Subjects


@dataclass(frozen=True, eq=False)
class UnitTable:
    """`values` is by unit, cell of `within` and replicate. The units are sorted by their groups.

    A group has a row of `group_codes`, and `sizes` units. `unit` is their factor, unless they are
    single rows. If the response is a rating, the values are places in its `categories`.
    """

    response: str
    values: Floats
    between: tuple[Factor, ...]
    group_codes: Integers
    sizes: Integers
    within: tuple[Factor, ...] = ()
    unit: str = ""
    categories: tuple[Any, ...] = ()

    @classmethod
    def of_subjects(cls, subjects: Subjects) -> UnitTable:
        if subjects.has_gaps or subjects.covariates:
            raise ContrastError(
                "Ranks and permutations need complete subjects, and no covariates. Fit with "
                "missing='drop' and without covariates=, or leave out scale= and permutations=."
            )
        values = subjects.table[np.argsort(subjects.groups, kind="stable"), :, None]
        groups = subjects.between, all_codes(subjects.between), subjects.sizes
        return cls(
            subjects.response, subjects.baseline + values, *groups, subjects.within, subjects.name
        )

    @classmethod
    def of_fit(cls, fit: FormulaFit, random: Collection[str]) -> UnitTable:
        """The units are those of the terms that are `random`. The fit's estimates play no part."""
        _check_plain(fit)
        variables = fit.naming(list(fit.variables.covariates)).variables
        if variables.covariates:
            raise ContrastError(
                f"Ranks cannot be adjusted for the covariate {listing(variables.covariates)}. Fit "
                "an ordinal model (statsmodels' OrderedModel), or use smc.orthant; or keep the "
                "means, and pass permutations=. If its values are levels, put it in C()."
            )
        terms = fit.term_variables
        in_fixed = set().union(*(own for name, own in terms.items() if name not in random))
        if not (fixed := [name for name in variables.categories if name in in_fixed]):
            raise ContrastError("There is no fixed factor whose ranks could be compared.")
        units, categories = _outermost(fit, random), variables.categories
        within = [x for x in fixed if units and not units.refines(Cells.of(variables, [x]))]
        between = [name for name in fixed if name not in within]
        name, values, ratings = _response(fit)
        groups, group_codes = _groups(variables, between)
        if units:
            order, shape = _by_unit(variables, units, within, groups)
        else:
            order, shape = np.argsort(values), (len(values), 1, 1)
            order = order[np.argsort(groups[order], kind="stable")]
        sizes = np.bincount(groups) // (shape[1] * shape[2])
        outer, inner = (tuple(categories[x].factor for x in own) for own in (between, within))
        values, unit = values[order].reshape(shape), units.name if units else ""
        return cls(name, values, outer, group_codes, sizes, inner, unit, ratings)

    @property
    def factors(self) -> tuple[Factor, ...]:
        return self.between + self.within

    @property
    def width(self) -> int:
        """The number of cells within a unit."""
        return self.values.shape[1]

    @property
    def is_crossed(self) -> bool:
        """Whether there is a group for every cell of the factors between units."""
        return len(self.sizes) == math.prod(len(factor.levels) for factor in self.between)

    @cached_property
    def codes(self) -> Integers:
        """For each cell, group by group, its level of each factor."""
        inner = np.tile(all_codes(self.within), (len(self.sizes), 1))
        return np.hstack([np.repeat(self.group_codes, self.width, axis=0), inner])

    @cached_property
    def groups(self) -> Integers:
        """That of each unit."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def cells(self) -> Integers:
        """That of each of the values, taken flat."""
        cells = self.groups[:, None] * self.width + np.arange(self.width)
        return np.repeat(cells.ravel(), self.values.shape[2])

    @property
    def cell_sizes(self) -> Integers:
        return np.repeat(self.sizes, self.width) * self.values.shape[2]

    @property
    def slices(self) -> list[slice]:
        """The units of each group."""
        stops = self.sizes.cumsum().tolist()
        return [slice(stop - size, stop) for size, stop in zip(self.sizes, stops, strict=True)]

    @property
    def constant(self) -> Flags:
        """Which cells have one value throughout."""
        return np.concatenate([np.ptp(self.values[own], axis=(0, 2)) == 0 for own in self.slices])

    def listed(self, cells: Flags) -> str:
        """For a message: "a:b = 'a1:b2'"."""
        return _listed(self.factors, self.codes[cells])

    def median(self, cells: Flags) -> Any:
        """That of the values in these cells. A rating's may lie between two categories."""
        values = self.values.ravel()[cells[self.cells]]
        if not self.categories:
            return float(np.median(values))
        middle = np.sort(values)[[(len(values) - 1) // 2, len(values) // 2]]
        low, high = (self.categories[int(place)] for place in middle)
        return low if low == high else f"{label(low)} to {label(high)}"

    def check_spread(self) -> None:
        """Refuse what leaves the ranks no variance to estimate."""
        if self.values.min() == self.values.max():
            raise ContrastError(f"{self.response} has one value throughout, so it has no ranks.")
        if (self.sizes > 1).all():
            return
        if not self.between:
            raise ContrastError(f"Ranks need a variance, and there is only one {self.unit}.")
        names = _listed(self.between, self.group_codes[self.sizes == 1])
        cure = "Drop those rows from the data, or compare the means with permutations=."
        if len(self.between) > 1 and not self.unit:
            cure = (
                f"If a factor is blocks or subjects, name it in random=. Otherwise {cure.lower()}"
            )
        raise ContrastError(
            f"Ranks need a variance from each group, but {names} has only one "
            f"{self.unit or 'row'}. {cure}"
        )


def _listed(factors: Sequence[Factor], codes: Integers) -> str:
    names = ":".join(factor.name for factor in factors)
    return f"{names} = {listing(cell_names(factors, codes), 6)}"


def _check_plain(fit: FormulaFit) -> None:
    adapter = fit.adapter
    clustered = adapter.covariance_type.upper() not in ("NONROBUST", "HC0", "HC1", "HC2", "HC3")
    if not adapter.ordinary or adapter.pooled or clustered:
        what = "covariance" if adapter.ordinary and clustered else "model"
        raise ContrastError(
            f"Ranks take only the response and the factors from a fit, and would ignore the {what} "
            f"of this {adapter.name} fit. Fit the formula by a plain smf.ols. Add any blocks or "
            "subjects to it as a factor, and name that in random=."
        )


def sampled_factors(fit: FormulaFit, random: Collection[str]) -> dict[str, Cells]:
    """The units of each factor that only `random` terms have.

    One that is always written with another, as in group:subject, has its labels afresh in each.
    """
    found = {}
    for name in fit.variables.categories:
        terms = {x: own for x, own in fit.term_variables.items() if name in own}
        if terms and all(x in random for x in terms):
            found[name] = Cells.of(fit.variables, frozenset.intersection(*terms.values()))
    return found


def _outermost(fit: FormulaFit, random: Collection[str]) -> Cells | None:
    """The units of the random factor that holds all the others, if there are any."""
    sampled = sampled_factors(fit, random).values()
    for units in sampled:
        if all(other.refines(units) for other in sampled):
            return units
    if random:
        raise ContrastError(
            f"Ranks need one factor whose levels are independent units, and {listing(random)} has "
            "none that holds the rest. Name the blocks or subjects themselves in random=. If "
            "they are crossed, as in a Latin square, compare the means with permutations=."
        )
    return None


def _groups(variables: Variables, between: Sequence[str]) -> tuple[Integers, Integers]:
    """Each row's group, and each group's levels, in the order of the levels."""
    if not between:
        return np.zeros(variables.count, int), np.zeros((1, 0), int)
    cells = Cells.of(variables, between)
    codes = np.column_stack([x.codes[cells.examples] for x in cells.categories])
    codes, places = np.unique(codes, axis=0, return_inverse=True)
    # Small integers are sorted in linear time.
    return places.ravel().astype(np.min_scalar_type(-len(codes)))[cells.codes], codes


def _by_unit(
    variables: Variables, units: Cells, within: Sequence[str], groups: Integers
) -> tuple[Integers, tuple[int, int, int]]:
    """The order of the rows by group, unit and cell, and the shape that they then have."""
    unit, inner = units.name, [variables.categories[name] for name in within]
    shape = [len(category.examples) for category in inner]
    cells = np.ravel_multi_index([x.codes for x in inner], shape) if inner else 0 * units.codes
    counts = np.zeros((len(units), math.prod(shape)), int)
    np.add.at(counts, (units.codes, cells), 1)
    usual = max(int(np.bincount(counts.ravel()).argmax()), 1)
    if len(odd := np.flatnonzero((counts != usual).any(axis=1))):
        each = f" at each level of {':'.join(within)}" if within else ""
        labels = np.array(units.labels)[odd].tolist()
        cure = "Compare" if len(odd) == len(units) else "Drop those, or compare"
        raise ContrastError(
            f"Ranks need every {unit} to have the same number of rows{each}, and {unit} = "
            f"{listing(labels, 6)} has not. {cure} the means with permutations=."
        )
    return np.lexsort((cells, units.codes, groups)), (*counts.shape, usual)


def _check_has_order(column: pd.Series, fitted: Floats) -> None:
    """Refuse words that .rank() or .cat.codes have put in the order of the alphabet.

    The user's own scores for them, as from .map(), may be in that order too, and are kept.
    """
    if getattr(column.dtype, "ordered", False) or column.dtype.kind != "O":
        return
    codes, words = pd.factorize(column.to_numpy(object))
    if len(words) < 3 or not all(isinstance(word, str) for word in words):
        return
    places = pd.Series(np.argsort(np.argsort(words))[codes])
    if np.array_equal(fitted, places) or np.array_equal(fitted, places.rank()):
        raise ContrastError(
            f"The words of {column.name} ({listing(sorted(words), 6)}) have no known order, and "
            "alphabetical order is not taken for one. Make the column an ordered Categorical."
        )


def _response(fit: FormulaFit) -> tuple[str, Floats, tuple[Any, ...]]:
    """Its name, values and any categories. Those are the column's, if the fit kept its order."""
    response, fitted = Response(fit.adapter.model), np.asarray(fit.endog, dtype=float)
    if (column := response.column()) is None:
        return response.name, fitted, ()
    _check_has_order(column, fitted)
    ratings: tuple[Any, ...] = ()
    if isinstance(column.dtype, pd.CategoricalDtype):
        if (column.isna().to_numpy() & (fitted == -1)).any():
            raise ContrastError(
                f"{column.name} has missing values, and {response.name} makes them the lowest of "
                f"all. Write {column.name}.rank() in the formula, which leaves them out."
            )
        ratings, column = tuple(column.cat.categories), column.cat.codes.rename(column.name)
    if column.dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan)
        order = np.argsort(values)
        if np.array_equal(np.sign(np.diff(values[order])), np.sign(np.diff(fitted[order]))):
            return str(column.name), values, ratings
    return response.name, fitted, ()
