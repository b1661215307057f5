"""Replaces a smooth, costly function by Chebyshev series on as many panels as it needs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from smcontrasts.core.arrays import Floats

_DEGREE = 17
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_MAX_PANELS = 2000


class Interpolant:
    """`function` between the ends of `breaks`, and constant beyond them.

    A panel is halved until its last coefficients are below `tolerance`, but at most `depth` times.
    """

    def __init__(
        self,
        function: Callable[[Floats], Floats],
        breaks: Floats,
        tolerance: float,
        depth: float = np.inf,
    ) -> None:
        self._ends = float(breaks[0]), float(breaks[-1])
        starts, widths, done = breaks[:-1], np.diff(breaks), list[Floats]()
        while len(starts):
            if len(starts) > _MAX_PANELS:
                raise ArithmeticError("A distribution could not be tabulated to its tolerance.")
            points = starts[:, None] + widths[:, None] * (_NODES + 1) / 2
            series = function(points.ravel()).reshape(points.shape) @ _TO_SERIES.T
            good = np.abs(series[:, -2:]).max(axis=1) <= tolerance
            good |= len(done) >= depth
            done.append(np.column_stack([starts, widths, series])[good])
            half = widths[~good] / 2
            starts, widths = np.r_[starts[~good], starts[~good] + half], np.r_[half, half]
        table = np.vstack(done)
        table = np.ascontiguousarray(table[np.argsort(table[:, 0])].T)
        self._starts, self._widths, self._series = table[0], table[1], table[2:]

    @property
    def misfits(self) -> tuple[Floats, Floats]:
        """Where each panel starts, and the size of its last coefficients."""
        return self._starts, np.abs(self._series[-2:]).max(axis=0)

    def __call__(self, x: Floats) -> Floats:
        x = np.clip(x, *self._ends)
        panel = np.searchsorted(self._starts, x, side="right") - 1
        twice = 4 * (x - self._starts[panel]) / self._widths[panel] - 2
        later, current = np.zeros(x.shape), self._series[-1].take(panel)
        for coefficients in self._series[-2:0:-1]:  # Clenshaw's recurrence
            np.subtract(twice * current, later, out=later)
            later += coefficients.take(panel, mode="clip")
            later, current = current, later
        return self._series[0].take(panel) + twice / 2 * current - later
