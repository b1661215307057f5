"""The maximum of normals with any correlations: simulated on a grid of x, then interpolated.

P-values and critical values then come from one smooth curve, and cannot disagree.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import interpolate, special

from smcontrasts.core.arrays import Floats
from smcontrasts.core.progress import progress
from smcontrasts.distributions.integrands import Conditionals, Directions, Exceedances
from smcontrasts.distributions.quasi_monte_carlo import Integration

TOLERANCE = 1e-4
_AIM = 0.65 * TOLERANCE  # an error estimate is noisy, and we stop at the first that is low
BUDGET = 3e10  # in the units of `Integrand.cost`: up to a minute
_TAIL_START = 0.02  # the Bonferroni sum below which importance sampling takes over
_TAIL_STEPS = np.array([0, 0.25, 0.55, 0.9, 1.4, 2, 3, 4.5, 7, 11, 16, 23, 32])


def ratio_table(correlation: Floats, sides: int) -> tuple[Callable[[Floats], Floats], float]:
    """log P(max > x) less the log of the normal tail, and the largest error in P."""
    count = sides * len(correlation)
    start = float(-special.ndtri(_TAIL_START / count))
    body = np.linspace(0.7, start, int(np.ceil((start - 0.7) / 0.2)) + 1)[:-1]
    near_zero = np.r_[0, np.geomspace(0.002, 0.55, 24)]  # strong correlations act here
    mirrored = -np.r_[8, 6, 5, 4, 3.25, 2.7, 2.2, 1.8, 1.45, 1.15, 0.9, 0.7, near_zero[:0:-1]]
    negative = mirrored if sides == 1 else np.zeros(0)
    body = np.r_[negative, near_zero, body]
    far = start + _TAIL_STEPS

    with progress("Integrating the max-t distribution") as report:
        trials = [Integration(way(correlation, sides, body)) for way in (Directions, Conditionals)]
        for trial in trials:
            trial.refine(_AIM, BUDGET / 300, lambda _: None)
        best = min(trials, key=_work_needed)
        best.refine(_AIM, BUDGET, report)
        tail = Integration(Exceedances(correlation, sides, far))
        tail.refine(TOLERANCE / 2, BUDGET / 10, lambda _: None)

    x = np.r_[body, far]
    ratios = (np.r_[best.values, tail.values] / special.ndtr(-x)).clip(sides, count)
    # Separate splines: a singular matrix puts a kink at zero, and the tail's wide steps would
    # ring in one of high degree.
    logs, zero, joint = np.log(ratios), len(negative), len(body) + 2
    inner = interpolate.make_interp_spline(x[zero : joint + 1], logs[zero : joint + 1], k=5)
    outer = interpolate.PchipInterpolator(x[joint - 1 :], logs[joint - 1 :])
    below = interpolate.make_interp_spline(x[: zero + 1], logs[: zero + 1], k=5) if zero else inner

    def log_ratio(y: Floats) -> Floats:
        y = y.clip(x[0], x[-1])
        pieces = np.piecewise(y, [y < 0, y >= x[joint]], [below, outer, inner])
        return pieces.clip(np.log(sides), np.log(count))

    return log_ratio, float(max(best.errors.max(), tail.errors.max()))


def _work_needed(trial: Integration) -> float:
    """A forecast, for errors that fall as the square root of the work."""
    return trial.work * max(1.0, float(trial.errors.max()) / _AIM) ** 2
