"""The chance that Scheffé's method detects a contrast, or all large contrasts at once.

His inequality 22, times sin γ, is  χ cos γ - z sin γ + S s <= δ  for independent χ, normal z
and s = sqrt(χ²/df). He approximates s by a normal; we add the three variables up exactly.
With γ = 90° it is the power of one t test, and with γ = 0 his bound P₂(∞).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import special, stats

_TAIL = 1e-17
_NORMAL_REACH = 8.6


@dataclass(frozen=True)
class _Sum:
    """A variable by its distribution function, which rises from `low` to `high`."""

    cdf: Callable[[Any], Any]
    low: float
    high: float

    def plus_chi(self, df: float, scale: float) -> _Sum:
        """This variable plus `scale` times an independent χ on `df` degrees of freedom."""
        first = np.sqrt(2 * special.gammaincinv(df / 2, _TAIL))
        last = np.sqrt(special.chdtri(df, _TAIL))
        nodes, weights = _legendre()

        def cdf(bound: Any) -> Any:
            # Below `start` the sum is surely within the bound, and above `stop` surely not.
            start, stop = (np.clip((bound - x) / scale, first, last) for x in (self.high, self.low))
            chi = start[..., None] + (stop - start)[..., None] * (nodes + 1) / 2
            density = stats.chi.pdf(chi, df) * self.cdf(np.asarray(bound)[..., None] - scale * chi)
            return special.chdtr(df, start**2) + (stop - start) / 2 * (density @ weights)

        return _Sum(cdf, self.low + scale * first, self.high + scale * last)


def detection(
    noncentrality: float, critical: float, df: float, others: int = 0, sine: float = 1.0
) -> float:
    """P(χ cos γ - z sin γ + `critical` s <= `noncentrality`), χ having `others` df.

    With the defaults it is the chance that a noncentral t exceeds `critical`.
    """
    if sine > 0:
        total = _Sum(lambda x: special.ndtr(x / sine), -_NORMAL_REACH * sine, _NORMAL_REACH * sine)
    else:
        total = _Sum(np.ones_like, 0.0, 0.0)
    if others and sine < 1:
        total = total.plus_chi(others, np.sqrt(1 - sine**2))
    if critical < 0:  # only a one-sided test at an alpha above 1/2
        return 1 - detection(-noncentrality, -critical, df)
    if df > 1e7 or critical == 0:
        return float(np.clip(total.cdf(np.float64(noncentrality - critical)), 0, 1))
    return float(np.clip(total.plus_chi(df, critical / np.sqrt(df)).cdf(noncentrality), 0, 1))


@cache
def _legendre() -> tuple[Any, Any]:
    return special.roots_legendre(200)
