"""The result of `optimum`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import as_finite
from smcontrasts.core.errors import ContrastError
from smcontrasts.display import numbers
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Result
from smcontrasts.display.summary import Summary, SummaryPart
from smcontrasts.display.tables import Table
from smcontrasts.surfaces.optimum.bounds import best_height
from smcontrasts.surfaces.optimum.domains import Ball, sphere_maximum
from smcontrasts.surfaces.optimum.facts import OptimumFacts
from smcontrasts.surfaces.optimum.landscape import Landscape
from smcontrasts.surfaces.optimum.plot import optimum_plot
from smcontrasts.surfaces.points import by_strips, read_points


class OptimumResults(Result):
    """The best setting of a fitted surface within limits, and a confidence set for the true one.

    Attributes
    ----------
    goal : {"maximum", "minimum"}
    alpha : float
    """

    _facts: OptimumFacts

    def __init__(self, facts: OptimumFacts) -> None:
        self._facts, self.goal, self.alpha = facts, facts.goal, facts.alpha
        self._surface, self._limits = facts.surface, facts.limits
        self._landscape, self._conditions = facts.landscape, facts.conditions

    @property
    def point(self) -> pd.Series:
        """The fitted best setting, by variable."""
        return self._facts.point

    @property
    def response(self) -> float:
        """The fitted response there. Being the best of many, it tends to flatter."""
        surface = self._surface
        return float(surface.level + surface.height(surface.inward(self.point.to_numpy())))

    @cached_property
    def response_interval(self) -> tuple[float, float]:
        """Limits for the true best response, which allow for the choice of the point."""
        surface = self._surface
        if surface.level_noise is None:
            return np.nan, np.nan
        ends = best_height(self._conditions, min(self._conditions.df, surface.level_df), self.alpha)
        low, high = sorted(float(surface.level + self._facts.sign * end) for end in ends)
        return low, high

    @property
    def active(self) -> pd.Series:
        """By variable, the limit that the point is on: "lower", "upper", "sphere" or ""."""
        return self._facts.active

    def pvalue(self, points: Any) -> Any:
        """The test that each point is the true best: rows, or a DataFrame or dict by variable."""
        return self._at(points, lambda rows: self._conditions.pvalues(rows).clip(max=1))

    def contains(self, points: Any) -> Any:
        """Whether each point is in the confidence set. A point outside the limits is not."""
        return self._at(
            points, lambda rows: self._conditions.pvalues(rows, floor=self.alpha) >= self.alpha
        )

    def _at(self, points: Any, function: Any) -> Any:
        found = read_points(points, self._surface.variables)
        return by_strips(lambda rows: function(self._landscape.inward(rows)), found)

    @property
    def extent(self) -> pd.DataFrame:
        """The `lower` and `upper` limit of the confidence set along each variable, by a search."""
        return pd.DataFrame(self._facts.extent, self.point.index, ["lower", "upper"], copy=True)

    @property
    def share(self) -> float:
        """The set's share of the volume within the limits, from 10,000 seeded points."""
        return self._facts.share

    def path(self, radii: Any = None) -> pd.DataFrame:
        """The best point at each coded distance from the centre, its `response` and `std_err`.

        This is ridge analysis, and for a plane the path of steepest ascent. It takes no notice of
        the limits. By default it goes out to the farthest run.
        """
        surface, coding = self._surface, self._limits.coding
        radii = (
            np.linspace(0, coding.reach, 11)
            if radii is None
            else np.atleast_1d(as_finite(radii, "radii"))
        )
        if radii.ndim > 1 or not len(radii) or (radii < 0).any():
            raise ContrastError("radii must be distances from the centre, none of them negative.")
        coded = Landscape.of(surface, coding.centre, coding.steps, self._facts.sign)
        points = np.array([sphere_maximum(coded.linear, coded.hessian, x) for x in radii])
        heights = coded.heights(points)
        errors = np.linalg.norm(heights[:, 1:], axis=1) * (
            np.nan if surface.level_noise is None else 1
        )
        table = np.column_stack(
            [coded.outward(points), surface.level + self._facts.sign * heights[:, 0], errors]
        )
        columns = [*surface.variables, "response", "std_err"]
        return pd.DataFrame(table, pd.Index(radii, name="radius"), columns)

    def summary_frame(self) -> pd.DataFrame:
        """By variable: the `estimate`, the set's `lower` and `upper` limits, and `active`."""
        return pd.concat([self.point, self.extent, self.active], axis=1)

    def plot(self, ax: Axes | None = None, *, variables: Sequence[str] | None = None) -> Axes:
        """Contours, the runs, the limits, the path and the set; for more variables, slices.

        The slices go through the best point. `variables`, or an `ax`, gives one of them.
        """
        path = self.path(np.linspace(0, self._limits.coding.reach, 60)).to_numpy()[:, :-2]
        return optimum_plot(
            self._surface, self._conditions, path, self.goal, self.alpha, variables, ax
        )

    def summary(self) -> Summary:
        """The setting, the limits that it is on, and how sure it is."""
        surface, frame, level = self._surface, self.summary_frame(), numbers.percent(1 - self.alpha)
        origin, (low, high) = surface.origin, self.response_interval
        name = origin.response if origin.link else "the response"
        start = f"The fitted {self.goal} is {self._place()}"
        figure = "{:.6g}".format if np.isnan(low) else numbers.suited_to(high - low, 4)
        if not np.isnan(self.response):
            start += f", where {name} is {figure(self.response)}"
        if not np.isnan(low):
            start += (
                f". The true best value is from {figure(low)} to {figure(high)}, with {level} "
                "confidence"
            )
        elif surface.design is None:
            start += ". A Surface has no error for its intercept, so that has no interval"
        formats = dict.fromkeys(["estimate", "lower", "upper"], self._facts.digits)
        parts: list[SummaryPart] = [
            f"{start}.",
            *self._facts.origin.unnoted,
            Table(frame, formats),
            f"The limits are those of the {origin.guarantee('conservative')} {level} confidence "
            f"set for the true best point, as a search finds them. It covers "
            f"{self._facts.size()}.",
            *self._rival_notes(),
            f"Within {self._facts.within()}. The true surface is taken to have the form fitted.",
            *origin.sentences,
        ]
        if origin.falling:
            turn = f"The goal is for {origin.falling.response}, and so the opposite for {name}."
            parts.insert(1, turn)
        response = f" of {origin.response}" if origin.response else ""
        return Summary(f"Best setting{response} in {', '.join(surface.variables)}", parts)

    def _rival_notes(self) -> list[str]:
        """The fitted surface's other peaks, where the set has pieces of their own."""
        landscape, peaks = self._landscape, self._conditions.peaks
        places = (peaks / self._limits.domain.grain).round(7) + 0.0  # faces may share a peak
        others = peaks[np.sort(np.unique(places, axis=0, return_index=True)[1])[1:]]
        slopes = landscape.linear + others @ landscape.hessian
        moved = self._limits.domain.project(others + slopes / (np.abs(slopes).max(initial=0) or 1))
        peaks = landscape.outward(others[np.abs(moved - others).max(axis=1) < 1e-9])
        if not len(peaks := peaks[self.contains(peaks)]):
            return []
        shown = "; ".join(f"({', '.join(map(self._facts.digits, peak))})" for peak in peaks[:3])
        more = f", and {len(peaks) - 3} more" if len(peaks) > 3 else ""
        return [f"The data do not rule out another local {self.goal}, at {shown}{more}."]

    def _place(self) -> str:
        if not (limits := {name: side for name, side in self.active.items() if side}):
            return "inside the limits"
        if isinstance(self._limits.domain, Ball):
            return "on the sphere"
        sides = {side: [x for x in limits if limits[x] == side] for side in limits.values()}
        return "at " + " and ".join(
            f"the {side} limit of {', '.join(map(str, x))}" for side, x in sides.items()
        )
