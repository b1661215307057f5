"""The result of `optimum`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, as_finite
from smcontrasts.core.errors import ContrastError, check_choice, check_probability, warn
from smcontrasts.core.surface import Quadratic
from smcontrasts.display import numbers
from smcontrasts.display.result import Result
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import Table
from smcontrasts.surfaces.optimum.bounds import best_height
from smcontrasts.surfaces.optimum.conditions import Conditions
from smcontrasts.surfaces.optimum.domains import Ball, sphere_maximum
from smcontrasts.surfaces.optimum.extent import extent, members
from smcontrasts.surfaces.optimum.landscape import Landscape
from smcontrasts.surfaces.optimum.limits import range_text, read_limits
from smcontrasts.surfaces.optimum.plot import optimum_plot
from smcontrasts.surfaces.points import by_strips, read_points, share_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A point at no more than this depth is near the limits.
_NEAR = 0.05


class OptimumResults(Result):
    """The best setting of a fitted surface within limits, and a confidence set for the true one.

    Attributes
    ----------
    goal : {"maximum", "minimum"}
    alpha : float
    """

    def __init__(
        self,
        surface: Quadratic,
        goal: str,
        within: Any,
        coding: Any,
        alpha: float,
        doubts: Sequence[str],
    ) -> None:
        check_choice("goal", goal, ("maximum", "minimum"))
        check_probability("alpha", alpha)
        self._surface, self.goal, self.alpha = surface, goal, alpha
        self._limits = limits = read_limits(surface, within, coding)
        self._sign = (1.0 if goal == "maximum" else -1.0) * (-1 if surface.origin.falling else 1)
        landscape = Landscape.of(surface, limits.centre, limits.unit, self._sign)
        fitted = np.eye(surface.slopes.size)[surface.noise.any(axis=0).ravel()]
        df = float(np.min(surface.freedom.of(fitted).df))
        peaks = limits.domain.peaks(landscape.linear, landscape.hessian)
        self._landscape, self._conditions = (
            landscape,
            Conditions(landscape, limits.domain, df, peaks[:500]),
        )
        self._doubts = [*doubts, *limits.doubts, *self._beyond_runs()]
        for doubt in self._doubts:
            warn(doubt)

    @property
    def point(self) -> pd.Series:
        """The fitted best setting, by variable."""
        index = pd.Index(self._surface.variables, name="variable")
        return pd.Series(self._landscape.outward(self._conditions.peaks[0]), index, name="estimate")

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
        low, high = sorted(float(surface.level + self._sign * end) for end in ends)
        return low, high

    @property
    def active(self) -> pd.Series:
        """By variable, the limit that the point is on: "lower", "upper", "sphere" or ""."""
        domain, best = self._limits.domain, self._conditions.peaks[0]
        if isinstance(domain, Ball):
            names, edges = ["", "sphere"], domain.depth(best) < 1e-12
        else:
            names, edges = ["", "upper", "lower"], np.sign(best) * (np.abs(best) > 1 - 1e-12)
        words = [names[int(edge)] for edge in np.broadcast_to(edges, len(self._surface))]
        return pd.Series(words, self.point.index, name="active")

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

    @cached_property
    def _members(self) -> Floats:
        return members(self._conditions, self.alpha)

    @cached_property
    def _extent(self) -> Floats:
        return self._landscape.outward(extent(self._conditions, self.alpha, self._members).T).T

    @property
    def extent(self) -> pd.DataFrame:
        """The `lower` and `upper` limit of the confidence set along each variable, by a search."""
        return pd.DataFrame(self._extent, self.point.index, ["lower", "upper"], copy=True)

    @cached_property
    def share(self) -> float:
        """The set's share of the volume within the limits, from 10,000 seeded points."""
        points = self._limits.domain.sample(np.random.default_rng(0), 10_000) * (1 - 2e-4)
        return float(np.mean(self._conditions.pvalues(points, floor=self.alpha) >= self.alpha))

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
        coded = Landscape.of(surface, coding.centre, coding.steps, self._sign)
        points = np.array([sphere_maximum(coded.linear, coded.hessian, x) for x in radii])
        heights = coded.heights(points)
        errors = np.linalg.norm(heights[:, 1:], axis=1) * (
            np.nan if surface.level_noise is None else 1
        )
        table = np.column_stack(
            [coded.outward(points), surface.level + self._sign * heights[:, 0], errors]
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
        formats = dict.fromkeys(["estimate", "lower", "upper"], self._digits())
        parts: list[str | Table] = [
            f"{start}.",
            *self._doubts,
            Table(frame, formats),
            f"The limits are those of the {origin.guarantee('conservative')} {level} confidence "
            f"set for the true best point, as a search finds them. It covers {self._size()}.",
            *self._rival_notes(),
            f"Within {self._within()}. The true surface is taken to have the form fitted.",
            *origin.notes,
        ]
        if origin.falling:
            turn = f"The goal is for {origin.falling.response}, and so the opposite for {name}."
            parts.insert(1, turn)
        response = f" of {origin.response}" if origin.response else ""
        return Summary(f"Best setting{response} in {', '.join(surface.variables)}", parts)

    def _digits(self) -> numbers.Format:
        """Enough for the limits, the data's range and the set, whichever is the smallest."""
        widths = np.diff(self._extent)[:, 0]
        ranges = self._landscape.unit * self._limits.domain.grain
        return numbers.suited_to(np.r_[ranges, 20 * widths[self.active.to_numpy() == ""]], 4)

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
        shown = "; ".join(f"({', '.join(map(self._digits(), peak))})" for peak in peaks[:3])
        more = f", and {len(peaks) - 3} more" * (len(peaks) > 3)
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

    def _size(self) -> str:
        depths = self._limits.domain.depth(self._members)
        if self.share or depths.max() > _NEAR or not any(self.active):
            return f"{share_text(self.share)} of the space within the limits"
        return "next to none of the space, and lies on the limits or very near them"

    def _within(self) -> str:
        limits, coding, names = self._limits, self._limits.coding, self._surface.variables
        if isinstance(limits.domain, Ball):
            units = zip(names, coding.centre, coding.steps, strict=True)
            coded = ", ".join(
                (f"({name} - {centre:.10g})" if centre else name) + f" / {step:g}" * int(step != 1)
                for name, centre, step in units
            )
            return f"a ball of radius {coding.reach:.4g} in {coded}"
        ends = zip(names, limits.centre - limits.unit, limits.centre + limits.unit, strict=True)
        return ", ".join(f"{name} from {range_text(low, high)}" for name, low, high in ends)

    def _beyond_runs(self) -> list[str]:
        """A central composite design has no runs near the corners of its box.

        Nor has a factorial where its ball crosses the axes, nor have variables that vary
        together, such as a mixture's, in some directions.
        """
        coding, runs, point = self._limits.coding, self._surface.design, self.point.to_numpy()
        if self._limits.doubts or runs is None:
            return []
        if (ratio := np.linalg.norm((point - coding.centre) / coding.steps) / coding.reach) > 1.15:
            return [
                f"The best point is {ratio:.2g} times as far from the centre as any run, so it is "
                "an extrapolation. within='ball' keeps to the runs."
            ]
        if (spans := np.abs(self._surface.inward(point))).max() > 1.15:
            name, ends = self._surface.variables[spans.argmax()], self._surface.outward(runs)
            own = ends[:, spans.argmax()]
            return [
                f"At the best point {name} is beyond the data "
                f"({range_text(own.min(), own.max())}), so it is an extrapolation. Give "
                "limits in within=, or confirm the setting by a run."
            ]
        landscape = self._landscape
        points = np.vstack([point, self._surface.outward(runs[:: 1 + len(runs) // 5000])])
        errors = np.linalg.norm(landscape.heights(landscape.inward(points))[:, 1:], axis=1)
        if (ratio := errors[0] / errors[1:].max()) > 1.5:
            return [
                f"At the best point the response has {ratio:.2g} times the standard error that it "
                "has at any run, so it is an extrapolation. Narrow the limits, or confirm the "
                "setting by a run."
            ]
        return []
