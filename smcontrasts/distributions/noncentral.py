"""Confidence limits for the noncentrality of t and of F."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from smcontrasts.core.arrays import Floats

#: Past this noncentrality the series are slow, and a normal approximation is as good.
_LARGE = 1e6


def t_limits(t: Floats, df: float, alpha: float) -> tuple[Floats, Floats]:
    """The noncentralities for which each of `t` is the upper and the lower `alpha`/2 point."""
    normal = stats.norm.isf(alpha / 2)
    if df > 1e9:
        return t - normal, t + normal

    def lower(x: Floats) -> Floats:
        # For a huge t, only the estimated deviation is uncertain.
        found = x * np.sqrt(stats.chi2.ppf(np.where(x > 0, alpha / 2, 1 - alpha / 2), df) / df)
        some = x**2 < _LARGE * df
        own, reach = x[some], normal + 1 + np.abs(x[some]) * (normal + 1) / np.sqrt(df)

        def tail(shift: Floats) -> Floats:  # which SciPy may fail to give, far from the root
            chance = stats.nct.sf(own, df, shift)
            return np.where(np.isnan(chance), shift > own, chance)

        found[some] = _solve(tail, alpha / 2, own - 2 * reach, own + 2 * reach)
        return found

    return lower(t), -lower(-t)


def f_limits(f: Floats, df: Floats, df_denom: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The same for F. A limit is zero where even that leaves F below the point."""

    def limit(tail: float) -> Floats:
        found = f * df * stats.chi2.ppf(tail, df_denom) / df_denom
        some = f * df < _LARGE * df_denom
        x, top, bottom = f[some], df[some], df_denom[some]
        high = (np.sqrt(x * top * stats.chi2.isf(alpha / 8, bottom) / bottom) + 10) ** 2
        roots = _solve(lambda shift: stats.ncf.sf(x, top, bottom, shift), tail, 0 * x, high)
        found[some] = np.where(stats.f.sf(x, top, bottom) >= tail, 0.0, roots)
        return found

    return limit(alpha / 2), limit(1 - alpha / 2)


def _solve(rising: Callable[[Floats], Any], target: float, low: Floats, high: Floats) -> Floats:
    """Bisection, for many roots at once."""
    for _ in range(48):
        middle = (low + high) / 2
        above = rising(middle) > target
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2
