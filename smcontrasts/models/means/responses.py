"""The means of many responses on one design, with one factorisation for each set of rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import EPSILON, Flags, Floats, Integers
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.levels import as_list
from smcontrasts.core.means import MeanSet
from smcontrasts.core.messy import read_as_text
from smcontrasts.core.request import Request
from smcontrasts.models.fit.reading import variables_of
from smcontrasts.models.fit.solution import Decomposition, Solution
from smcontrasts.models.formula.derived import find_relations
from smcontrasts.models.formula.frames import (
    STAND_IN,
    formula_frame,
    formula_model,
    kept_positions,
    stand_in_model,
)
from smcontrasts.models.formula.sample import fitted_sample
from smcontrasts.models.means.grid import grid_for
from smcontrasts.models.means.marginal import warn_of_relations


@dataclass(frozen=True, eq=False)
class Batch:
    """The responses `columns`, which have the same rows.

    `means` has their design's covariance for a variance of 1. `values` has a row of means for
    each response, less a constant, and `sigmas` its residual deviation: NaN if it has none.
    """

    columns: Integers
    means: MeanSet
    values: Floats
    sigmas: Floats

    def values_of(self, part: MeanSet) -> Floats:
        """The columns of `values` for some of `means`, in any order."""
        return self.values[:, self.means.positions_of(part)]


class ManyResponses:
    """A right-hand side, and the responses to fit it to."""

    def __init__(self, data: Any, formula: str, responses: Any, request: Request) -> None:
        data, responses = as_pandas(data), as_pandas(responses)
        if not isinstance(data, pd.DataFrame) or not isinstance(formula, str):
            raise ContrastError("Pass a DataFrame, then a right-hand side such as 'group + age'.")
        if formula.rpartition("~")[0].strip():
            raise ContrastError("formula is a right-hand side. Name the responses in responses.")
        table = _responses(data, responses)
        right = formula.rpartition("~")[2]
        used = data.iloc[:, [i for i, name in enumerate(data.columns) if str(name) in formula]]
        try:
            self._model = stand_in_model(right, frame := formula_frame(used))
        except ContrastError:  # again, so that the message can name all the columns
            self._model = stand_in_model(right, frame := formula_frame(data))
        self._frame = frame
        sample = fitted_sample(self._model)
        self._design, self._request, variables = sample.design, request, variables_of(sample)
        warn_of_relations(find_relations(variables), request.at)
        self._variables = variables.naming(request.named, request.at)
        self.names = table.columns
        self._values = table.to_numpy(dtype=float, na_value=np.nan)[kept_positions(self._model)]

    def fit(self, column: int) -> Any:
        """The OLS fit of one response."""
        response = self._values[:, column]
        if np.isinf(response).any():
            raise ContrastError(f"The response {self.names[column]!r} has infinite values.")
        frame = self._frame.assign(**{STAND_IN: np.nan})
        frame.iloc[kept_positions(self._model), -1] = response
        return formula_model(str(self._model.formula), frame).fit()

    def complete(self) -> Batch:
        """The design on all its rows, with no response."""
        return self._batch(np.zeros(0, int), np.ones(len(self._values), bool))

    def batches(self) -> Iterator[Batch]:
        """Every response that has a value, by its pattern of missing rows."""
        present = ~np.isnan(self._values)
        groups: dict[bytes, list[int]] = {}
        for column, pattern in enumerate(np.packbits(present, axis=0).T):
            groups.setdefault(pattern.tobytes(), []).append(column)
        for columns in groups.values():
            try:
                if (kept := present[:, columns[0]]).any():
                    yield self._batch(np.array(columns), kept)
            except ContrastError:  # these rows cannot give what all the rows can
                continue

    def _batch(self, columns: Integers, kept: Flags) -> Batch:
        grid, by, term = grid_for(self._design, self._variables, self._request, kept)
        design, sides = self._model.exog[kept], self._values[np.ix_(kept, columns)]
        finite = np.isfinite(sides).all(axis=0)
        sides[:, ~finite] = 0.0
        axes, factor = np.linalg.qr(design)
        parts = Decomposition.of(factor, len(design))
        axes, df = axes @ parts.left, len(design) - parts.root.shape[1]
        rounding = EPSILON * np.linalg.norm(sides, axis=0)
        if np.allclose(axes @ axes.sum(axis=0), 1, rtol=0, atol=1e-9):  # the model has a constant
            sides = sides - sides[len(sides) // 2]
        scores = axes.T @ sides
        errors = np.linalg.norm(sides - axes @ scores, axis=0)
        usable = finite & (df > 0) & (errors > 1e-12 * np.linalg.norm(sides, axis=0) + rounding)
        unit = Solution(
            np.zeros(design.shape[1]), df, 1.0, parts.null, parts.norms, root=parts.root
        )
        averages = grid.rows()
        means = replace(unit.means(averages, term, grid.cells), by=by)
        sigmas = np.where(usable, errors / np.sqrt(max(df, 1)), np.nan)
        return Batch(columns, means, (averages @ parts.root @ scores).T, sigmas)


def _responses(data: pd.DataFrame, responses: Any) -> pd.DataFrame:
    is_values = isinstance(responses, pd.Series | np.ndarray) and responses.dtype.kind == "f"
    if is_values and len(responses) == len(data):
        index = responses.index if isinstance(responses, pd.Series) else data.index
        responses = pd.DataFrame(responses, index)
    if isinstance(responses, pd.DataFrame):
        table = responses
        if not table.index.equals(data.index):
            if not (
                table.index.is_unique
                and data.index.is_unique
                and data.index.isin(table.index).all()
            ):
                raise ContrastError("responses must have a row for each label in the data's index.")
            table = table.loc[data.index]
    else:
        names = pd.Index(as_list(responses))
        if len(strange := names[~names.isin(data.columns)]):
            raise unknown("response", strange[0], data.columns)
        table = data[names]
    if table.columns.empty or table.columns.has_duplicates:
        repeated = listing(table.columns[table.columns.duplicated()])
        raise ContrastError(
            f"responses must name one column or more, each once. {repeated}".strip()
        )
    for name, kind in table.dtypes.items():
        if kind.kind not in "iufb" and table[name].notna().any():
            column = table[name].dropna().infer_objects()
            if column.dtype.kind not in "iufb":
                hint = read_as_text(str(name), column.unique())
                raise ContrastError(hint or f"The response {name!r} is not numeric. Leave it out.")
    return table
