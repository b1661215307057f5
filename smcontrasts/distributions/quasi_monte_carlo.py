"""Integration over the unit cube by Sobol' points, with an estimate of its error.

Several copies of the sequence, each with its own seeded digital shift, give independent
estimates. The points double until those agree, or a fixed amount of work is spent; no clock
is involved, so the same call gives the same digits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from scipy import special
from scipy.stats import qmc

from smcontrasts.core.arrays import Floats, Integers

_BITS = 30
_TABLE_BITS = 18
_COPIES = 12
_STANDARD_ERRORS = 3.5  # a two-sided 99.5% point of t on 11 degrees of freedom
_BATCH = 4096


class Integrand(Protocol):
    """Several functions on the unit cube, indexed by position."""

    dimension: int
    size: int
    #: Whether one pass over the points gives all the functions, at the cost of one.
    together: bool

    def cost(self, functions: int) -> float:
        """The rough nanoseconds that one point takes, for this many of the functions."""

    def sums(self, points: Integers, which: Integers) -> Floats:
        """The sums of the functions `which` over the columns of `points`."""


@dataclass
class Integration:
    """Running estimates of an integrand's integrals."""

    integrand: Integrand

    def __post_init__(self) -> None:
        dimension, size = self.integrand.dimension, self.integrand.size
        self._sobol = qmc.Sobol(dimension, scramble=False, bits=_BITS)
        self._shifts = np.random.default_rng(1953).integers(2**_BITS, size=(_COPIES, dimension, 1))
        self._sums, self._counts = np.zeros((_COPIES, size)), np.zeros(size)
        self._floors, self.work = np.zeros(size), 0.0
        # Where points are cheap, enough that an event as rare as the tolerance is seen.
        self._add(2048 if self.integrand.together else 128, np.arange(size))
        self._double(np.arange(size), lambda: None)

    @property
    def values(self) -> Floats:
        return self._sums.mean(axis=0) / self._counts

    @property
    def errors(self) -> Floats:
        """From the copies' spread, which can be low by luck: a doubling at best halves it."""
        spread = self._sums.std(axis=0, ddof=1) / np.sqrt(_COPIES) / self._counts
        return np.maximum(_STANDARD_ERRORS * spread, self._floors)

    def refine(self, tolerance: float, budget: float, report: Callable[[float], None]) -> None:
        """Double the points of the integrals that miss `tolerance`, while `budget` lasts."""
        which = np.arange(self.integrand.size)
        while (missing := self.errors[which] > tolerance).any():
            which = which if self.integrand.together else which[missing]
            count = int(self._counts[which[0]])
            if self.work + _COPIES * count * self.integrand.cost(len(which)) > budget:
                return
            self._double(which, lambda: report(self.work / budget))

    def _double(self, which: Integers, tick: Callable[[], None]) -> None:
        count, self._floors[which] = int(self._counts[which[0]]), self.errors[which] / 2
        for _ in range(0, count, _BATCH):
            self._add(min(count, _BATCH), which)
            tick()

    def _add(self, count: int, which: Integers) -> None:
        points = np.ascontiguousarray((self._sobol.random(count).T * 2**_BITS).astype(np.int64))
        for sums, shift in zip(self._sums, self._shifts, strict=True):
            sums[which] += self.integrand.sums(points ^ shift, which)
        self._counts[which] += count
        self.work += _COPIES * count * self.integrand.cost(len(which))


def uniform(points: Integers) -> Floats:
    """Points as numbers strictly between 0 and 1."""
    return (points + 0.5) / 2**_BITS


def normal(points: Integers) -> Floats:
    """Points as normal deviates, from a table: many times faster than the quantile function."""
    return _quantiles().take(points >> (_BITS - _TABLE_BITS))


@cache
def _quantiles() -> Floats:
    return special.ndtri((np.arange(2**_TABLE_BITS) + 0.5) / 2**_TABLE_BITS).astype(np.float32)
