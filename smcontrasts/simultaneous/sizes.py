"""What every calculation of power for a one-way layout needs: checks, and the search for n."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats, as_finite
from smcontrasts.core.errors import ContrastError, brief, check_df, check_probability, is_number

_LARGEST_N = 10**12


def group_sizes(sizes: Any, name: str) -> Floats:
    """The sizes of two or more groups, all positive."""
    array = as_finite(sizes, f"The values of {name}")
    if array.ndim != 1 or len(array) < 2 or (array <= 0).any():
        raise ContrastError(f"{name} must list a positive number for each of two or more groups.")
    return array


def error_df(sizes: Floats, df: float | None) -> float:
    """`df` if given, else that of a one-way layout."""
    if df is not None:
        check_df(df)
        return df
    if sizes.sum() - len(sizes) < 1:
        raise ContrastError("The groups leave no residual degrees of freedom. Make them larger.")
    return float(sizes.sum() - len(sizes))


def check_effect(effect: Any) -> None:
    if not is_number(effect) or not 0 <= effect < np.inf:
        raise ContrastError(
            f"effect must be a size in standard deviations, such as 0.5; got {brief(effect)}."
        )


def smallest_n(
    power_at: Callable[[Floats], float], allocation: Floats, power: float, own_df: bool = True
) -> int:
    """The least n for which groups of n * `allocation` reach `power`, and leave `own_df`."""
    check_probability("power", power, 0.9)
    first = int(
        np.ceil(max(own_df * (len(allocation) + 1) / allocation.sum(), 1 / allocation.min()) - 1e-9)
    )
    low, high = first - 1, first
    while power_at(high * allocation) < power:
        low, high = high, 2 * high
        if high > _LARGEST_N:
            raise ContrastError("No sample size reaches that power. Ask for a larger effect.")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if power_at(middle * allocation) < power else (low, middle)
    return high
