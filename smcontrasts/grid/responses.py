"""The means of many responses on one design, each on the rows where it has a value."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.freedom import Combinations, OneError
from smcontrasts.core.means import ESTIMABILITY_TOLERANCE, MeanSet
from smcontrasts.core.request import Request, as_code
from smcontrasts.grid import gaps
from smcontrasts.grid.layout import grid_for
from smcontrasts.grid.marginal import confounded_caveats
from smcontrasts.grid.response_table import response_table
from smcontrasts.models.fit.solution import Decomposition, Solution
from smcontrasts.models.formula.derived import derived_caveats, find_relations
from smcontrasts.models.formula.frames import (
    STAND_IN,
    formula_frame,
    formula_model,
    kept_positions,
    stand_in_model,
)
from smcontrasts.models.formula.sample import fitted_sample
from smcontrasts.models.formula.variables import Variables

#: Responses with the same rows get axes of their own, if that saves this many entries of inverses.
_SHARED = 200_000
_STRIP = 1_000_000


@dataclass(frozen=True, eq=False)
class Batch:
    """The responses `columns`, which have one df and can estimate the same contrasts.

    `values` has a row of means for each response, less a constant, and `sigmas` its residual
    deviation. `means` has the covariance for a variance of 1, and `root` is a root of it. With
    `inverses`, the responses lack different rows, and each has `root @ inverse @ root.T` instead.
    """

    columns: Integers
    means: MeanSet
    root: Floats
    values: Floats
    sigmas: Floats
    inverses: Floats | None = None

    def values_of(self, part: MeanSet) -> Floats:
        """The columns of `values` for some of `means`, in any order."""
        return self.values[:, self.means.positions_of(part)]

    def scales(self, part: MeanSet, rows: Combinations) -> Floats:
        """For each response, its standard errors of `rows` over those that `means` gives."""
        if self.inverses is None:
            return self.sigmas[:, None]
        own = rows @ self.root[self.means.positions_of(part)]
        own = own / np.linalg.norm(own, axis=1, keepdims=True).clip(1e-300)
        strips = np.array_split(self.inverses, 1 + len(self.inverses) * own.size // _STRIP)
        ratios = [
            np.einsum("jim,im->jm", np.tensordot(x, own.T, 1), own.T, optimize=False)
            for x in strips
        ]
        return self.sigmas[:, None] * np.sqrt(np.concatenate(ratios))

    def apart(self) -> Iterator[Batch]:
        """Batches in which the responses share a covariance, for methods that need all of it."""
        if self.inverses is None:
            yield self
            return
        for own in gaps.same_rows(self.inverses.reshape(len(self.columns), -1).round(11)):
            root = self.root @ np.linalg.cholesky(self.inverses[own[0]])
            means = replace(self.means, covariance=root @ root.T)
            yield Batch(self.columns[own], means, root, self.values[own], self.sigmas[own])


class ManyResponses:
    """A right-hand side, and the responses to fit it to."""

    def __init__(self, data: Any, formula: str, responses: Any, request: Request) -> None:
        data, responses = as_pandas(data), as_pandas(responses)
        if not isinstance(data, pd.DataFrame) or not isinstance(formula, str):
            raise ContrastError("Pass a DataFrame, then a right-hand side such as 'group + age'.")
        if formula.rpartition("~")[0].strip():
            raise ContrastError("formula is a right-hand side. Name the responses in responses.")
        table = response_table(data, responses)
        right = formula.rpartition("~")[2]
        used = data.iloc[:, [i for i, name in enumerate(data.columns) if str(name) in formula]]
        try:
            self._model = stand_in_model(right, frame := formula_frame(used))
        except ContrastError:  # again, so that the message can name all the columns
            self._model = stand_in_model(right, frame := formula_frame(data))
        self._frame = frame
        sample = fitted_sample(self._model)
        self._design, self._request, variables = sample.design, request, Variables(sample)
        self._variables = variables.naming(request.named, request.at)
        grid, _, term = grid_for(self._design, self._variables, request)
        relations, compared = find_relations(variables), [factor.name for factor in term]
        self.caveats = variables.caveats() + derived_caveats(
            grid.parted(relations), request.at, grid.settings.follows
        )
        self._cells = grid.cells
        #: Those that a response's own fit would find again, under its own error.
        self.confounded = confounded_caveats(grid, self._variables, compared, relations)
        self.names = table.columns
        self._positions = kept_positions(self._model)
        self._values = table.to_numpy(dtype=float, na_value=np.nan).T

    def fit(self, column: int) -> Any:
        """The OLS fit of one response."""
        response = self._values[column, self._positions]
        if np.isinf(response).any():
            raise ContrastError(f"The response {self.names[column]!r} has infinite values.")
        right = str(self._model.formula).removeprefix(STAND_IN)
        names = str(self.names[column]), "response", STAND_IN  # its warnings name it
        name = next(x for x in names if as_code(x) == x and not re.search(rf"\b{x}\b", right))
        values = np.full(len(self._frame), np.nan)
        values[self._positions] = response
        frame = self._frame.copy(deep=False)
        frame[name] = values
        return formula_model(name + right, frame).fit()

    def complete(self) -> MeanSet:
        """The design on all its rows, with no response."""
        return self._design_on(np.ones(len(self._positions), bool))[0]

    def batches(self) -> Iterator[Batch]:
        """Every response that has an error to estimate."""
        present = ~np.isnan(self._values).take(self._positions, axis=1)
        infinite = np.isinf(self._values).take(self._positions, axis=1)
        usable = present.any(axis=1) & ~infinite.any(axis=1)
        columns, present = np.flatnonzero(usable), present[usable]
        grid, by, _ = grid_for(self._design, self._variables, self._request)
        least = 0 if grid.follows_rows(len(by)) else _SHARED / self._design.width**2
        mixed = np.ones(len(columns), bool)
        for own in gaps.same_rows(present) if len(columns) > least else []:
            if len(own) > least:
                mixed[own] = False
                yield from self._solved(columns[own], present[own])
        if mixed.any():
            yield from self._solved(columns[mixed], present[mixed])

    def _solved(self, columns: Integers, present: Flags) -> Iterator[Batch]:
        """On the axes of all the rows that any of these responses has."""
        kept = np.asarray(present.any(axis=0))
        try:
            means, root, axes = self._design_on(kept)
        except ContrastError:  # these rows cannot give what all the rows can
            return
        # A mean need not hold the constant once, as where at= sets a mixture's shares.
        excess = root @ axes.sum(axis=0) - 1
        excess[np.abs(excess) < ESTIMABILITY_TOLERANCE] = 0.0
        left, signatures = [], []
        for stack in gaps.stacks(len(axes) - present.sum(axis=1), axes):
            fits, lost, marks = gaps.solve(
                axes, self._values[columns[stack]].take(self._positions[kept], axis=1)
            )
            left.append(stack[lost])
            signatures.append(marks)
            if len(fits.positions):
                own = replace(means, freedom=OneError(fits.df))
                values = fits.scores @ root.T + np.outer(fits.baselines, excess)
                found = values, fits.sigmas, fits.inverses
                yield Batch(columns[stack[fits.positions]], own, root, *found)
        rest = np.concatenate(left)
        groups = gaps.same_rows(np.vstack(signatures))
        if len(groups) == 1 and len(rest) == len(columns):  # the same axes would fail again
            groups = gaps.same_rows(present[rest])
        for group in groups:
            yield from self._solved(columns[rest[group]], present[rest[group]])

    def _design_on(self, kept: Flags) -> tuple[MeanSet, Floats, Floats]:
        """The means for a variance of 1, their rows in terms of orthonormal axes, and the axes."""
        grid, by, term = grid_for(self._design, self._variables, self._request, kept)
        if self._request.weights in ("cells", "observed"):  # one that loses its rows is to be NaN
            grid.cells = self._cells
        axes, factor = np.linalg.qr(self._model.exog[kept])
        parts = Decomposition.of(factor, len(axes))
        df, averages = len(axes) - parts.root.shape[1], grid.rows()
        unit = Solution(
            np.zeros(factor.shape[1]), df, 1.0, parts.null, parts.norms, root=parts.root
        )
        means = replace(unit.means(averages, term, grid.cells), by=by)
        if (empty := ~grid.has_rows(grid.cells)).any():
            means = replace(
                means, aliasing=np.hstack([means.aliasing, np.eye(len(empty))[:, empty]])
            )
        return means, averages @ parts.root, axes @ parts.left
