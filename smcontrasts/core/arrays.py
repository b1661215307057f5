"""Array types, and the conversion of what users pass as numbers."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from smcontrasts.core.errors import ContrastError

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]

EPSILON = float(np.finfo(float).eps)


def as_floats(values: Any, what: str) -> Floats:
    """A new float array of `values`, or an error that calls them `what`."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ContrastError(f"{what} must be real numbers in a regular array: {error}.") from None


def as_finite(values: Any, what: str) -> Floats:
    """As `as_floats`, and NaN and infinity are refused."""
    array = as_floats(values, what)
    if not np.isfinite(array).all():
        raise ContrastError(f"{what} must be finite: replace the missing or infinite values.")
    return array
