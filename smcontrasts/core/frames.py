"""Tables from other libraries, as pandas holds them. polars is never imported."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd


def as_pandas(value: Any) -> Any:
    """A polars frame or column, or a record array, in pandas. Anything else is unchanged."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return pd.DataFrame(np.asarray(value))
    if type(value).__module__.partition(".")[0] != "polars":
        return value
    value = value.collect() if hasattr(value, "collect") else value
    if not hasattr(value, "to_pandas"):
        return value
    try:
        return value.to_pandas()
    except ImportError:  # polars converts through pyarrow, which it does not require
        if hasattr(value, "get_columns"):
            return pd.DataFrame({column.name: _column(column) for column in value.get_columns()})
        return _column(value)


def _column(column: Any) -> pd.Series:
    values = column.to_numpy()
    if type(column.dtype).__name__ == "Enum":
        values = pd.Categorical(values, column.dtype.categories.to_list(), ordered=True)
    return pd.Series(values, name=column.name)
