"""A surface with its regions, after Wallace's Figure 2."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import as_list
from smcontrasts.core.surface import Quadratic
from smcontrasts.display import numbers, plots
from smcontrasts.display.plots import Axes
from smcontrasts.surfaces.points import by_strips

_OUTLINES: dict[str, tuple[str, Any, float]] = {
    "standard": (plots.MAIN, "-", 1.0),
    "intersection": (plots.ACCENT, "-", 1.8),
    "hull": ("black", "--", 0.9),
    "tangent": ("black", ":", 1.2),
    "box": (plots.MUTED, "-.", 0.9),
}
POINT: dict[str, Any] = {"marker": "X", "color": "black", "mec": "white", "ms": 9, "ls": ""}
RUNS: dict[str, Any] = {"marker": "o", "color": plots.MUTED, "mfc": "white", "ms": 4, "ls": ""}


def surface_plot(
    surface: Quadratic,
    regions: Sequence[Any],
    kind: str,
    alpha: float,
    variables: Any,
    ax: Axes | None,
) -> Axes:
    """The curve, the surface, or slices of it. The first region is the standard one."""
    level, size = numbers.percent(1 - alpha), len(surface)
    if size == 1:
        return _curve(surface, regions[0], kind, level, plots.axes(ax))
    panels, pairs = slices(surface, variables, ax)
    for panel, pair in zip(panels, pairs, strict=False):
        _slice(surface, regions, pair, panel)
    first = panels[0]
    first.plot([], [], label=f"fitted {kind}", **POINT)
    if surface.design is not None:
        first.plot([], [], label="design" + (" (projected)" if size > 2 else ""), **RUNS)
    for region in regions:
        colour, style, width = _OUTLINES[region.name]
        name = region.name + (" (unbounded)" if not region.bounded else "")
        if region is regions[0]:
            first.fill([], [], facecolor=plots.FILL, edgecolor=colour, label=f"{level} {name}")
        else:
            first.plot([], [], color=colour, linestyle=style, linewidth=width, label=name)
    title = "Slices through the vertex" if size > 2 else ""
    plots.legend(
        first,
        3 if len(regions) > 2 else 2,
        title=title,
        whole=len(panels) > 1 or (ax is None and size > 2),
    )
    return first


def slices(
    surface: Quadratic, variables: Any, ax: Axes | None
) -> tuple[list[Axes], list[list[int]]]:
    """The panels, and the pair of variables for each."""
    size = len(surface)
    pairs = list(itertools.combinations(range(size), 2))
    if variables is not None:
        names = as_list(variables)
        if len(names) != 2 or len(set(names) & set(surface.variables)) != 2:
            raise ContrastError(f"variables must be two of {listing(surface.variables)}.")
        pairs = [(surface.variables.index(names[0]), surface.variables.index(names[1]))]
    elif size > 4:  # each variable once
        pairs = [(min(i, size - 2), min(i + 1, size - 1)) for i in range(0, size, 2)]
    single = ax is not None or len(pairs) == 1
    return [plots.axes(ax, 5.4)] if single else plots.panels(len(pairs)), list(map(list, pairs))


def contours(
    surface: Quadratic, points: Floats, pair: list[int], ax: Axes
) -> tuple[Floats, Floats]:
    """Draw the fitted heights on a grid of `points`, and return the grid in the data's units."""
    x, y = np.moveaxis(surface.outward(points)[..., pair], -1, 0)
    heights = np.nan_to_num(surface.level) + surface.height(points)
    lines = ax.contour(x, y, heights, 7, colors="#AAAAAA", linewidths=0.6, linestyles="-")
    if not np.isnan(surface.level):
        ax.clabel(lines, fontsize=7, colors=plots.MUTED)
    return x, y


def _window(surface: Quadratic, standard: Any) -> Floats:
    """Two rows of limits that hold the design, the vertex and as much of the region as is near."""
    marks = np.vstack([np.ones(len(surface)), -np.ones(len(surface)), surface.vertex])
    if surface.design is None and standard.bounded:
        marks = surface.vertex + 2 * (standard._limits.T - surface.vertex)
    low, high = marks.min(axis=0), marks.max(axis=0)
    limits = np.where(np.isfinite(standard._limits.T), standard._limits.T, [low, high])
    limits = limits.clip(low - (high - low), high + (high - low))
    low, high = np.minimum(low, limits[0]), np.maximum(high, limits[1])
    margin = (high - low) * np.where(np.isfinite(standard._limits[:, 0]), 0.08, 0.25)
    return np.array([low - margin, high + margin])


def _slice(surface: Quadratic, regions: Sequence[Any], pair: list[int], ax: Axes) -> None:
    window, vertex = _window(surface, regions[0]), surface.vertex
    near = (vertex + 2.5 * (regions[0]._limits.T - vertex)).clip(*window)
    for _ in range(10):  # widen until an unbounded region reaches the frame
        lines = [
            np.union1d(
                np.linspace(window[0, i], window[1, i], 161),
                np.linspace(near[0, i], near[1, i], 121),
            )
            for i in pair
        ]
        points = np.tile(vertex, (len(lines[1]), len(lines[0]), 1))
        points[..., pair] = np.stack(np.meshgrid(*lines), axis=-1)
        gauge = by_strips(regions[0]._gauge, points)
        edge = min(gauge[[0, -1]].min(), gauge[:, [0, -1]].min())
        if regions[0].bounded or edge <= 1 or len(surface) > 2:
            break
        window = window.mean(axis=0) + 1.5 * (window - window.mean(axis=0))
    x, y = contours(surface, points, pair, ax)
    ax.contourf(x, y, gauge, [-1, 1], colors=[plots.FILL], zorder=0)
    for region in regions:
        values = gauge if region is regions[0] else by_strips(region._gauge, points)
        colour, style, width = _OUTLINES[region.name]
        if values.min() < 1 < values.max():
            ax.contour(x, y, values, [1], colors=colour, linestyles=style, linewidths=width)
    for side, arrow in (np.s_[0], "v"), (np.s_[-1], "^"), (np.s_[:, 0], "<"), (np.s_[:, -1], ">"):
        inside = np.flatnonzero(gauge[side] <= 1)
        for run in np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1) if len(inside) else []:
            middle = x[side][run[[0, -1]]].mean(), y[side][run[[0, -1]]].mean()
            ax.plot(*middle, arrow, color=plots.MAIN, ms=9, clip_on=False, zorder=5)
    if edge > 1 and not regions[0].bounded:
        note = "closed in this view, but unbounded"
        ax.set_title(note, loc="right", fontsize=9, color=plots.MAIN, weight="bold")
    finish_slice(surface, surface.outward(vertex), pair, (x, y), ax)


def finish_slice(
    surface: Quadratic, point: Floats, pair: list[int], grid: tuple[Floats, Floats], ax: Axes
) -> None:
    """Draw the runs and the fitted point, and frame the `grid`."""
    x, y = grid
    if surface.design is not None:
        ax.plot(*surface.outward(surface.design[:2000])[:, pair].T, **RUNS)
    ax.plot(*point[pair], **POINT)
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    plots.name_axes(ax, x=surface.variables[pair[0]], y=surface.variables[pair[1]])


def _curve(surface: Quadratic, standard: Any, kind: str, level: str, ax: Axes) -> Axes:
    pieces = standard.intervals.to_numpy()
    ends = np.r_[surface.outward(_window(surface, standard)).ravel(), pieces[np.isfinite(pieces)]]
    low, high = ends.min() - 0.08 * np.ptp(ends), ends.max() + 0.08 * np.ptp(ends)
    x, base = np.linspace(low, high, 200), np.nan_to_num(surface.level)
    ax.plot(x, base + surface.height(surface.inward(x[:, None])), color="black", lw=1.2)
    name = f"{level} confidence set" + (" (unbounded)" if not standard.bounded else "")
    shade_pieces(ax, pieces, low, high, name)
    top = base + surface.height(surface.vertex)
    ax.plot(surface.outward(surface.vertex), [top], label=f"fitted {kind}", **POINT)
    if surface.design is not None:
        design = surface.design[:: max(1, len(surface.design) // 200)]
        ax.plot(surface.outward(design), base + surface.height(design), label="design", **RUNS)
    plots.name_axes(ax, x=surface.variables[0], y=height_name(surface))
    plots.legend(ax, 3)
    return ax


def height_name(surface: Quadratic) -> str:
    """For the axis of a fitted curve."""
    shifted = ", up to a constant" if np.isnan(surface.level) else ""
    return f"Fitted {surface.origin.response or 'response'}{shifted}"


def shade_pieces(ax: Axes, pieces: Floats, low: float, high: float, name: str) -> None:
    """Shade intervals of the x axis. One that goes on past the frame ends in an arrow."""
    for i, (start, stop) in enumerate(pieces):
        style: dict[str, Any] = {"color": plots.FILL, "zorder": 0, "label": None if i else name}
        ax.axvspan(max(start, low), min(stop, high), **style)
        for beyond, edge, arrow in ((start < low, 0, "<"), (stop > high, 1, ">")):
            if beyond:
                ax.plot(
                    edge, 0.5, arrow, color=plots.MAIN, ms=9, clip_on=False, transform=ax.transAxes
                )
    ax.set_xlim(low, high)
