"""The way back from a model's linear scale to that of its response."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from smcontrasts.core.errors import ContrastError, check_choice

Scale: TypeAlias = Literal["link", "response"]


@dataclass(frozen=True)
class Link:
    """The mean of `response` is `inverse`(`unit` * estimate), whose derivative is `slope`.

    `ratio` names what a contrast becomes there, if anything. An unknown transform of the
    response has no `inverse`.
    """

    name: str
    response: str
    inverse: Callable[[Any], Any] | None = None
    slope: Callable[[Any], Any] | None = None
    ratio: str = ""
    unit: float = 1.0

    @property
    def decreasing(self) -> bool:
        """Whether a larger estimate means a smaller response, as with an inverse link."""
        return self.slope is not None and bool(self.slope(np.ones(1))[0] < 0)

    def slopes(self, estimates: Any) -> Any:
        assert self.slope is not None
        return self.unit * self.slope(self.unit * estimates)

    def means(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A table of means, back-transformed. Errors are by the delta method."""
        assert self.inverse is not None
        linear = frame[["estimate", "lower", "upper"]].to_numpy()
        with np.errstate(all="ignore"):
            estimate, one, other = self.inverse(self.unit * linear).T
            errors = frame["std_err"] * np.abs(self.slopes(linear[:, 0]))
        lower, upper = np.minimum(one, other), np.maximum(one, other)
        # An inverse link has a pole at zero, past which an interval has no upper end.
        broken = (estimate > upper) | (estimate < lower) | (np.isnan(lower) & ~np.isnan(estimate))
        lower, upper = np.where(broken, np.fmax(one, other), lower), np.where(broken, np.inf, upper)
        return frame.assign(estimate=estimate, std_err=errors, lower=lower, upper=upper)

    def ratios(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A table of contrasts, as ratios."""
        with np.errstate(over="ignore"):
            ends = np.exp(self.unit * frame[["estimate", "lower", "upper"]])
        return frame.assign(**ends, std_err=self.unit * frame["std_err"] * ends["estimate"])


def link_for(scale: Any, link: Link | None, *, ratios: bool) -> Link | None:
    """The link to undo for `scale`, if any."""
    check_choice("scale", scale, ("link", "response"))
    if scale == "link" or link is None:
        return None
    if link.inverse is None:
        raise ContrastError(
            f"There is no known way back from {link.response}. scale='response' undoes a link, "
            "or a response written as np.log, np.log2, np.log10, np.log1p or np.sqrt."
        )
    if ratios and not link.ratio:
        raise ContrastError(
            f"A contrast on the {link.name} scale is no ratio or difference of responses. Keep "
            "scale='link', and see the means with means(scale='response')."
        )
    return link
