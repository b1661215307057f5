"""Plots of fitted scores."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.levels import label
from smcontrasts.display import plots
from smcontrasts.display.plots import Axes
from smcontrasts.models.ranked_data import Ranks
from smcontrasts.orthant.comparisons import Comparisons, Signs

_MOST_POINTS = 5000


def score_plot(
    scores: Floats, responses: Sequence[Ranks], comparisons: Comparisons, ax: Axes | None
) -> Axes:
    """A perfect fit rises from left to right. Given pairs are shown by each row's net wins."""
    ax, step = plots.axes(ax), -(-len(scores) // _MOST_POINTS)
    responses = responses or [Ranks("net wins", comparisons.rho)]
    for i, response in enumerate(responses):
        style: dict[str, Any] = {"ms": 5 if len(scores) < 300 else 2, "mfc": "none", "ls": ""}
        style |= plots.group_style(i)
        ax.plot(
            scores[::step], response.values[::step], label=plots.literal(response.name), **style
        )
    first = responses[0]
    if len(responses) > 1:
        plots.legend(ax, 4)
    elif 0 < len(first.levels) <= 30:
        ax.set_yticks(range(len(first.levels)), [plots.literal(label(x)) for x in first.levels])
    elif len(distinct := np.unique(first.values)) <= 7:
        ax.set_yticks(distinct)
    if isinstance(comparisons, Signs):
        ax.axvline(0, color=plots.MUTED, linestyle="--", linewidth=1)
    thinned = f" (one row in {step} is shown)" if step > 1 else ""
    plots.name_axes(
        ax, x=f"Fitted score{thinned}", y=first.name if len(responses) == 1 else "Response"
    )
    return ax


def scale_plot(scores: pd.Series, ax: Axes | None) -> Axes:
    """The items from the most preferred down."""
    ranked = scores.sort_values(ascending=False, kind="stable")
    ax = plots.row_axes(ax, [label(item) for item in ranked.index])
    ax.plot(ranked.to_numpy(), np.arange(len(ranked)), "o", color=plots.MAIN)
    plots.name_axes(ax, x="Score (higher is preferred)")
    return ax
