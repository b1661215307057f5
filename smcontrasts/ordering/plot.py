"""The means of an ordered test, and its fitted trend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.levels import label
from smcontrasts.core.link import Link
from smcontrasts.core.means import MeanSet
from smcontrasts.core.real_order import spacing
from smcontrasts.display import plots
from smcontrasts.display.mean_plots import axis_name, shown_frame, void
from smcontrasts.display.plots import Axes
from smcontrasts.display.words import estimand, quantity


class _Drawn(NamedTuple):
    """One group's points with their bars, and its trend."""

    points: Floats
    lower: Floats
    upper: Floats
    trend: Floats


def trend_plot(
    parts: Sequence[MeanSet], trends: Sequence[Floats], name: str, alpha: float, ax: Axes | None
) -> Axes:
    """Points for each part's means, and a line for its trend (given less the part's baseline)."""
    ax = plots.axes(ax)
    levels = list(dict.fromkeys(level for part in parts for level in part.levels))
    positions = plots.level_axis(ax, spacing(levels), [label(level) for level in levels])
    place = dict(zip(levels, positions, strict=True))
    nudge = np.ptp(positions) * min(0.015, 0.3 / len(levels) / len(parts))
    known, origin = _known(parts), parts[0].origin
    # Means that may be infinite are shown on the response's scale, with their own intervals.
    refitted = has_intervals(parts)
    link = origin.link if refitted and origin.link and origin.link.steps else None
    for i, (part, trend) in enumerate(zip(parts, trends, strict=True)):
        x = np.array([place[level] for level in part.levels]) + nudge * (i - (len(parts) - 1) / 2)
        drawn = _intervals(part, trend, link, alpha) if refitted else _errors(part, trend, known)
        style: dict[str, Any] = plots.group_style(i)
        group = part.group or estimand(part.origin)
        with np.errstate(invalid="ignore"):
            bars = np.abs([drawn.points - drawn.lower, drawn.upper - drawn.points])
        bars[~np.isfinite(bars)] = 0.0
        ax.errorbar(x, drawn.points, bars, linestyle="", label=plots.literal(group), **style)
        colour = style["color"] if len(parts) > 1 else plots.ACCENT
        # Cells are joined only along the last factor.
        runs = np.flatnonzero(np.diff(part.term_codes[:, :-1], axis=0).any(axis=1)) + 1
        runs = runs if len(runs) < len(part) - 1 else runs[:0]
        line = np.insert(x, runs, np.nan), np.insert(drawn.trend, runs, np.nan)
        if np.isfinite(drawn.trend).any():
            ax.plot(*line, "--", marker="_", color=colour, label=None if i else name)
    heading = f"{quantity(origin)}{'' if known else ', centred'} (± 1 s.e.)"
    plots.name_axes(
        ax, x=parts[0].term, y=axis_name(parts[0], link, alpha) if refitted else heading
    )
    ax.grid(axis="y", color=plots.FAINT)
    plots.legend(ax, 3)
    return ax


def has_intervals(parts: Sequence[MeanSet]) -> bool:
    """Whether the bars are intervals, and not standard errors."""
    return parts[0].refitting is not None and _known(parts)


def _known(parts: Sequence[MeanSet]) -> bool:
    return all(part.estimable.all() and not void(part).any() for part in parts)


@np.errstate(invalid="ignore")
def _errors(part: MeanSet, trend: Floats, known: bool) -> _Drawn:
    shift, errors = part.baseline, part.errors
    if not known:  # only differences are estimable
        centring = np.eye(len(part)) - 1 / len(part)
        shift = -part.values.mean()
        errors = np.sqrt(np.diag(centring @ part.covariance @ centring))
    points = shift + part.values
    if part.refitting:  # it is centred, and may be infinite
        points, trend = part.refitting.estimates(centring), trend - trend.mean() - shift
    return _Drawn(points, points - errors, points + errors, shift + trend)


def _intervals(part: MeanSet, trend: Floats, link: Link | None, alpha: float) -> _Drawn:
    frame, trend = shown_frame(part, link, alpha), part.baseline + trend
    trend = link.back(trend) if link else trend
    points, lower, upper = frame[["estimate", "lower", "upper"]].to_numpy().T
    return _Drawn(points, lower, upper, trend)
