"""The record of a best setting. What needs a search is found when it is first asked for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import check_choice, check_probability
from smcontrasts.core.surface import Quadratic
from smcontrasts.display import numbers
from smcontrasts.display.result import Facts
from smcontrasts.surfaces.optimum.conditions import Conditions
from smcontrasts.surfaces.optimum.domains import Ball
from smcontrasts.surfaces.optimum.extent import extent, members
from smcontrasts.surfaces.optimum.landscape import Landscape
from smcontrasts.surfaces.optimum.limits import CodedUnits, Limits, range_text, read_limits
from smcontrasts.surfaces.points import share_text

#: A point at no more than this depth is near the limits.
_NEAR = 0.05


@dataclass(frozen=True, eq=False)
class OptimumFacts(Facts):
    """The `landscape` is the surface times `sign`, so that its maximum is the goal."""

    surface: Quadratic
    goal: str
    alpha: float
    sign: float
    limits: Limits
    landscape: Landscape
    conditions: Conditions

    @classmethod
    def of(
        cls, surface: Quadratic, goal: str, within: Any, coding: Any, alpha: float
    ) -> OptimumFacts:
        check_choice("goal", goal, ("maximum", "minimum"))
        check_probability("alpha", alpha)
        limits = read_limits(surface, within, coding)
        sign = (1.0 if goal == "maximum" else -1.0) * (-1 if surface.origin.falling else 1)
        landscape = Landscape.of(surface, limits.centre, limits.unit, sign)
        fitted = np.eye(surface.slopes.size)[surface.noise.any(axis=0).ravel()]
        df = float(np.min(surface.freedom.of(fitted).df))
        peaks = limits.domain.peaks(landscape.linear, landscape.hessian)
        conditions = Conditions(landscape, limits.domain, df, peaks[:500])
        origin, best = surface.origin.warning(*limits.caveats), landscape.outward(peaks[0])
        if not limits.caveats and (text := _beyond_runs(surface, limits.coding, landscape, best)):
            origin = origin.warning(Caveat("extrapolation", text))
        return cls(origin, surface, goal, alpha, sign, limits, landscape, conditions)

    @property
    def point(self) -> pd.Series:
        index = pd.Index(self.surface.variables, name="variable")
        return pd.Series(self.landscape.outward(self.conditions.peaks[0]), index, name="estimate")

    @property
    def active(self) -> pd.Series:
        domain, best = self.limits.domain, self.conditions.peaks[0]
        if isinstance(domain, Ball):
            names, edges = ["", "sphere"], domain.depth(best) < 1e-12
        else:
            names, edges = ["", "upper", "lower"], np.sign(best) * (np.abs(best) > 1 - 1e-12)
        words = [names[int(edge)] for edge in np.broadcast_to(edges, len(self.surface))]
        return pd.Series(words, self.point.index, name="active")

    @cached_property
    def members(self) -> Floats:
        return members(self.conditions, self.alpha)

    @cached_property
    def extent(self) -> Floats:
        return self.landscape.outward(extent(self.conditions, self.alpha, self.members).T).T

    @cached_property
    def share(self) -> float:
        points = self.limits.domain.sample(np.random.default_rng(0), 10_000) * (1 - 2e-4)
        return float(np.mean(self.conditions.pvalues(points, floor=self.alpha) >= self.alpha))

    @property
    def digits(self) -> numbers.Format:
        """Enough for the limits, the data's range and the set, whichever is the smallest."""
        widths = np.diff(self.extent)[:, 0]
        ranges = self.landscape.unit * self.limits.domain.grain
        return numbers.suited_to(np.r_[ranges, 20 * widths[self.active.to_numpy() == ""]], 4)

    def size(self) -> str:
        """How much the set covers, in words."""
        depths = self.limits.domain.depth(self.members)
        if self.share or depths.max() > _NEAR or not any(self.active):
            return f"{share_text(self.share)} of the space within the limits"
        return "next to none of the space, and lies on the limits or very near them"

    def within(self) -> str:
        """The limits, in words."""
        limits, coding, names = self.limits, self.limits.coding, self.surface.variables
        if isinstance(limits.domain, Ball):
            units = zip(names, coding.centre, coding.steps, strict=True)
            coded = ", ".join(
                (f"({name} - {centre:.10g})" if centre else name) + f" / {step:g}" * int(step != 1)
                for name, centre, step in units
            )
            return f"a ball of radius {coding.reach:.4g} in {coded}"
        ends = zip(names, limits.centre - limits.unit, limits.centre + limits.unit, strict=True)
        return ", ".join(f"{name} from {range_text(low, high)}" for name, low, high in ends)


def _beyond_runs(
    surface: Quadratic, coding: CodedUnits, landscape: Landscape, point: Floats
) -> str:
    """A central composite design has no runs near the corners of its box.

    Nor has a factorial where its ball crosses the axes, nor have variables that vary
    together, such as a mixture's, in some directions.
    """
    if (runs := surface.design) is None:
        return ""
    if (ratio := np.linalg.norm((point - coding.centre) / coding.steps) / coding.reach) > 1.15:
        return (
            f"The best point is {ratio:.2g} times as far from the centre as any run, so it is "
            "an extrapolation. within='ball' keeps to the runs."
        )
    if (spans := np.abs(surface.inward(point))).max() > 1.15:
        name, ends = surface.variables[spans.argmax()], surface.outward(runs)
        own = ends[:, spans.argmax()]
        return (
            f"At the best point {name} is beyond the data "
            f"({range_text(own.min(), own.max())}), so it is an extrapolation. Give "
            "limits in within=, or confirm the setting by a run."
        )
    points = np.vstack([point, surface.outward(runs[:: 1 + len(runs) // 5000])])
    errors = np.linalg.norm(landscape.heights(landscape.inward(points))[:, 1:], axis=1)
    if (ratio := errors[0] / errors[1:].max()) > 1.5:
        return (
            f"At the best point the response has {ratio:.2g} times the standard error that it "
            "has at any run, so it is an extrapolation. Narrow the limits, or confirm the "
            "setting by a run."
        )
    return ""
