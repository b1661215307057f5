"""The result of `vertex`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from smcontrasts.core.caveats import Caveat, warn
from smcontrasts.core.errors import ContrastError, check_choice, check_probability
from smcontrasts.core.surface import Quadratic
from smcontrasts.display import numbers
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Facts, Result
from smcontrasts.display.style import either
from smcontrasts.display.summary import Aside, Summary, SummaryPart
from smcontrasts.display.tables import Table, inference_table
from smcontrasts.display.words import an_f_test
from smcontrasts.distributions.classical import scheffe_critical
from smcontrasts.surfaces import line
from smcontrasts.surfaces.canonical import Canonical
from smcontrasts.surfaces.components import read_components
from smcontrasts.surfaces.intersection import IntersectionRegion
from smcontrasts.surfaces.plot import surface_plot
from smcontrasts.surfaces.points import by_strips, read_points, share_text
from smcontrasts.surfaces.standard import StandardRegion

RegionName = Literal["standard", "intersection", "hull", "tangent", "dilated", "box"]
_APPROXIMATIONS = {
    "hull": "holds the intersection region",
    "dilated": "holds the hull",
    "tangent": "lies inside the intersection region",
    "box": "rough, with no bound either way",
}


@dataclass(frozen=True, eq=False)
class VertexFacts(Facts):
    """The canonical analysis, and the standard region."""

    alpha: float
    canonical: Canonical
    region: StandardRegion

    @property
    def point(self) -> pd.Series:
        surface = self.canonical.surface
        index = pd.Index(surface.variables, name="variable")
        return pd.Series(surface.outward(surface.vertex), index, name="estimate")

    @property
    def df(self) -> float:
        """The error df of the test of a zero gradient."""
        return self.canonical.surface.gradient_test.df

    @property
    def frame(self) -> pd.DataFrame:
        return pd.concat([self.point, self.region.extent], axis=1)

    @property
    def digits(self) -> numbers.Format:
        """The format for coordinates that suits the region, or the design if that is smaller."""
        widths = self.region.extent["upper"] - self.region.extent["lower"]
        return numbers.suited_to(np.minimum(widths / 2, self.canonical.surface.scale), 3)


class VertexResults(Result):
    """The vertex of a fitted quadratic, and confidence regions for it.

    Attributes
    ----------
    alpha : float
    """

    _facts: VertexFacts

    def __init__(
        self, surface: Quadratic, alpha: float, components: Any, critical: Any, coding: Any
    ) -> None:
        check_probability("alpha", alpha)
        self._rule = "scheffe" if critical is None else critical
        check_choice("critical", self._rule, ("scheffe", "bonferroni"))
        self._surface, self.alpha = surface.check(), alpha
        self._canonical = Canonical(surface, coding, alpha)
        rows = read_components(components, self._canonical)
        self._choice = components if isinstance(components, str) else "given"
        if self._rule == "bonferroni" and self._choice == "canonical":
            raise ContrastError(
                "Bonferroni's critical value is not valid for the canonical components, since "
                "the data chose them. Use critical='scheffe', or components='axes'."
            )
        test = surface.gradient_test
        limit = scheffe_critical(alpha, len(surface), test.df) ** 2 / test.scale
        self._standard = StandardRegion(surface, limit)
        if self._rule == "bonferroni":
            limit = scheffe_critical(alpha / len(rows), 1, self._canonical.least_df(rows)) ** 2
        self._intersection = IntersectionRegion(self._canonical, rows, limit)
        origin = surface.origin.warning(*self._canonical.caveats())
        self._facts = VertexFacts(origin, alpha, self._canonical, self._standard)

    @property
    def point(self) -> pd.Series:
        """The estimated vertex, by variable."""
        return self._facts.point

    @property
    def response(self) -> float:
        """The fitted response at the vertex."""
        return float(self._surface.level + self._surface.height(self._surface.vertex))

    @property
    def kind(self) -> str:
        """That of the fitted surface: "maximum", "minimum" or "saddle"."""
        return self._canonical.kind

    @property
    def eigenvalues(self) -> pd.Series:
        """Those of the Hessian, ascending, in the units of `coding`."""
        return self.eigenvalue_frame["estimate"].rename("eigenvalue")

    @property
    def eigenvalue_frame(self) -> pd.DataFrame:
        """The eigenvalues with standard errors and intervals, which treat the axes as known."""
        return self._canonical.frame.copy()

    @property
    def eigenvectors(self) -> pd.DataFrame:
        """A column for each principal axis."""
        return pd.DataFrame(self._canonical.axes.copy(), self.point.index, self._canonical.names)

    @property
    def critical_value(self) -> float:
        """Wallace's A for the intersection region: the limit on a squared t."""
        return self._intersection.critical_value

    @property
    def corners(self) -> pd.DataFrame:
        """The points where the boundaries of the first p components meet."""
        corners = self._surface.outward(self._intersection._corners())
        return pd.DataFrame(corners, columns=self._surface.variables)

    def pvalue(self, points: Any) -> Any:
        """The F test that the true vertex is at each point: rows, or a DataFrame or dict."""
        return by_strips(self._standard._pvalue, read_points(points, self._surface.variables))

    def region(self, name: RegionName = "standard") -> Any:
        """A confidence region for the vertex. One whose theorem fails for this sample raises."""
        check_choice("region", name, ["standard", "intersection", *_APPROXIMATIONS])
        if name not in _APPROXIMATIONS:
            return self._standard if name == "standard" else self._intersection
        region = self._intersection._approximation(name)
        if not self._intersection.bounded:
            text = f"The intersection region is unbounded, so {name!r} is a poor stand-in for it."
            warn([Caveat("unbounded", text)])
        return region

    def summary_frame(self) -> pd.DataFrame:
        """By variable: the `estimate`, and the standard region's `lower` and `upper` limits."""
        return self._facts.frame

    def plot(self, ax: Axes | None = None, *, variables: Sequence[str] | None = None) -> Axes:
        """Contours, design points, the vertex and the regions; for one variable, the curve.

        Three or more variables give slices through the vertex, on one figure whose first Axes
        is returned. `variables`, or an `ax`, gives one slice.
        """
        regions = [self._standard, self._intersection]
        if self._intersection.bounded and len(self._surface) == 2:
            usable = [x for x in ("hull", "tangent", "box") if not self._intersection._failure(x)]
            regions += [self._intersection._approximation(name) for name in usable]
        return surface_plot(self._surface, regions, self.kind, self.alpha, variables, ax)

    def summary(self) -> Summary:
        """The vertex, the canonical analysis, and what each region guarantees."""
        surface, frame = self._surface, self.summary_frame()
        units = " in coded units" if self._canonical.coded else ""
        axes = pd.concat([self.eigenvalue_frame, self.eigenvectors.T.add_prefix("on ")], axis=1)
        table = inference_table(axes, f"Eigenvalues and axes{units} (approximate intervals)")
        loadings = dict.fromkeys(axes.columns[4:], numbers.decimals(4))
        name = surface.origin.response if surface.origin.link else "the response"
        height = f", where {name} is {self.response:.6g}" if not np.isnan(self.response) else ""
        parts: list[SummaryPart] = [
            f"The fitted surface has a {self.kind}{height}.",
            *self._facts.origin.unnoted,
            Table(frame, dict.fromkeys(frame, self._facts.digits)),
            *self._standard_notes(),
            Table(table.frame, {**table.formats, **loadings}, table.caption),
            *(self._intersection_parts() if len(surface) > 1 else []),
            *surface.origin.sentences,
        ]
        response = f" of {surface.origin.response}" if surface.origin.response else ""
        return Summary(f"Vertex{response} in {', '.join(surface.variables)}", parts)

    def _standard_notes(self) -> list[str]:
        region, size = self._standard, len(self._surface)
        text = (
            f"The limits are those of the {region.guarantee} {numbers.percent(1 - self.alpha)} "
            f"standard region: the points where {an_f_test(self._facts.df)} does not reject a zero "
            "gradient."
        )
        if size == 1:
            pieces = region.intervals.to_numpy()
            ends = " and ".join(f"{low:.6g} to {high:.6g}" for low, high in pieces)
            text += f" It is Fieller's set, and is {line.describe(pieces)}: {ends}."
        if not region.bounded:
            kind = "" if self._canonical.clear_saddle else ", or its kind"
            text += (
                f" It is unbounded: the data cannot pin down the vertex{kind}.{self._covering()}"
            )
        elif size > 1:
            proof = "" if region.proven else ", as far as a search shows; that is not a proof"
            text += f" It is bounded{proof}."
        fill = numbers.pvalue(region.fill_alpha).lstrip("<")
        search = " That figure and any finite limits come from a search." if size > 1 else ""
        level = either("alpha", "α")
        return [text, Aside(f"For {level} below {fill} the region is the whole space.{search}")]

    def _covering(self) -> str:
        """How much of the design an unbounded region covers, and what to ask in its place."""
        surface, text = self._surface, ""
        if surface.design is not None:
            points = np.random.default_rng(0).uniform(-1, 1, (4000, len(surface)))
            share = np.mean(self._standard.contains(surface.outward(points)))
            text = f" It covers {share_text(share)} of the box that the runs span."
        call = "optimum(within=...)" if surface.design is None else "optimum()"
        return text + either(f" For the best setting within limits use {call}.", "")

    def _remark(self, name: str) -> str:
        """With more than p components, the hull is of one set of them, and the dilation of all."""
        region = self._intersection
        if name == "dilated" and len(region.shapes) > len(self._surface):
            holds = (
                region._approximation(name).contains(region._approximation("hull").vertices).all()
            )
            return _APPROXIMATIONS[name if holds else "hull"]
        return _APPROXIMATIONS[name]

    def _intersection_parts(self) -> list[str | Table]:
        region = self._intersection
        rows: dict[str, tuple[str, str]] = {}
        size = "bounded" if region.bounded else "unbounded"
        rows["intersection"] = (
            region.guarantee,
            size + (" by search" if not region.proven else ""),
        )
        failures = {name: region._failure(name) for name in _APPROXIMATIONS}
        for name in _APPROXIMATIONS:
            if failure := failures[name]:
                rows[name] = ("none", failure[0])
            elif region.bounded:
                rows[name] = (region._approximation(name).guarantee, self._remark(name))
            else:
                rows[name] = ("none", "too small: the intersection is unbounded")
        table = pd.DataFrame(rows, ["guarantee", "remark"]).T.rename_axis("region")
        rule = "Scheffé's" if self._rule == "scheffe" else "Bonferroni's"
        shapes = "; ".join(f"{n} {shape}" for shape, n in region.shapes.value_counts().items())
        chosen = {"axes": "coordinate"}.get(self._choice, self._choice)
        parts: list[str | Table] = [
            Table(table, caption="Wallace's regions", aside="Wallace's regions"),
            f"They use the {chosen} components ({shapes}) and {rule} critical value, "
            f"A = {self.critical_value:.4g}.",
            *(f"{': '.join(failure)}." for failure in dict.fromkeys(failures.values()) if failure),
        ]
        if self._choice != "canonical" and len(region.shapes) <= 20:
            level = region.error_level().map(numbers.pvalue)
            parts.append(
                f"For components chosen in advance and a true vertex at the estimate, the "
                f"intersection region's error level is {level['exact']}; Theorem 8.1 bounds it "
                f"by {level['lower']} and {level['upper']}."
            )
        return [Aside(x) if isinstance(x, str) else x for x in parts]
