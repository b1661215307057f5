"""Points as users give them, and answers in the same shape."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, as_finite
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.frames import as_pandas

_STRIP = 16_384


def read_points(points: Any, names: Sequence[str]) -> Floats:
    """An array whose last axis has the variables. Labelled points are read by label."""
    points = as_pandas(points)
    labelled = isinstance(points, pd.DataFrame | Mapping) or (
        isinstance(points, pd.Series) and not pd.api.types.is_numeric_dtype(points.index)
    )
    if labelled:
        if missing := [name for name in names if name not in points]:
            raise ContrastError(f"The points lack {listing(missing)}. Give {listing(names)}.")
        columns = [as_finite(points[name], "The points") for name in names]
        if len({column.shape for column in columns} - {()}) > 1:
            raise ContrastError(
                "The points must have as many values of one variable as of another."
            )
        return np.stack(np.broadcast_arrays(*columns), axis=-1)
    array = as_finite(points, "The points")
    if len(names) == 1 and (array.ndim < 2 or array.shape[-1] != 1):
        return array[..., None]
    if array.shape[-1:] != (len(names),):
        raise ContrastError(
            f"A point has {len(names)} coordinates ({listing(names)}), but the points have the "
            f"shape {array.shape}. Give one row for each point."
        )
    return array


def by_strips(function: Callable[[Floats], Any], points: Floats) -> Any:
    """`function` of rows, applied in bounded memory. One point gives a Python scalar."""
    rows = points.reshape(-1, points.shape[-1])
    strips = [function(rows[i : i + _STRIP]) for i in range(0, max(len(rows), 1), _STRIP)]
    values = np.concatenate(strips).reshape(points.shape[:-1])
    return values if values.ndim else values.item()


def homogeneous(points: Floats) -> Floats:
    """Rows (1, u), scaled so that a remote point cannot overflow."""
    rows = np.insert(points, 0, 1.0, axis=1)
    return rows / np.abs(rows).max(axis=1, keepdims=True)


def share_text(share: float) -> str:
    """A share that was estimated from some thousands of points."""
    return "under 0.1%" if share < 0.001 else f"{100 * share:.{1 if share < 0.1 else 0}f}%"
