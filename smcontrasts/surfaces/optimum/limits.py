"""The user's `within` and `coding`, as a domain with its centre and its units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats, as_finite
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, check_choice, unknown
from smcontrasts.core.surface import Quadratic
from smcontrasts.surfaces.canonical import coding_steps
from smcontrasts.surfaces.optimum.domains import Ball, Cube, Domain

#: Limits more than this many times the data's range away leave too few digits near the data.
_FARTHEST = 1000


@dataclass(frozen=True, eq=False)
class CodedUnits:
    """Coded units, in which the farthest run is at the distance `reach` from the `centre`."""

    centre: Floats
    steps: Floats
    reach: float


@dataclass(frozen=True, eq=False)
class Limits:
    """The `domain`, for the data's points `centre` + `unit` w."""

    domain: Domain
    centre: Floats
    unit: Floats
    coding: CodedUnits
    caveats: tuple[Caveat, ...] = ()


def read_limits(surface: Quadratic, within: Any, coding: Any) -> Limits:
    """A variable that a dict leaves out keeps its range in the data."""
    names, design = surface.variables, surface.design
    if not isinstance(within, Mapping):
        check_choice("within", within, ("box", "ball"))
    if design is None and not (isinstance(within, Mapping) and set(names) <= set(within)):
        raise ContrastError(
            "A Surface has no runs to take limits from. Give them all, as in "
            f"within={{{names[0]!r}: (low, high), ...}}."
        )
    if not surface.noise.any():
        raise ContrastError("The surface's cov is zero. Give its coefficients' covariance.")
    ranges = surface.outward(np.outer([-1.0, 1.0], np.ones(len(names)))).T
    bounds, caveats = ranges.copy(), []
    for name, pair in within.items() if isinstance(within, Mapping) else ():
        if name not in names:
            raise unknown("variable in within:", name, names)
        ends, own = as_finite(pair, f"The limits of {name}"), ranges[names.index(name)]
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise ContrastError(
                f"The limits of {name} are empty, or no pair: give (low, high), with low below "
                "high. To fix a variable use at=."
            )
        bounds[names.index(name)] = ends
        beyond = 0 if design is None else max(own[0] - ends[0], ends[1] - own[1]) / np.ptp(own)
        if beyond > _FARTHEST:
            raise ContrastError(
                f"The limits of {name} go beyond the data ({range_text(*own)}) by over "
                f"{_FARTHEST:,} times their range. For a limit on one side only, give the data's "
                "own end as the other."
            )
        if beyond > 1e-9:
            text = (
                f"The limits of {name} go beyond the data ({range_text(*own)}), where the "
                "surface is an extrapolation. Confirm the setting by a run."
            )
            caveats.append(Caveat("extrapolation", text, (name,)))
    coded = _coding(surface, coding, ranges if design is not None else bounds)
    if isinstance(within, str) and within == "ball":
        return Limits(Ball(len(names)), coded.centre, coded.reach * coded.steps, coded)
    unit = np.diff(bounds)[:, 0] / 2
    grain = 1.0 if design is None else (surface.scale / unit).clip(max=1)
    return Limits(Cube(len(names), grain), bounds.mean(axis=1), unit, coded, tuple(caveats))


def range_text(low: float, high: float) -> str:
    """The two ends, with the digits that their distance needs, however far they are from zero."""
    digits = 6 + int(np.log10(max(abs(low), abs(high), high - low) / (high - low)))
    return f"{low:.{digits}g} to {high:.{digits}g}"


def _coding(surface: Quadratic, coding: Any, ranges: Floats) -> CodedUnits:
    """Variables with no coding get the coded range of those with one.

    With none given, variables of one range are coded already. Others count in half ranges.
    """
    steps, centre = coding_steps(coding, surface.variables), ranges.mean(axis=1)
    halves = np.diff(ranges)[:, 0] / 2
    if coding:
        given = np.array([name in coding for name in surface.variables])
        steps = np.where(given, steps, halves / np.mean((halves / steps)[given]))
    elif np.ptp(halves) > 1e-6 * halves.max():
        steps = halves
    for name, pair in (coding or {}).items():
        centre[surface.variables.index(name)] = pair[0]
    runs = ranges.T if surface.design is None else surface.outward(surface.design)
    return CodedUnits(centre, steps, float(np.linalg.norm((runs - centre) / steps, axis=1).max()))
