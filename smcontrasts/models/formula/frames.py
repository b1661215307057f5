"""Models that we build from a user's table and formula."""

from __future__ import annotations

import importlib.util
import inspect
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.regression.linear_model import OLS

from smcontrasts.core.arrays import Integers
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.messy import read_as_text

STAND_IN = "_smcontrasts_response"


def formula_frame(data: Any) -> pd.DataFrame:
    """A new frame with no unused categories, and NaN for every kind of missing value.

    patsy takes `pd.NA` or `pd.NaT` for a level, or fails on it.
    """
    if not isinstance(data, pd.DataFrame | Mapping):
        raise ContrastError(f"data must be a DataFrame; got a {type(data).__name__}.")
    scalars = isinstance(data, Mapping) and not any(map(np.ndim, data.values()))
    frame = pd.DataFrame(data, index=[0] if scalars else None).copy(deep=False)
    for position, (_, column) in enumerate(frame.items()):
        if isinstance(column.dtype, pd.CategoricalDtype):
            frame.isetitem(position, column.cat.remove_unused_categories())
        elif column.dtype.kind in "mM" and column.hasnans:
            frame.isetitem(position, column.astype(object).where(column.notna(), np.nan))
        elif column.dtype == object or getattr(column.dtype, "na_value", None) is pd.NA:
            kind = float if column.dtype.kind in "iuf" else object
            if column.dtype.kind in "iub" and not column.hasnans:
                kind = column.dtype.numpy_dtype
            gap = {"na_value": np.nan} if column.hasnans else {}
            frame.isetitem(
                position, pd.Series(column.to_numpy(kind, copy=True, **gap), frame.index, kind)
            )
    return frame


def caller_namespaces(*, every: bool = False) -> list[Any]:
    """The variables of the nearest caller outside this package, or of `every` such caller."""
    frame = inspect.currentframe()
    spaces: list[Any] = []
    while frame and (every or not spaces):
        if frame.f_globals.get("__name__", "").partition(".")[0] != "smcontrasts":
            spaces += [frame.f_locals, frame.f_globals]
        frame = frame.f_back
    return spaces


def formula_model(formula: str, frame: pd.DataFrame) -> Any:
    """An OLS model, not yet fitted, whose formula sees the user's variables."""
    if not frame.index.is_unique:  # formulaic drops rows by label
        frame = frame.reset_index(drop=True)
    names = dict(ChainMap(*caller_namespaces()))
    names = {name: value for name, value in names.items() if str(name) in formula}
    # statsmodels 0.15 takes a dict, and 0.14 only patsy's own kind of namespace.
    old = importlib.util.find_spec("statsmodels.formula._manager") is None
    try:
        model = OLS.from_formula(
            formula, frame, eval_env=patsy.EvalEnvironment([names]) if old else names
        )
    except Exception as error:  # the formula runs the user's own code
        raise unreadable(formula.removeprefix(STAND_IN), frame, error) from error
    infinite = [
        name for name, x in zip(model.exog_names, model.exog.T, strict=True) if np.isinf(x).any()
    ]
    if infinite:
        raise ContrastError(
            f"{listing(infinite)} has infinite values, such as the logarithm of zero. Set "
            "them to NaN."
        )
    return model


def unreadable(formula: str, frame: pd.DataFrame, error: Exception) -> ContrastError:
    """The error for a formula that fails, with any column that is the likely cause."""
    used = [name for name in frame if str(name).strip() in formula and name != STAND_IN]
    hints = [read_as_text(str(name), pd.unique(np.ravel(frame[name]))) for name in used]
    hints += [f"The column {x!r} has outer spaces." for x in used if str(x) != str(x).strip()]
    cause = str(error).splitlines()[0] if str(error) else type(error).__name__
    text = f"The formula {formula.strip()!r} cannot be evaluated: {cause.rstrip('.')}."
    return ContrastError(" ".join([text, *filter(None, hints)]))


def stand_in_model(right: str, frame: pd.DataFrame, missing: Any = False) -> Any:
    """The model of a right-hand side. statsmodels drops its incomplete rows, and `missing`."""
    response = np.where(missing, np.nan, np.zeros(len(frame)))
    frame = frame.assign(**{STAND_IN: response})
    return formula_model(f"{STAND_IN} ~ {right}", frame)


def kept_positions(model: Any) -> Integers:
    """The positions of the fitted rows in the model's data."""
    dropped = getattr(model.data, "missing_row_idx", [])
    return np.delete(np.arange(len(model.exog) + len(dropped)), dropped)
