"""The residuals, against the fitted values and against normal quantiles."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smcontrasts.core.levels import label
from smcontrasts.diagnosis.examination import GroupFigures
from smcontrasts.display import plots
from smcontrasts.display.plots import Axes
from smcontrasts.models.adapters.base import Residuals

_MOST_POINTS = 5000
_MOST_NAMED = 6


def caption(shown: Residuals | GroupFigures) -> str:
    if isinstance(shown, GroupFigures):
        return "The groups' standard deviations against their means."
    return f"{_name(shown)}s against the fitted values and against normal quantiles."


def residual_plot(residuals: Residuals, outliers: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Two panels, of which the first is returned. On the user's Axes, the first alone."""
    count, values = len(residuals.values), residuals.values
    ranks = np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(int))
    shown, quantiles = np.argsort(values)[ranks], special.ndtri((ranks + 0.5) / count)
    left, *others = plots.panels(2) if ax is None else [plots.axes(ax)]
    style: dict[str, Any] = {"color": plots.MAIN, "mfc": "none", "ms": 4 if count < 500 else 2}
    guide: dict[str, Any] = {"color": plots.MUTED, "linestyle": "--", "linewidth": 1}
    left.plot(residuals.fitted[shown], values[shown], "o", **style)
    left.axhline(0, **guide)
    plots.name_axes(left, x="Fitted value", y=_name(residuals))
    for key, row in outliers.iloc[:_MOST_NAMED].iterrows():
        point, text = (row["fitted"], row["residual"]), plots.literal(label(key), 20, 1)
        left.plot(*point, "D", color=plots.ACCENT, ms=5)
        left.annotate(text, point, (-5, 0), textcoords="offset points", ha="right", va="center")
    for right in others:
        right.plot(quantiles, values[shown], "o", **style)
        right.plot(quantiles, values.mean() + values.std() * quantiles, **guide)
        plots.name_axes(right, x="Normal quantile", y=_name(residuals))
    return left


def deviation_plot(groups: GroupFigures, ax: Axes | None) -> Axes:
    ax = plots.axes(ax)
    ax.plot(groups.means, groups.deviations, "o", color=plots.MAIN)
    ax.set_ylim(bottom=0)
    plots.name_axes(ax, x="Mean", y="Standard deviation")
    return ax


def _name(residuals: Residuals) -> str:
    return "Pearson residual" if residuals.pearson else "Residual"
