"""Student's t and Scheffé's S, for any degrees of freedom up to infinity."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

_KNOWN_VARIANCE = 1e15


def t_pvalue(statistic: Any, df: float, sides: int = 1) -> Any:
    """The upper tail of t, or twice that of |t|."""
    return sides * special.stdtr(df, -(np.abs(statistic) if sides == 2 else np.asarray(statistic)))


def t_critical(alpha: float, df: float, sides: int = 1) -> float:
    """The inverse of `t_pvalue`."""
    both = alpha * 2 / sides
    return scheffe_critical(both, 1, df) if both <= 1 else -scheffe_critical(2 - both, 1, df)


def scheffe_pvalue(statistic: Any, dimension: int, df: float) -> Any:
    """The upper tail of S, where S² / `dimension` has the F distribution."""
    square = np.square(statistic)
    if df > _KNOWN_VARIANCE:
        return special.chdtrc(dimension, square)
    with np.errstate(invalid="ignore"):
        near = special.betaincc(dimension / 2, df / 2, square / (df + square))
    return np.where(square < df, near, special.betainc(df / 2, dimension / 2, df / (df + square)))[
        ()
    ]


def scheffe_critical(alpha: float, dimension: int, df: float) -> float:
    """S of Scheffé (1953), equation 7. Inverts the upper tail, so a tiny `alpha` is safe."""
    if df > _KNOWN_VARIANCE:
        return float(np.sqrt(special.chdtri(dimension, alpha)))
    share = special.betainccinv(dimension / 2, df / 2, alpha)
    return float(np.sqrt(df * share / special.betaincinv(df / 2, dimension / 2, alpha)))


def f_pvalue(statistic: Any, numerator_df: Any, df: float) -> Any:
    """The upper tail of F."""
    return scheffe_pvalue(np.sqrt(statistic * numerator_df), numerator_df, df)
