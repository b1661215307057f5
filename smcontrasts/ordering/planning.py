"""The power that an ordered test is sure of, beside that of the F test.

For means of a given spread, the F test's power is the same whatever their pattern. A contrast
keeps the share r² of its noncentrality (Abelson and Tukey, equation 5), at worst the least r².
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import warn
from smcontrasts.core.errors import ContrastError, check_probability
from smcontrasts.core.given import from_design
from smcontrasts.distributions.classical import scheffe_critical, t_critical
from smcontrasts.distributions.power import detection
from smcontrasts.ordering.analysis import Direction, trend_direction
from smcontrasts.ordering.geometry import Geometry
from smcontrasts.ordering.order import apply_order
from smcontrasts.simultaneous.sizes import check_effect, error_df, group_sizes, smallest_n


def ordered_power(
    effect: float,
    sizes: Any,
    *,
    method: Any = "maximin",
    order: Any = None,
    alternative: Direction = "increasing",
    alpha: float = 0.05,
    df: float | None = None,
) -> pd.Series:
    """The least power of an ordered test over all means in the order, and the F test's.

    Parameters
    ----------
    effect : float
        Cohen's f: the size-weighted standard deviation of the true means, in units of σ.
    sizes : sequence, dict or Series
        The observations in each group. Labels name the levels, which are otherwise 1, 2, ...
    method, order, alternative, alpha
        As in `ordered`, for a single contrast.
    df : float, optional
        The error's degrees of freedom; by default those of a one-way layout.

    Returns
    -------
    Series with the entries "ordered" and "F"

    Examples
    --------
    >>> smc.planning.ordered_power(0.4, [12] * 5).round(3).to_dict()
    {'ordered': 0.763, 'F': 0.653}
    """
    groups, powers = _powers(effect, sizes, "sizes", method, order, alternative, alpha)
    return pd.Series({name: power(groups, df) for name, power in powers.items()}, name="power")


def ordered_sample_size(
    effect: float,
    allocation: Any,
    *,
    power: float = 0.9,
    method: Any = "maximin",
    order: Any = None,
    alternative: Direction = "increasing",
    alpha: float = 0.05,
) -> pd.Series:
    """For each test of `ordered_power`, the least n for which n * `allocation` gives `power`.

    Examples
    --------
    >>> smc.planning.ordered_sample_size(0.4, [1] * 5).to_dict()
    {'ordered': 19, 'F': 21}
    """
    groups, powers = _powers(effect, allocation, "allocation", method, order, alternative, alpha)
    sizes = {name: smallest_n(partial(x, df=None), groups, power) for name, x in powers.items()}
    return pd.Series(sizes, name="n")


def _powers(
    effect: float, sizes: Any, name: str, method: Any, order: Any, alternative: Any, alpha: float
) -> tuple[Floats, dict[str, Callable[..., float]]]:
    """The checked sizes, and each test's power as a function of any multiple of them."""
    check_effect(effect)
    check_probability("alpha", alpha)
    labelled = pd.Series(sizes) if isinstance(sizes, dict | pd.Series) else None
    groups = group_sizes(sizes if labelled is None else labelled, name)
    design = from_design(len(groups) if labelled is None else labelled.index, groups)
    candidate = Geometry(apply_order(order, design)).one(method)
    warn(candidate.geometry.caveats)
    sides = 1 if trend_direction(alternative) else 2
    if candidate.cosines.min() < -1e-9:
        raise ContrastError(
            "The contrast is negative for some means that follow the order, so it is sure of no "
            "power. Check its signs, or use 'maximin'."
        )

    def ordered(groups: Floats, df: float | None) -> float:
        df = error_df(groups, df)
        shift = min(effect, 1e100) * np.sqrt(groups.sum() * candidate.min_r2)
        critical = t_critical(alpha, df, sides)
        return sum(detection(sign * shift, critical, df) for sign in (1, -1)[:sides])

    def omnibus(groups: Floats, df: float | None) -> float:
        df, dimension = error_df(groups, df), len(groups) - 1
        bound = scheffe_critical(alpha, dimension, df) ** 2
        noncentrality = min(effect, 1e100) ** 2 * groups.sum()
        if noncentrality > 1e6 * (1 + bound) * max(1, 100 / df):  # sure, and beyond SciPy's reach
            return 1.0
        if noncentrality == 0:
            return alpha
        if df > 1e9:
            return float(stats.ncx2.sf(bound, dimension, noncentrality))
        return float(stats.ncf.sf(bound / dimension, dimension, df, noncentrality))

    return groups, {"ordered": ordered, "F": omnibus}
