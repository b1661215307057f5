"""A user's table, in the column types that formula engines read right."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.errors import ContrastError


def formula_frame(data: Any) -> pd.DataFrame:
    """A new frame with no unused categories, and NaN for every kind of missing value.

    patsy takes `pd.NA` for a level, or fails on it.
    """
    if not isinstance(data, pd.DataFrame | Mapping):
        raise ContrastError(f"data must be a DataFrame; got a {type(data).__name__}.")
    scalars = isinstance(data, Mapping) and not any(map(np.ndim, data.values()))
    frame = pd.DataFrame(data, index=[0] if scalars else None).copy(deep=False)
    for position, (_, column) in enumerate(frame.items()):
        if isinstance(column.dtype, pd.CategoricalDtype):
            frame.isetitem(position, column.cat.remove_unused_categories())
        elif column.dtype == object or getattr(column.dtype, "na_value", None) is pd.NA:
            kind = float if column.dtype.kind in "iuf" else object
            if column.dtype.kind in "iub" and not column.hasnans:
                kind = column.dtype.numpy_dtype
            gap = {"na_value": np.nan} if column.hasnans else {}
            frame.isetitem(
                position, pd.Series(column.to_numpy(kind, copy=True, **gap), frame.index, kind)
            )
    return frame
