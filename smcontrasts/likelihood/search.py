"""The value at which a falling statistic reaches a target, for many statistics at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from smcontrasts.core.arrays import Floats, Integers

_MOST_STEPS, _MOST_FAILURES = 100, 5
#: Of the statistic.
_TOLERANCE = 1e-8


@np.errstate(all="ignore")
def crossings(
    statistic: Callable[[Integers, Floats], Floats],
    targets: Floats,
    centres: Floats,
    errors: Floats,
    bounds: tuple[Floats, Floats],
) -> Floats:
    """By secants, which are kept within what is known to hold the answer.

    `statistic` takes the positions of some problems, and a value for each. It is near zero at
    `centres`, and falls by about 1 in each of `errors`. The answer is one of the `bounds` if the
    target is never reached, and NaN if the statistic fails on the way.
    """
    found, going = np.full(len(targets), np.nan), np.arange(len(targets))
    (low, high), last, last_excess = (x.copy() for x in bounds), centres.copy(), -targets
    values = _inside(centres - targets * errors, centres, low, high)
    failures = np.zeros(len(targets), int)
    for step in range(_MOST_STEPS):
        own, value = going, values[going]
        excess = statistic(own, value) - targets[own]
        failed = np.isnan(excess)
        # A fit that fails is taken to have gone too far.
        too_low = np.where(failed, targets[own] > 0, excess > 0)
        low[own], high[own] = (
            np.where(too_low, value, low[own]),
            np.where(too_low, high[own], value),
        )

        slope = (excess - last_excess[own]) / (value - last[own])
        reach = 4 * np.fmax(np.abs(value - last[own]), errors[own])
        move = np.where(slope < 0, -excess / slope, np.where(too_low, np.inf, -np.inf))
        values[own] = _inside(value + move.clip(-reach, reach), value, low[own], high[own])
        ahead = np.where(too_low, high[own], low[own])
        if step % 6 == 5:  # secants can creep
            values[own] = np.where(np.isfinite(ahead), (low[own] + high[own]) / 2, values[own])

        narrow = high[own] - low[own] <= 1e-9 * errors[own]
        level = (np.abs(excess) > np.abs(last_excess[own]) - 1e-7) & np.isinf(ahead)
        level &= (np.abs(value - centres[own]) > 20 * errors[own]) & (step > 1)
        at_bound = (narrow | level) & (ahead == np.where(too_low, bounds[1][own], bounds[0][own]))
        # The statistic may jump across its target.
        reached = (np.abs(excess) < _TOLERANCE) | (
            narrow & ~at_bound & ~failed & (failures[own] == 0)
        )
        found[own] = np.where(reached, value, np.where(at_bound & ~failed, ahead, np.nan))
        last[own[~failed]], last_excess[own[~failed]] = value[~failed], excess[~failed]
        failures[own] += failed
        if not len(going := own[~(reached | narrow | at_bound) & (failures[own] < _MOST_FAILURES)]):
            break
    return found


def _inside(wanted: Floats, start: Floats, low: Floats, high: Floats) -> Floats:
    """`wanted`, or if that is out of range, half way from `start` to the end that it passed."""
    wanted = np.where(wanted <= low, (np.fmax(start, low) + low) / 2, wanted)
    wanted = np.where(wanted >= high, (np.fmin(start, high) + high) / 2, wanted)
    return np.where((wanted > low) & (wanted < high), wanted, (low + high) / 2)
