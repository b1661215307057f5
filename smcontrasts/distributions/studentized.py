"""From the maximum of normal statistics to the same maximum over an estimated deviation.

The range, Dunnett's statistic and any maximum of t are M/s, with M the largest of `count`
standard normals. Write P(M > x) = ratio(x) Q(x), with Q the normal tail. The ratio lies
between 1 and `count`, so it can be tabulated to full precision where the tail itself is 1e-300.

To average over s, move Q's factor exp(-x²s²/2) into the density of s. That only rescales s:

    P(M/s > x) = (1 + x²/df)^(-df/2) E[h(y s)],   y = x / sqrt(1 + x²/df),

where h(y) = ratio(y) Q(y) exp(y²/2) varies slowly. One grid in log s then serves every x,
the trapezoid rule converges geometrically, and nothing is ever subtracted from 1.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Floats
from smcontrasts.distributions.chebyshev import Interpolant

_KNOWN_VARIANCE = 1e18
_UNDERFLOW = 40.0  # no tail is a positive double beyond this y
_MANY = 250  # from this many values on, interpolation is cheaper than integration
_STRIP = 8192  # so many values stay in the processor's cache
_LARGEST = float(np.finfo(float).max)


class Studentized:
    """The distribution of M/s, for df of at least 1, given the logarithm of M's ratio.

    `tolerance` is the relative error allowed where many values are interpolated.
    """

    def __init__(
        self, log_ratio: Callable[[Floats], Floats], count: int, df: float, tolerance: float
    ) -> None:
        self._tolerance = tolerance
        self._log_ratio, self._log_count = log_ratio, float(np.log(count))
        self._df = min(df, _KNOWN_VARIANCE)
        self._scales, self._weights = _deviation_grid(self._df, self._log_count)

    def sf(self, x: Floats) -> Floats:
        """P(M/s > x), for a vector."""
        tail = np.empty(len(x))
        for start in range(0, len(x), _STRIP):
            own, found = x[start : start + _STRIP], tail[start : start + _STRIP]
            found[:], finite = np.where(np.isnan(own), np.nan, own < 0), np.isfinite(own)
            found[finite] = np.exp(self._log_sf(own[finite], len(x) >= _MANY)).clip(max=1.0)
        return tail

    def log_sf(self, x: Floats) -> Floats:
        """The logarithm of `sf` for finite `x`, which does not underflow."""
        return self._log_sf(x, len(x) >= _MANY)

    def isf(self, p: Floats) -> Floats:
        """The x with P(M/s > x) = p, for a vector of p strictly between 0 and 1.

        Solved for the normal deviate z of about the same tail, in which sqrt(-log p) is
        nearly linear for any df, by the Anderson-Björck form of false position.
        """
        target, many = np.sqrt(-np.log(p)), len(p) >= _MANY // 10

        def excess(z: Floats, which: Floats) -> Floats:
            return np.sqrt(-self._log_sf(self._from_deviate(z), many).clip(max=0)) - which

        high = np.sqrt(2 * (self._log_count + target**2)) + 1
        low = np.where(self._at_zero >= p, 0.0, -9.0)
        at_low, at_high = excess(np.r_[low, high], np.tile(target, 2)).reshape(2, -1)
        overflows = at_high < 0
        active = np.flatnonzero(~overflows)
        for step in range(200):
            a, b, at_a, at_b = low[active], high[active], at_low[active], at_high[active]
            # False position crawls where the tail is flat, so bisect now and then.
            z = (a + b) / 2 if step > 8 and step % 2 else b - at_b * (b - a) / (at_b - at_a)
            at_z = excess(z, target[active])
            crossed, shrink = at_z * at_b < 0, 1 - at_z / at_b
            low[active] = np.where(crossed, b, a)
            at_low[active] = np.where(crossed, at_b, at_a * np.where(shrink > 0, shrink, 0.5))
            high[active], at_high[active] = z, at_z
            wide = np.abs(z - low[active]) > 1e-15 * np.abs(z)
            active = active[wide & (np.abs(at_z) > 2e-15 * target[active])]
            if not len(active):
                break
        return np.where(overflows, np.inf, self._from_deviate(high))

    @cached_property
    def _at_zero(self) -> float:
        return float(np.exp(self._log_ratio(np.zeros(1))[0]) / 2)

    def _from_deviate(self, z: Floats) -> Floats:
        """The x with (1 + x²/df)^(-df/2) = exp(-z²/2)."""
        power = z**2 / self._df
        with np.errstate(over="ignore"):
            size = np.exp(power / 2) * np.sqrt(-self._df * np.expm1(-power))
        return np.copysign(size.clip(max=_LARGEST), z)

    def _log_sf(self, x: Floats, many: bool) -> Floats:
        root = np.sqrt(self._df)
        scaled = x.clip(0) / root
        # The logarithm of sqrt(1 + scaled²), without the overflow of a square.
        moderate = scaled.clip(max=1e100)
        log_stretch = np.log1p(moderate**2) / 2
        if (huge := scaled > moderate).any():
            log_stretch[huge] = np.log(scaled[huge])
        y = (root * moderate / np.sqrt(1 + moderate**2)).clip(max=_UNDERFLOW)
        result = (self._table if many else self._log_mean)(y) - self._df * log_stretch
        if (negative := x < 0).any():
            result[negative] = np.log(self._average(self._normal_tail, x[negative].clip(-1e300)))
        return result

    @cached_property
    def _table(self) -> Interpolant:
        end = min(np.sqrt(self._df), _UNDERFLOW)
        breaks = np.array([0.0, 2.0, 4.0, 8.0, 16.0])
        return Interpolant(self._log_mean, np.r_[breaks[breaks < end], end], self._tolerance, 8)

    def _log_mean(self, y: Floats) -> Floats:
        return np.log(self._average(self._tilted_tail, y))

    def _tilted_tail(self, y: Floats) -> Floats:
        return np.exp(self._log_ratio(y)) * special.erfcx(y / np.sqrt(2)) / 2

    def _normal_tail(self, y: Floats) -> Floats:
        return np.exp(self._log_ratio(y)) * special.ndtr(-y)

    def _average(self, function: Callable[[Floats], Floats], y: Floats) -> Floats:
        strips = np.array_split(y, 1 + len(y) * len(self._scales) // 20_000)
        return np.concatenate([function(np.outer(s, self._scales)) @ self._weights for s in strips])


def _deviation_grid(df: float, log_count: float) -> tuple[Floats, Floats]:
    """Values of s, evenly spaced in log s, and their probabilities."""
    if df >= _KNOWN_VARIANCE:
        return np.ones(1), np.ones(1)
    depth = (34 + log_count) / df
    # Narrow enough for the density, and for the ratio's fall, which steepens with the count.
    step = 1 / np.hypot(np.hypot(2.2 * np.sqrt(df), 7.0), 3.5 * log_count)
    start, stop = -depth - np.sqrt(depth), min(np.sqrt(depth), np.log(2 + 4 * depth))
    logs = np.arange(np.floor(start / step), np.ceil(stop / step) + 1) * step
    drop = np.expm1(2 * logs) / 2 - logs
    weights = np.exp(-df * drop[drop < depth])
    return np.exp(logs[drop < depth]), weights / weights.sum()
