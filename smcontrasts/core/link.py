"""The way back from a model's linear scale to that of its response."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy import optimize

from smcontrasts.core.errors import ContrastError

Scale: TypeAlias = Literal["link", "response"]
ContrastScale: TypeAlias = Literal["link", "response", "difference", "rank"]


@dataclass(frozen=True)
class Inverse:
    """A function that undoes a link or a transform, and its derivative.

    One that `breaks` at zero, as a square or a reciprocal does, is monotone on each side only.
    """

    inverse: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    breaks: bool = False


@dataclass(frozen=True)
class Link:
    """The `steps` lead from an estimate to the mean of `response`. If none is known, they are ().

    A contrast c becomes exp(`unit` * c), which is the `ratio` (if any) of `ratio_of`.
    On a `decreasing` link a larger estimate means a smaller response.
    """

    name: str
    response: str
    steps: tuple[Inverse, ...] = ()
    decreasing: bool = False
    ratio: str = ""
    ratio_of: str = ""
    unit: float = 1.0
    #: Whether the first step is the model's own link, and no transform of its response.
    of_model: bool = False
    #: Why there are no `steps`, if the model itself has none.
    no_way_back: str = ""

    @property
    def reversal(self) -> str:
        """The words for a `decreasing` link, to follow "on"."""
        return f"the {self.name} scale, which falls as {self.response} rises"

    @property
    def ratio_title(self) -> str:
        """For an axis: "Ratio of length". A "hazard ratio" needs no `ratio_of`."""
        return self.ratio.capitalize() + (f" of {self.ratio_of}" if self.ratio_of else "")

    @property
    def ratios_name(self) -> str:
        """For a sentence: "odds ratios", or "ratios of y + 1" where they are not the response's."""
        shifted = self.ratio_of not in ("", self.response)
        return f"{self.ratio}s" + (f" of {self.ratio_of}" if shifted else "")

    @property
    def undoes_transform(self) -> bool:
        """Whether the way back undoes a transform of the response, besides any link."""
        return len(self.steps) > self.of_model

    def slopes(self, estimates: Any) -> Any:
        """The derivative of the way back."""
        total = np.ones_like(estimates)
        with np.errstate(all="ignore"):
            for step in self.steps:
                total, estimates = total * step.slope(estimates), step.inverse(estimates)
        return total

    def back(self, estimates: Any) -> Any:
        """The way back itself."""
        with np.errstate(all="ignore"):
            for step in self.steps:
                estimates = step.inverse(estimates)
        return estimates

    def forward(self, target: float, near: float) -> float:
        """The estimate that leads back to `target`, on the same branch as `near`."""
        steps = (abs(near) or 1.0) * 2.0 ** np.arange(-40, 60)
        ladder = np.unique(np.r_[near, near - steps, near + steps, np.copysign(steps, near)])
        ladder = ladder[ladder * near > 0] if self.steps[0].breaks else ladder
        gaps = self.back(ladder) - target
        with np.errstate(all="ignore"):
            places = np.flatnonzero((gaps[:-1] * gaps[1:] < 0) | (gaps[:-1] == 0) & (gaps[1:] != 0))
        for i in places[np.argsort(np.abs(ladder[places] - near))]:
            root = optimize.brentq(
                lambda x: self.back(np.array([x]))[0] - target,
                *ladder[i : i + 2],
                xtol=1e-300,
                disp=False,
            )
            slope = abs(self.slopes(np.array([root]))[0])
            if (
                abs(self.back(np.array([root]))[0] - target) <= 1e-9 * (1 + abs(target))
                and slope > 1e-14
            ):
                return float(root)
        raise ContrastError(
            f"No mean of {self.response} can be {target:g} on the {self.name} scale. Choose a "
            "value inside the response's range."
        )

    def means(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A table of means, back-transformed. Errors are by the delta method."""
        estimate, lower, upper = (frame[x].to_numpy() for x in ("estimate", "lower", "upper"))
        errors = frame["std_err"] * np.abs(self.slopes(estimate))
        with np.errstate(all="ignore"):
            for step in self.steps:
                estimate, lower, upper = _carried(step, estimate, lower, upper)
        return frame.assign(estimate=estimate, std_err=errors, lower=lower, upper=upper)

    def ratios(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A table of contrasts, as ratios."""
        with np.errstate(over="ignore"):
            ends = np.exp(self.unit * frame[["estimate", "lower", "upper"]])
        if self.unit < 0:
            ends = ends.rename(columns={"lower": "upper", "upper": "lower"})
        errors = abs(self.unit) * frame["std_err"] * ends["estimate"]
        return frame.assign(**ends, std_err=errors, t=np.sign(self.unit) * frame["t"])


@dataclass(frozen=True)
class Standardised:
    """What is kept of a model's `link` by means that were averaged on the response's scale.

    `forward` is the link function, and `ratio` the name of the quotient of two means.
    """

    link: Link
    forward: Callable[[Any], Any]
    ratio: str
    #: Whether the means' own intervals are made on the link's scale.
    within_range: bool = False

    def intervals(self, frame: pd.DataFrame) -> pd.DataFrame:
        """From a table of the means with symmetric intervals."""
        if not self.within_range:
            return frame
        with np.errstate(all="ignore"):
            centre = self.forward(frame["estimate"].to_numpy())
            margin = (frame["upper"] - frame["estimate"]) / np.abs(self.link.slopes(centre))
        linear = frame.assign(estimate=centre, lower=centre - margin, upper=centre + margin)
        return frame.assign(**self.link.means(linear)[["lower", "upper"]])


def _carried(step: Inverse, estimate: Any, lower: Any, upper: Any) -> tuple[Any, Any, Any]:
    """The image of an interval, as far as it lies on the same branch as its estimate."""
    if step.breaks:
        lower = np.where(estimate >= 0, np.maximum(lower, 0.0), lower)
        upper = np.where(estimate < 0, np.minimum(upper, -0.0), upper)
    centre, one, other = map(step.inverse, (estimate, lower, upper))
    falling = (step.slope(estimate) < 0) | ((step.slope(estimate) == 0) & (one > other))
    lower, upper = np.where(falling, other, one), np.where(falling, one, other)
    unknown = np.where(np.isnan(centre), np.nan, np.inf)  # an end at a pole may have either sign
    slack = 1e-12 * np.abs(np.nan_to_num(centre))
    lower = np.where(lower <= centre + slack, np.minimum(lower, centre), -unknown)
    return centre, lower, np.where(upper >= centre - slack, np.maximum(upper, centre), unknown)
