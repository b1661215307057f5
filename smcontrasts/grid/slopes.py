"""The slopes of a fit in one covariate, on the reference grid.

A block of the design is a product of predictors, so its slope is a sum of blocks in which one
predictor is replaced by its derivative. A plain column has a derivative of exactly 1. Any other
expression is differenced, so a logarithm and a spline need no rules of their own.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError, unknown
from smcontrasts.core.levels import Factor
from smcontrasts.core.request import FactorNames
from smcontrasts.grid.followers import Follower
from smcontrasts.grid.grid import Grid
from smcontrasts.models.formula.design import Predictor
from smcontrasts.models.formula.syntax import bare_column
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.reading import FormulaFit

#: The multipliers of f(x + jh), j = 0 to 4, that give h f′(x) to the fourth order.
_STENCIL = np.array([-25, 48, -36, 16, -3]) / 12


@dataclass(frozen=True, eq=False)
class Slope:
    """In the covariate `name`, or per `unit` of an expression of it, such as its logarithm."""

    variables: Variables
    name: str
    unit: Predictor | None = None
    #: The covariates that `at` predicts from this one, and which move with it.
    followers: Mapping[str, Follower] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.name if self.unit is None else self.unit.code

    def rows(self, fit: FormulaFit, grid: Grid) -> Floats:
        """For each cell, the average slope of the design's row."""
        followers = {
            x: own for x, own in grid.settings.followers.items() if self.name in own.inputs
        }
        slope, rows = (
            replace(self, followers=followers),
            np.zeros((len(grid.cells), fit.design.width)),
        )
        for predictor in fit.design.predictors:
            if {self.name, *followers} & set(self.variables.inputs[predictor]):
                blocks = [block for block in fit.design.blocks if predictor in block.predictors]
                if predictor.levels is None:
                    rows += grid.rows(blocks, partial(slope._encode, predictor))
                else:  # a step, which adds nothing unless we stand on it
                    grid.rows(blocks, partial(slope._check_level, predictor))
        return rows

    def _encode(self, moving: Predictor, predictor: Predictor, point: Mapping[str, Any]) -> Any:
        if predictor is not moving:
            return self.variables.predictor_at(predictor, point)
        if self.unit is None:
            return self._derivative(predictor, point)
        if not (per := self._derivative(self.unit, point)).all():
            raise ContrastError(f"{self.unit.code} is flat there. Choose another value with at=.")
        return self._derivative(predictor, point) / per

    def _check_level(
        self, moving: Predictor, predictor: Predictor, point: Mapping[str, Any]
    ) -> Any:
        here = self.variables.predictor_at(predictor, point)
        for side in (-1, 1) if predictor is moving else ():
            if (self._moved(predictor, point, side * 1e-3 * self._step(point)) != here).any():
                raise self._no_slope(predictor)
        return here

    def _derivative(self, predictor: Predictor, point: Mapping[str, Any]) -> Floats:
        here = self.variables.predictor_at(predictor, point)
        if self.name in (bare_column(predictor.code), predictor.code):
            return np.ones_like(here)
        return self._differenced(predictor, point, here)

    def _differenced(self, predictor: Predictor, point: Mapping[str, Any], here: Floats) -> Floats:
        """From each side on which the predictor is defined. They must agree.

        Points are taken together, and then by halves until each awkward one stands alone.
        """
        count = len(here)
        repeated = {name: np.repeat(values, 4, axis=0) for name, values in point.items()}
        for shrink in (1.0, 1e-2) if count == 1 else (1.0,):  # less, if the step crosses a knot
            sides: list[Floats] = []
            for step in (side * shrink * self._step(point)[:, None] for side in (-1, 1)):
                try:
                    moved = self._moved(predictor, repeated, (step * np.arange(1, 5)).ravel())
                except ContrastError:
                    continue
                changes = moved.reshape(count, 4, -1) - here[:, None]
                sides.append(_STENCIL[1:] @ changes / step)
                largest = np.abs(changes).max(axis=(1, 2))[:, None]
                noise = (1e-12 * np.abs(here) + 1e-5 * largest) / np.abs(step)
            if len(sides) >= min(count, 2) and (np.abs(sides[0] - sides[-1]) <= noise).all():
                return np.mean(sides, axis=0)
        if count == 1:
            raise self._no_slope(predictor)
        halves = np.array_split(np.argsort(point[self.name]), 2)
        found = np.empty_like(here, dtype=float)
        for half in halves:
            own = {name: values[half] for name, values in point.items()}
            found[half] = self._differenced(predictor, own, here[half])
        return found

    def _step(self, point: Mapping[str, Any]) -> Floats:
        """A power of two: small for the data's range, and for a value near a logarithm's pole."""
        column, x = np.asarray(self.variables.covariates[self.name], float), point[self.name]
        size = np.full(len(x), np.ptp(column) or 1.0)
        if column.min() >= 0:
            size = np.where(x > 0, np.minimum(size, x), size)
        return 2.0 ** np.floor(np.log2(size / 2000))

    def _moved(self, predictor: Predictor, point: Mapping[str, Any], shift: Floats) -> Any:
        moved = {**point, self.name: np.asarray(point[self.name], float) + shift}
        for name in self.followers.keys() & self.variables.inputs[predictor]:
            predicted = self.followers[name].predict(moved)
            moved[name] = np.where(np.isnan(predicted), moved[name], predicted)
        return self.variables.predictor_at(predictor, moved)

    def _no_slope(self, predictor: Predictor) -> ContrastError:
        return ContrastError(
            f"{predictor.code} has a step or a corner at that value of {self.name}, and so no "
            "slope. Choose another value with at=."
        )


def read_slope(fit: FormulaFit, text: str) -> Slope:
    """The slope that `text` names: a covariate, or an expression of one in the formula."""
    variables = fit.variables
    units = {
        predictor.code: predictor
        for predictor, names in variables.inputs.items()
        if predictor.levels is None and len(names) == 1 and variables.width(predictor) == 1
    }
    if factor := FactorNames(variables.factors).get(text):
        raise ContrastError(
            f"{factor} is a factor, and has no slope. For a trend over its levels pass "
            "contrast='poly', or write it in the formula as a number."
        )
    found = FactorNames([Factor(x, ()) for x in [*units, *variables.covariates]]).get(text)
    if found is None:
        raise unknown("covariate in slope:", text, variables.covariates)
    unit = None if found in variables.covariates else units[found]
    name = found if unit is None else variables.inputs[unit][0]
    column = variables.covariates.get(name)
    if column is None or column.ndim > 1 or column.dtype.kind not in "iuf":
        raise ContrastError(f"{name} is not one column of numbers. Store it as one, and fit again.")
    for relation in fit.relations:
        if name in {*relation.columns, *relation.inputs}:
            raise ContrastError(f"{relation.text} As it stands, the slope would leave part out.")
    return Slope(variables, name, unit)
