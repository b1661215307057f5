"""Tails and quantiles of a studentized maximum, where each statistic has its own df.

Each df needs an integration of its own, and the pairs of 100 unequal groups have 4,950. But the
logarithm of a tail is smooth in the logarithm of the df, so a few integrations serve them all.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from smcontrasts.core.arrays import Floats
from smcontrasts.distributions.studentized import Studentized

_NODES = chebyshev.chebpts1(14)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_PANEL = np.log(4)


def sf(distribution: Callable[[float], Studentized], x: Floats, df: Any) -> Floats:
    """The upper tail at each of `x`, whose last axis runs along `df` if that is an array."""
    flat = x.ravel()
    if np.ndim(df) == 0:
        return distribution(df).sf(flat).reshape(x.shape)
    df = np.broadcast_to(df, x.shape).ravel()
    logs = _across(lambda own, members: distribution(own).log_sf(flat[members]), df)
    return np.exp(logs).clip(max=1.0).reshape(x.shape)


def isf(distribution: Callable[[float], Studentized], alpha: float, df: Any) -> Any:
    """The critical value for each of `df`."""
    level = np.array([alpha])
    if np.ndim(df) == 0:
        return float(distribution(df).isf(level)[0])
    return np.sinh(_across(lambda own, _: np.arcsinh(distribution(own).isf(level)), df))


def _across(function: Callable[[float, Any], Floats], df: Floats) -> Floats:
    """`function`(df, members) for each member's own df, by Chebyshev series where df are many."""
    found, logs = np.empty(len(df)), np.log(df.clip(max=1e12))
    panels = (logs - logs.min()) // _PANEL
    for members in (np.flatnonzero(panels == panel) for panel in np.unique(panels)):
        if len(distinct := np.unique(df[members])) <= len(_NODES):
            for value in distinct:
                same = members[df[members] == value]
                found[same] = function(float(value), same)
            continue
        low, width = logs[members].min(), max(np.ptp(logs[members]), 1e-6)
        values = [function(float(np.exp(low + width * (x + 1) / 2)), members) for x in _NODES]
        places = 2 * (logs[members] - low) / width - 1
        found[members] = chebyshev.chebval(places, _TO_SERIES @ np.array(values), tensor=False)
    return found
