"""The rows that were fitted, recovered from the data that the model points to.

statsmodels keeps the user's own DataFrame, dropped rows and later edits included. So we
evaluate the formula on it again, and check that this gives the design matrix that was fitted
before we believe anything in it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import plain
from smcontrasts.models.formula.design import Design, Order, Predictor, as_column
from smcontrasts.models.formula.syntax import names_in


@dataclass(frozen=True, eq=False)
class Sample:
    """The columns that the formula reads, and each predictor's values, on the fitted rows."""

    size: int
    columns: dict[str, pd.Series]
    values: dict[Predictor, Any]
    ordered: frozenset[Predictor]

    def inputs(self, predictor: Predictor) -> list[str]:
        """The columns that a predictor reads."""
        return [name for name in names_in(predictor.code) if name in self.columns]


def fitted_sample(design: Design, model: Any) -> Sample:
    """The model's rows; by their labels if the frame was since sorted, or rows were removed."""
    frame, labels = model.data.frame, model.data.row_labels
    for predictor in design.predictors:
        if any(
            level is None or level is pd.NA or level is pd.NaT for level in predictor.levels or ()
        ):
            raise ContrastError(
                f"The missing values of {predictor.code} were fitted as a level of their own. "
                "Drop those rows with data.dropna(subset=[...]) and fit again."
            )
    try:
        return read_sample(design, frame, getattr(model.data, "missing_row_idx", []), model.exog)
    except ContrastError:
        labelled = isinstance(frame, pd.DataFrame) and labels is not None and frame.index.is_unique
        if not labelled or not labels.isin(frame.index).all():
            raise
        return read_sample(design, frame.loc[labels], [], model.exog)


def read_sample(design: Design, frame: Any, dropped: Any, exog: Floats) -> Sample:
    """Evaluate `design` on `frame` less the `dropped` positions, and check it against `exog`."""
    total = len(exog) + len(dropped)
    kept: Integers | slice = np.delete(np.arange(total), dropped) if len(dropped) else slice(None)
    columns, values, ordered = {}, {}, set()
    for predictor in design.predictors:
        try:
            with np.errstate(all="ignore"):  # dropped rows may hold anything
                value, order = predictor.evaluate(frame)
            encoded = predictor.encode(value)
        except Exception as error:  # the formula runs the user's own code
            raise _changed(
                f"{predictor.code} can no longer be evaluated, or is out of scope"
            ) from error
        if len(encoded) != total:
            raise _changed(f"they had {total} rows and now have {len(encoded)}")
        values[predictor] = encoded[kept]
        if predictor.levels is not None and values[predictor].min() < 0:
            raise _changed(f"{predictor.code} has a missing or new level")
        if predictor.levels is not None and not _same_order(predictor.levels, order):
            raise _changed(f"the levels of {predictor.code} are in another order")
        if order.declared:
            ordered.add(predictor)
        for name in names_in(predictor.code):
            if (column := _column(name, frame, predictor, total)) is not None:
                columns[name] = column.iloc[kept]
    _check_against(exog, design, values)
    return Sample(len(exog), columns, values, frozenset(ordered))


def _same_order(levels: Sequence[Any], order: Order) -> bool:
    """Whether the column lists the fitted levels as it did. A plain column lists them sorted."""
    if order.levels is not None:
        position = {plain(level): i for i, level in enumerate(order.levels)}
        levels = [position[level] for level in levels if level in position]
    try:
        return list(levels) == sorted(levels)
    except TypeError:
        return True


def _column(name: str, frame: Any, predictor: Predictor, length: int) -> pd.Series | None:
    """A variable from the data or from the caller's namespace, if it has a value a row."""
    try:
        value = frame[name]
    except (KeyError, ValueError):
        value = predictor.lookup(name)
    is_array = isinstance(value, pd.Series | pd.Index | pd.Categorical | np.ndarray | list | tuple)
    return as_column(value) if is_array and np.shape(value) == (length,) else None


def _check_against(exog: Floats, design: Design, values: dict[Predictor, Any]) -> None:
    """Compare one random combination of the columns: one pass, and no second matrix."""
    sizes = np.abs(exog[:: max(1, len(exog) // 200)]).max(axis=0)
    vector = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1)
    rebuilt = sum(block.times(values, vector[block.columns]) for block in design.blocks)
    fitted = exog @ vector
    if not np.abs(rebuilt - fitted).max() <= 1e-11 * (len(vector) + np.abs(fitted).max()):
        raise _changed("they no longer give the design matrix that was fitted")


def _changed(detail: str) -> ContrastError:
    return ContrastError(
        f"The model's data have changed since the fit: {detail}. statsmodels keeps your "
        "DataFrame itself, not a copy. Fit again, or fit on data.copy()."
    )
