"""Student's t and Scheffé's S, for any degrees of freedom up to infinity.

The df are one number, or an array of finite ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

_KNOWN_VARIANCE = 1e15


def t_pvalue(statistic: Any, df: Any, sides: int = 1) -> Any:
    """The upper tail of t, or twice that of |t|."""
    return sides * special.stdtr(df, -(np.abs(statistic) if sides == 2 else np.asarray(statistic)))


def t_critical(alpha: float, df: Any, sides: int = 1) -> Any:
    """The inverse of `t_pvalue`."""
    both = alpha * 2 / sides
    return scheffe_critical(both, 1, df) if both <= 1 else -scheffe_critical(2 - both, 1, df)


def scheffe_pvalue(statistic: Any, dimension: Any, df: Any) -> Any:
    """The upper tail of S, where S² / `dimension` has the F distribution."""
    square = np.square(statistic)
    if np.ndim(df) == 0 and df > _KNOWN_VARIANCE:
        return special.chdtrc(dimension, square)
    with np.errstate(invalid="ignore"):
        near = special.betaincc(dimension / 2, df / 2, square / (df + square))
    far = special.betainc(df / 2, dimension / 2, df / (df + square))
    return np.where(square < df, near, far)[()]


def scheffe_critical(alpha: float, dimension: int, df: Any) -> Any:
    """S of Scheffé (1953), equation 7. Inverts the upper tail, so a tiny `alpha` is safe."""
    if np.ndim(df) == 0 and df > _KNOWN_VARIANCE:
        return float(np.sqrt(special.chdtri(dimension, alpha)))
    share = special.betainccinv(dimension / 2, df / 2, alpha)
    critical = np.sqrt(df * share / special.betaincinv(df / 2, dimension / 2, alpha))
    return critical if np.ndim(df) else float(critical)


def f_pvalue(statistic: Any, numerator_df: Any, df: Any) -> Any:
    """The upper tail of F."""
    return scheffe_pvalue(np.sqrt(statistic * numerator_df), numerator_df, df)
