"""The maximin contrast of a design, before there are data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.caveats import warn
from smcontrasts.core.given import from_design
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.display import numbers, plots
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Facts
from smcontrasts.display.style import R_SQUARED, either
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import Table
from smcontrasts.ordering.corner_result import CornerResult
from smcontrasts.ordering.geometry import Candidate, Geometry
from smcontrasts.ordering.order import apply_order


@dataclass(frozen=True, eq=False)
class MaximinFacts(Facts):
    candidate: Candidate

    @property
    def parts(self) -> list[MeanSet]:
        return [self.candidate.geometry.ordering.means]


class MaximinResults(CornerResult):
    """The contrast whose least r² with the means that an order admits is greatest."""

    def __init__(self, candidate: Candidate) -> None:
        self._candidate = candidate
        self._facts = MaximinFacts(Origin(caveats=tuple(candidate.geometry.caveats)), candidate)

    def _candidates(self) -> Sequence[Candidate]:
        return [self._candidate]

    def summary_frame(self) -> pd.DataFrame:
        """By level: the `coefficient`, and the mean in the `worst_case`."""
        return pd.concat([self.coefficients, self.worst_case], axis=1)

    def summary(self) -> Summary:
        """The contrast, and the order's corners."""
        ordering = self._candidate.geometry.ordering
        return Summary(
            f"Maximin contrast for {ordering.text}",
            [
                Table(self.summary_frame(), {"coefficient": numbers.decimals(4)}),
                f"{either('min_r2', f'Least {R_SQUARED}')} = {self.min_r2:.4f}.",
                *self._corner_parts(),
                *ordering.notes,
            ],
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The coefficients by level."""
        ax, means = plots.axes(ax), self._parts[0]
        positions = plots.level_axis(ax, np.arange(len(means)), means.labels)
        ax.vlines(positions, 0, self._candidate.coefficients, plots.MAIN)
        ax.plot(positions, self._candidate.coefficients, "o", color=plots.MAIN)
        ax.axhline(0, color=plots.MUTED, linewidth=1)
        plots.name_axes(ax, x=means.term, y="Maximin coefficient")
        return ax


def maximin(levels: int | Sequence[Any], order: Any = None, n: Any = None) -> MaximinResults:
    """The maximin contrast for a one-way design (Abelson and Tukey, section 8).

    Parameters
    ----------
    levels : int or list
        The labels in their real order, or a count for 1, 2, ... Tuples label cells.
    order : list, str or Order, optional
        As in `ordered`; by default the means rise along `levels`.
    n : sequence or dict, optional
        Each level's number of observations. Without it the coefficients have the paper's
        scale, on which their squares sum to 1 / `min_r2`.

    Examples
    --------
    >>> smc.maximin(4).coefficients.round(3).tolist()
    [-0.866, -0.134, 0.134, 0.866]
    """
    geometry = Geometry(apply_order(order, from_design(levels, n)))
    warn(geometry.caveats)
    return MaximinResults(geometry.named("maximin"))
