"""The maximum of normals with any correlations: simulated on a grid of x, then interpolated.

P-values and critical values then come from one smooth curve, and cannot disagree.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import interpolate, special

from smcontrasts.core.arrays import Floats
from smcontrasts.core.progress import QUICK_ADJUSTMENT, announce, progress
from smcontrasts.distributions.integrands import (
    ConditionalDepartures,
    Conditionals,
    Departures,
    Directions,
    Exceedances,
    rank_of,
)
from smcontrasts.distributions.quasi_monte_carlo import Integrand, Integration
from smcontrasts.distributions.tail import TailTable

TOLERANCE = 1e-4
_AIM = 0.65  # an error estimate is noisy, and we stop at the first that is low
BUDGET = 3e10  # in the units of `Integrand.cost`: a minute or so
_TAIL_START = 0.02  # the Bonferroni sum below which importance sampling takes over
_TAIL_STEPS = np.array([0, 0.25, 0.55, 0.9, 1.4, 2, 3, 4.5, 7, 11, 16, 23, 32])


def ratio_table(
    correlation: Floats,
    sides: int,
    tolerance: float = TOLERANCE,
    neighbour: tuple[Floats, TailTable] | None = None,
) -> tuple[Callable[[Floats], Floats], float]:
    """log P(max > x) less the log of the normal tail, and the largest error in P.

    A `neighbour` is like `correlation`, has its rank, and comes with its own table.
    """
    count, aim = sides * len(correlation), _AIM * tolerance
    start = float(-special.ndtri(_TAIL_START / count))
    body = np.linspace(0.7, start, int(np.ceil((start - 0.7) / 0.25)) + 1)[:-1]
    # Strong correlations act near zero, on the scale of what one variable adds to another.
    strongest = np.abs(correlation - np.eye(len(correlation))).max()
    first = np.clip(np.sqrt(max(1 - strongest**2, 0.0)) / 4, 0.002, 0.15)
    rising = np.geomspace(first, 0.53, int(np.log(0.53 / first) / 0.28) + 1)
    # Across one wide gap from zero, a spline would magnify the noise sevenfold.
    near_zero = np.r_[0, 0.25 * first, 0.62 * first, rising]
    mirrored = -np.r_[8, 6, 5, 4, 3.25, 2.7, 2.2, 1.8, 1.45, 1.15, 0.9, 0.7, near_zero[:0:-1]]
    negative = mirrored if sides == 1 else np.zeros(0)
    body = np.r_[negative, near_zero, body]
    far = start + _TAIL_STEPS

    # Near zero a direction is either in or out, which is noisy, so another way may be better.
    parts = np.abs(body) >= first, np.abs(body) < first
    values, errors = np.empty(len(body)), np.empty(len(body))
    with progress("Integrating the max-t distribution") as report:
        chosen = [_quickest(correlation, sides, body[part], aim, neighbour) for part in parts]
        work = sum(min(_work_needed(own, aim), BUDGET) for own in chosen)
        announce("This max-t family", work * 2e-9, QUICK_ADJUSTMENT)
        for part, own in zip(parts, chosen, strict=True):
            own.refine(aim, BUDGET, report)
            values[part], errors[part] = own.values, own.errors
            if neighbour and isinstance(own.integrand, Departures | ConditionalDepartures):
                errors[part] += neighbour[1].error
        tail = Integration(Exceedances(correlation, sides, far))
        tail.refine(tolerance / 2, BUDGET / 10, lambda _: None)

    x = np.r_[body, far]
    ratios = (np.r_[values, tail.values] / special.ndtr(-x)).clip(sides, count)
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

    return log_ratio, float(max(errors.max(), tail.errors.max()))


def _quickest(
    correlation: Floats,
    sides: int,
    x: Floats,
    aim: float,
    neighbour: tuple[Floats, TailTable] | None,
) -> Integration:
    """The way to P(max > x) that a short trial shows to need the least work."""
    ways: list[Callable[[Floats, int, Floats], Integrand]] = [Directions, Conditionals]
    if neighbour:
        known = np.exp(neighbour[1].log_ratio(x)) * special.ndtr(-x)
        regular = rank_of(correlation) == len(correlation)
        kinds: list[Callable[..., Integrand]] = [Departures] + [ConditionalDepartures] * regular
        kinds = kinds if x.all() else kinds[::-1]  # the likelier first
        ways[:0] = [partial(kind, neighbour=neighbour[0], known=known) for kind in kinds]
    trials = []
    for way in ways:
        trials.append(trial := Integration(way(correlation, sides, x)))
        trial.refine(aim, BUDGET / 3000, lambda _: None)
        if _work_needed(trial, aim) < BUDGET / 300:  # another trial would save little
            break
    return min(trials, key=lambda trial: _work_needed(trial, aim))


def _work_needed(trial: Integration, aim: float) -> float:
    """A forecast, for errors that fall as the square root of the work."""
    return trial.work * max(1.0, float(trial.errors.max()) / aim) ** 2
