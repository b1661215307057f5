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
_LONGEST_RANGE = 50_000_000


def check_range(values: Any) -> None:
    """Refuse a `range` that would not fit in memory, before anything lists it."""
    if isinstance(values, range) and values[_LONGEST_RANGE:]:
        raise ContrastError(f"A range of more than {_LONGEST_RANGE:,} numbers is too long to list.")


def as_floats(values: Any, what: str) -> Floats:
    """A new float array of `values`, or an error that calls them `what`."""
    check_range(values)
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ContrastError(f"{what} must be real numbers in a regular array: {error}.") from None


def as_finite(values: Any, what: str) -> Floats:
    """As `as_floats`, and NaN and infinity are refused."""
    array = as_floats(values, what)
    if not np.isfinite(array).all():
        raise ContrastError(f"{what} must be finite: replace the missing or infinite values.")
    return array


def shape_of(values: Any) -> tuple[int, ...]:
    """The shape of an array, or of nested lists; (-1, -1) if they are ragged or too deep."""
    check_range(values)
    try:
        return np.shape(values)
    except ValueError:
        return (-1, -1)


def row_codes(rows: Integers | Floats) -> Integers:
    """For each row, its position among the distinct rows in sorted order."""
    return np.unique(rows, axis=0, return_inverse=True)[1].ravel()


def covariance_root(matrix: Floats) -> Floats:
    """R with R @ R.T equal to a covariance matrix, whatever the sizes of its variances."""
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    scaled = matrix / np.outer(*[np.where(sizes > 0, sizes, 1.0)] * 2)
    if np.abs(scaled - scaled.T).max() > 1e-8:
        raise ContrastError("cov is not symmetric, so it is not a covariance matrix.")
    variances, vectors = np.linalg.eigh(scaled)
    if variances[0] < -1e-9 * len(matrix):
        raise ContrastError(
            "cov is not positive semidefinite: it gives some combination a negative variance. "
            "Check it for rounding or typing errors."
        )
    return sizes[:, None] * vectors * np.sqrt(variances * (variances > EPSILON * len(matrix)))


def inverse_root(information: Floats, tolerance: float = 1e-10) -> Floats:
    """R with R @ R.T the inverse of `information`, in the directions in which it is positive."""
    sizes = np.sqrt(np.abs(np.diag(information)))
    sizes[sizes == 0] = 1.0
    values, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
    kept = values > tolerance
    return vectors[:, kept] / np.sqrt(values[kept]) / sizes[:, None]
