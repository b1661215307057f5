"""The true error level of an intersection region: Wallace, Theorem 8.1."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import warn
from smcontrasts.distributions.classical import t_pvalue
from smcontrasts.distributions.max_t import MaxT, accuracy_caveats


def both_exceed(limit: float, df: float, correlation: float) -> float:
    """His f(a, a, ρ): the chance that two correlated |t| both exceed `limit`."""
    either = MaxT(np.array([[1, correlation], [correlation, 1]]), df, 2).sf(np.array([limit]))
    return float(2 * t_pvalue(limit, df, 2) - either[0])


def rough_lower_bound(limit: float, df: float, count: int, largest: float, mean: float) -> float:
    """Inequality 3, from the `largest` and the `mean` absolute correlation."""
    share = mean / largest if largest else 0.0
    pair = (1 - share) * both_exceed(limit, df, 0.0) + share * both_exceed(limit, df, largest)
    return float(count * t_pvalue(limit, df, 2) - math.comb(count, 2) * pair)


def error_level(limit: float, df: float, correlation: Floats) -> pd.Series:
    """P(max |t| > `limit`), and the three bounds on it."""
    count = len(correlation)
    pairs = np.abs(correlation[np.triu_indices(count, 1)])
    upper = float(count * t_pvalue(limit, df, 2))
    mean = pairs.mean() if count > 1 else 0.0
    largest = MaxT(correlation, df, 2)
    warn(accuracy_caveats(largest.error))
    levels = {
        "exact": float(largest.sf(np.array([limit]))[0]),
        "upper": upper,
        "lower": upper - sum(both_exceed(limit, df, rho) for rho in pairs),
        "rough_lower": rough_lower_bound(limit, df, count, pairs.max(initial=0.0), mean),
    }
    return pd.Series(levels, name="error_level").clip(0, 1)
