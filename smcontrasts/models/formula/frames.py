"""Models that we build from a user's table and formula."""

from __future__ import annotations

import importlib.util
import inspect
import re
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.regression.linear_model import OLS

from smcontrasts.core.arrays import Integers
from smcontrasts.core.errors import ContrastError, listing, suggestion
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.messy import read_as_text
from smcontrasts.core.request import as_code
from smcontrasts.models.formula.syntax import bare_column, without_backticks

STAND_IN = "_smcontrasts_response"
#: A function, since formulaic cannot call a method of a quoted column.
_RANKED = "_smcontrasts_ranked"


def formula_frame(data: Any) -> pd.DataFrame:
    """A new frame with no unused categories, and NaN for every kind of missing value.

    patsy takes `pd.NA` or `pd.NaT` for a level, or fails on it.
    """
    if not isinstance(data := as_pandas(data), pd.DataFrame | Mapping):
        raise ContrastError(f"data must be a DataFrame; got a {type(data).__name__}.")
    scalars = isinstance(data, Mapping) and not any(map(np.ndim, data.values()))
    try:
        frame = pd.DataFrame(data, index=[0] if scalars else None).copy(deep=False)
    except (TypeError, ValueError) as error:
        raise ContrastError(f"data must be a table: {error}.") from None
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


def frame_of(model: Any) -> Any:
    """The data of a model's formula, as a DataFrame or a mapping; None if it has no formula."""
    return as_pandas(getattr(model.data, "frame", None))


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
    names = dict(ChainMap({_RANKED: pd.Series.rank}, *caller_namespaces()))
    names = {name: value for name, value in names.items() if str(name) in formula}
    # statsmodels 0.15 takes a dict, and 0.14 only patsy's own kind of namespace.
    old = importlib.util.find_spec("statsmodels.formula._manager") is None
    try:
        model = OLS.from_formula(
            formula, frame, eval_env=patsy.EvalEnvironment([names]) if old else names
        )
    except Exception as error:  # the formula runs the user's own code
        raise unreadable(formula.removeprefix(STAND_IN), frame, error) from error
    if not len(model.exog):
        raise unreadable(formula.removeprefix(STAND_IN), frame, ValueError("it leaves no rows"))
    infinite = [
        name for name, x in zip(model.exog_names, model.exog.T, strict=True) if np.isinf(x).any()
    ]
    if infinite:
        raise ContrastError(
            f"{listing(infinite)} has infinite values, such as the logarithm of zero. Set "
            "them to NaN."
        )
    return model


def fit_table(data: pd.DataFrame, formula: Any) -> Any:
    """The OLS fit of a formula."""
    if not isinstance(formula, str) or not formula.partition("~")[0].strip() or "~" not in formula:
        raise ContrastError("A DataFrame needs a formula, such as formula='weight ~ C(dose)'.")
    return formula_model(formula, formula_frame(data)).fit()


def by_order_alone(data: Any, formula: Any) -> str | None:
    """If the response is an ordered Categorical, a formula that fits its ranks."""
    if not (isinstance(data, pd.DataFrame) and isinstance(formula, str)):
        return None
    left, _, right = formula.partition("~")
    column = data.get(bare_column(without_backticks(left.strip())))
    if not (right and getattr(getattr(column, "dtype", None), "ordered", False)):
        return None
    return f"{_RANKED}({left.strip()}) ~{right}"


def unreadable(formula: str, frame: pd.DataFrame, error: Exception) -> ContrastError:
    """The error for a formula that fails, with any column that is the likely cause."""
    columns = [name for name in frame if name != STAND_IN]
    used = [x for x in columns if re.search(rf"(?<!\w){re.escape(str(x).strip())}(?!\w)", formula)]
    if not len(frame) or (used and frame[used].isna().any(axis=1).all()):
        empty = [name for name in used if np.all(frame[name].isna())]
        cause = f"{listing(empty)} has no values" if empty else "each has a missing value"
        return ContrastError(
            f"The data have no complete rows for {formula.strip()!r}: "
            f"{cause if len(frame) else 'the table is empty'}. Check how the file was read."
        )
    hints = [read_as_text(str(name), pd.unique(np.ravel(frame[name]))) for name in used]
    hints += [f"The column {x!r} has outer spaces." for x in used if str(x) != str(x).strip()]
    bare = re.sub(r"""Q\((["']).*?\1\)|`[^`]*`""", "", formula)
    hints += [
        f"Write the column {name} as {as_code(name)}."
        for name in map(str, used)
        if as_code(name) != name and name in bare and not name.isdigit()
    ]
    cause = str(error).splitlines()[0] if str(error) else type(error).__name__
    if missing := re.search(r"name '([^']*)' is not defined|`([^`]*)` is not present", str(error)):
        name = missing[1] or missing[2]
        near = "" if any(hints) else suggestion(name, columns).strip()
        hints.append(f"{near} The columns are {listing(columns, 30)}.")
    if len(columns) == 1 and (separator := re.search(r"[;,\t| ]", str(columns[0]))):
        hints.append(f"The data have one column: read the file with sep={separator[0]!r}.")
    text = f"The formula {formula.strip()!r} cannot be evaluated: {cause.rstrip('.')}."
    return ContrastError(" ".join([text, *(hint.strip() for hint in hints if hint)]))


def stand_in_model(right: str, frame: pd.DataFrame, missing: Any = False) -> Any:
    """The model of a right-hand side. statsmodels drops its incomplete rows, and `missing`."""
    response = np.where(missing, np.nan, np.zeros(len(frame)))
    frame = frame.assign(**{STAND_IN: response})
    return formula_model(f"{STAND_IN} ~ {right}", frame)


def kept_positions(model: Any) -> Integers:
    """The positions of the fitted rows in the model's data."""
    dropped = getattr(model.data, "missing_row_idx", [])
    return np.delete(np.arange(len(model.exog) + len(dropped)), dropped)
