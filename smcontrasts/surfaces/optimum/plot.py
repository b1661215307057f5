"""A surface within its limits, with the path to the best setting and the set for it."""

from __future__ import annotations

from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.surface import Quadratic
from smcontrasts.display import numbers, plots
from smcontrasts.display.plots import Axes
from smcontrasts.surfaces.optimum.conditions import Conditions
from smcontrasts.surfaces.optimum.domains import Ball
from smcontrasts.surfaces.plot import POINT, RUNS, contours, finish_slice, height_name, slices

_LIMIT: dict[str, Any] = {"color": "black", "lw": 0.9}
_EDGE: dict[str, Any] = {"color": plots.MAIN, "lw": 5, "solid_capstyle": "round"}
_PATH: dict[str, Any] = {"color": plots.ACCENT, "lw": 1.4, "ls": "--"}


def optimum_plot(
    surface: Quadratic,
    conditions: Conditions,
    path: Floats,
    goal: str,
    alpha: float,
    variables: Any,
    ax: Axes | None,
) -> Axes:
    """The curve, the surface, or slices of it through the best point."""
    size, level = len(surface), numbers.percent(1 - alpha)
    if size == 1:
        panels = [_curve(surface, conditions, alpha, plots.axes(ax))]
    else:
        panels, pairs = slices(surface, variables, ax)
        for panel, pair in zip(panels, pairs, strict=False):
            _slice(surface, conditions, path, alpha, pair, panel)
    first, projected = panels[0], (" (projected)" if size > 2 else "")
    first.plot([], [], label=f"fitted {goal}", **POINT)
    first.fill([], [], facecolor=plots.FILL, edgecolor=plots.MAIN, label=f"{level} set, inside")
    first.plot([], [], label=f"{level} set, on the limits", **_EDGE)
    if surface.design is not None:
        first.plot([], [], label=f"runs{projected}", **RUNS)
    if size > 1:
        first.plot([], [], label=f"ridge path{projected}", **_PATH)
        first.plot([], [], label="limits", **_LIMIT)
    title = "Slices through the best point" if size > 2 else ""
    plots.legend(first, 3, title=title, whole=len(panels) > 1 or (ax is None and size > 2))
    return first


def _slice(
    surface: Quadratic,
    conditions: Conditions,
    path: Floats,
    alpha: float,
    pair: list[int],
    ax: Axes,
) -> None:
    landscape, best = conditions.landscape, conditions.peaks[0]

    def lifted(plane: Floats) -> Floats:
        points = np.tile(best, (*plane.shape[:-1], 1))
        points[..., pair] = plane
        return points

    def grid(reach: float, count: int) -> Floats:
        return np.stack(np.meshgrid(*[np.linspace(-reach, reach, count)] * 2), axis=-1)

    turn = np.linspace(0, 2 * np.pi, 1601)
    outline = np.column_stack([np.cos(turn), np.sin(turn)])
    radius, plane = 1.0, grid(1 - 2e-4, 141)
    if isinstance(conditions.domain, Ball):  # a polar grid, which ends on the circle
        radius = np.sqrt(max(1 - np.sum(np.delete(best, pair) ** 2), 0.0))
        plane = np.linspace(0, radius * (1 - 2e-4), 70)[:, None, None] * outline[::6]
        plane = np.concatenate([plane, plane[:, :1]], axis=1)
    else:
        outline /= np.abs(outline).max(axis=1, keepdims=True)
    x, y = contours(surface, surface.inward(landscape.outward(lifted(grid(1.12, 61)))), pair, ax)
    chances = conditions.pvalues(lifted(plane).reshape(-1, len(best)), floor=alpha / 10)
    scores = np.log(chances.clip(1e-300) / alpha).reshape(plane.shape[:-1])
    if scores.max() > 0:
        own = np.moveaxis(landscape.outward(lifted(plane))[..., pair], -1, 0)
        ax.contourf(*own, scores, [0, 1e3], colors=[plots.FILL], zorder=0)
        if scores.min() < 0:
            ax.contour(*own, scores, [0], colors=plots.MAIN, linewidths=1)
    rim = lifted(radius * outline)
    passed, line = conditions.pvalues(rim, floor=alpha) >= alpha, landscape.outward(rim)[:, pair]
    ax.plot(*line.T, **_LIMIT)
    ax.plot(*np.where(passed[:, None], line, np.nan).T, **_EDGE)
    neighbours = np.convolve(np.r_[passed[-3:-1], passed, passed[1:3]], [1, 0, 0, 0, 1], "valid")
    ax.plot(*line[passed & (neighbours == 0)].T, "o", color=plots.MAIN, ms=10)  # a corner alone
    ax.plot(*path[:, pair].T, **_PATH)
    finish_slice(surface, landscape.outward(best), pair, (x, y), ax)


def _curve(surface: Quadratic, conditions: Conditions, alpha: float, ax: Axes) -> Axes:
    def drawn(points: Floats) -> tuple[Floats, Floats]:
        return points[:, 0], np.nan_to_num(surface.level) + surface.height(surface.inward(points))

    line = np.linspace(-1, 1, 801)[:, None]
    passed, (x, y) = conditions.pvalues(line) >= alpha, drawn(conditions.landscape.outward(line))
    ax.plot(x, y, color="black", lw=1.2)
    shade: dict[str, Any] = {
        "color": plots.FILL,
        "zorder": 0,
        "transform": ax.get_xaxis_transform(),
    }
    ax.fill_between(x[1:-1], 0, 1, where=passed[1:-1].tolist(), **shade)
    for end in (0, -1):
        ax.axvline(x[end], **(_EDGE if passed[end] else _LIMIT))
    if surface.design is not None:
        ax.plot(
            *drawn(surface.outward(surface.design[:: max(1, len(surface.design) // 200)])), **RUNS
        )
    ax.plot(*drawn(conditions.landscape.outward(conditions.peaks[:1])), **POINT)
    plots.name_axes(ax, x=surface.variables[0], y=height_name(surface))
    return ax
