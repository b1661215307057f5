"""The means of an ordered test, and its fitted trend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.levels import label
from smcontrasts.core.means import MeanSet
from smcontrasts.core.real_order import spacing
from smcontrasts.display import plots
from smcontrasts.display.plots import Axes
from smcontrasts.display.words import estimand, quantity


def trend_plot(
    parts: Sequence[MeanSet], trends: Sequence[Floats], name: str, ax: Axes | None
) -> Axes:
    """Points for each part's means, and a line for its trend (given less the part's baseline)."""
    ax = plots.axes(ax)
    levels = list(dict.fromkeys(level for part in parts for level in part.levels))
    positions = plots.level_axis(ax, spacing(levels), [label(level) for level in levels])
    place = dict(zip(levels, positions, strict=True))
    nudge = np.ptp(positions) * min(0.015, 0.3 / len(levels) / len(parts))
    known = all(part.estimable.all() for part in parts)
    for i, (part, trend) in enumerate(zip(parts, trends, strict=True)):
        x = np.array([place[level] for level in part.levels]) + nudge * (i - (len(parts) - 1) / 2)
        shift, errors = part.baseline, np.sqrt(np.diag(part.covariance))
        if not known:  # only differences are estimable
            centring = np.eye(len(part)) - 1 / len(part)
            shift = -part.values.mean()
            errors = np.sqrt(np.diag(centring @ part.covariance @ centring))
        style: dict[str, Any] = plots.group_style(i)
        group = part.group or estimand(part.origin)
        ax.errorbar(
            x, shift + part.values, errors, linestyle="", label=plots.literal(group), **style
        )
        colour = style["color"] if len(parts) > 1 else plots.ACCENT
        # Cells are joined only along the last factor.
        runs = np.flatnonzero(np.diff(part.term_codes[:, :-1], axis=0).any(axis=1)) + 1
        runs = runs if len(runs) < len(part) - 1 else runs[:0]
        line = np.insert(x, runs, np.nan), np.insert(shift + trend, runs, np.nan)
        ax.plot(*line, "--", marker="_", color=colour, label=None if i else name)
    response = quantity(parts[0].origin)
    plots.name_axes(ax, x=parts[0].term, y=f"{response}{'' if known else ', centred'} (± 1 s.e.)")
    ax.grid(axis="y", color=plots.FAINT)
    plots.legend(ax, 3)
    return ax
