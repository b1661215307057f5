"""Plots of a breakdown."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Flags
from smcontrasts.core.levels import label
from smcontrasts.display import numbers, plots
from smcontrasts.display.plots import Axes
from smcontrasts.partition.pooling import lenth_margins
from smcontrasts.partition.tables import Group

_LINES = {1: ("-", "first type"), 2: ("--", "second type"), 3: (":", "third type")}
_MOST_FIGURES = 80
_MOST_NAMES = 6


def arcs(groups: Sequence[Group], alpha: float, ax: Axes | None) -> Axes:
    """Oktaba's Figures 1 and 3 on their side. An arc's weight shows its order."""
    names = [x for group in groups for x in _within(group, group.split.basis.means.labels)]
    ax = plots.row_axes(ax, names)
    turn, first, reach = np.linspace(0, np.pi, 41), 0, 1.0
    figure = numbers.suited_to(max(group.total for group in groups))
    for group in groups:
        size = len(group.split.basis.means)
        tips = {(i, i + 1): (0.0, float(first + i)) for i in range(size)}
        rows = zip(
            group.split.basis.links, group.frame["sum_sq"], _marked(group, alpha), strict=True
        )
        for link, square, marked in rows:
            (x0, y0), (x1, y1) = tips[link.start, link.middle], tips[link.middle, link.stop]
            x, y = max(x0, x1) + 1, (y0 + y1) / 2
            tips[link.start, link.stop], reach = (x, y), max(reach, x)
            ends = np.where(turn < np.pi / 2, x0, x1)
            colour, width = plots.ACCENT if marked else plots.MAIN, min(link.order, 4) * 0.7
            curve = ends + (x - ends) * np.sin(turn), y + (y0 - y) * np.cos(turn)
            ax.plot(
                *curve,
                _LINES[link.type][0],
                color=colour,
                lw=0.5 + width if link.type == 1 else 1.5,
            )
            if len(names) <= _MOST_FIGURES or link.stop - link.start > len(names) / 16:
                box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
                text = figure(square) + ("*" if marked else "")
                weight = "bold" if marked else "normal"
                ax.text(x, y, text, ha="center", va="center", fontsize=8, weight=weight, bbox=box)
        first += size
    ax.plot(np.zeros(first), np.arange(first), "o", color=plots.MUTED, ms=4 if first < 99 else 1)
    if len(types := sorted({link.type for link in groups[0].split.basis.links})) > 1:
        for kind in types:
            ax.plot([], [], _LINES[kind][0], color=plots.MUTED, label=_LINES[kind][1])
        plots.legend(ax, 3)
    ax.set_xticks([])
    ax.set_xlim(-0.03 * reach, 1.1 * reach)
    ax.spines[["left", "bottom"]].set_visible(False)
    tested = f" (*: p < {alpha:g})" if groups[0].error.df else ""
    plots.name_axes(ax, x=_quantity(groups, "Sums") + tested, y=groups[0].split.basis.means.term)
    return ax


def bars(groups: Sequence[Group], alpha: float, ax: Axes | None) -> Axes:
    """A bar for each row's sum of squares."""
    ax = plots.row_axes(ax, [x for group in groups for x in _within(group, group.frame.index)])
    sums = np.concatenate([group.frame["sum_sq"] for group in groups])
    marked = np.concatenate([_marked(group, alpha) for group in groups])
    for chosen, face, name in plots.significance(marked):
        if len(rows := np.flatnonzero(chosen)):  # a legend would fill the patch of no bars
            ax.barh(rows, sums[rows], 0.6, color=face, edgecolor=plots.MAIN, label=name)
    if groups[0].error.df:
        plots.legend(ax)
    plots.name_axes(ax, x=_quantity(groups, "Sum"), y=groups[0].split.basis.means.term)
    return ax


def half_normal(groups: Sequence[Group], alpha: float, ax: Axes | None) -> Axes:
    """Daniel's plot. Rows that are only noise follow a line whose slope is sigma."""
    ax = plots.axes(ax)
    counts = [len(group.split.squares) for group in groups]
    pairs = list(zip(groups, counts, strict=True))
    names = [x for group, count in pairs for x in _within(group, group.frame.index[:count])]
    roots = np.sqrt(np.concatenate([group.frame["sum_sq"][:count] for group, count in pairs]))
    marked = np.concatenate([_marked(group, alpha)[:count] for group, count in pairs])
    ranks = np.argsort(np.argsort(roots))
    scores = special.ndtri(0.5 + (ranks + 0.5) / (2 * len(roots)))
    tested = bool(groups[0].error.df)
    for chosen, face, name in plots.significance(marked):
        style: dict[str, Any] = {"color": plots.MAIN, "mfc": face, "label": name if tested else ""}
        ax.plot(scores[chosen], roots[chosen], "o", **style)
    slope, basis = np.median(roots) / special.ndtri(0.75), "the median row"
    if tested:
        slope, basis = np.sqrt(np.mean([x.error.mean_square for x in groups])), "the error"
    end, lines = 1.05 * scores.max(), []
    if groups[0].error.lenth:
        basis = "Lenth's method"
        lines = [slope * x for x in lenth_margins(groups[0].error, alpha)] * (len(groups) == 1)
    for height, name in zip(lines, ("margin of error", "simultaneous margin"), strict=False):
        ax.axhline(height, color=plots.ACCENT, linestyle=":", linewidth=1)
        ax.annotate(
            name, (0, height), (4, 3), textcoords="offset points", fontsize=8, color=plots.ACCENT
        )
    ax.plot([0, end], [0, slope * end], "--", color=plots.MUTED, label=f"noise, from {basis}")
    top, above = max(roots.max(), slope * end, *lines) or 1.0, np.inf
    for i in np.argsort(-roots)[: min(_MOST_NAMES, (len(roots) + 1) // 2)]:
        if above - roots[i] > 0.04 * top:  # names must not overlap
            text, above = plots.literal(names[i], 40, 1), roots[i]
            place: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "fontsize": 8}
            ax.annotate(text, (scores[i], roots[i]), (-6, 2), **place)
    ax.set(xlim=(0, end), ylim=(0, 1.08 * top))
    plots.name_axes(ax, x="Half-normal quantile", y=_quantity(groups, "Root sum"))
    plots.legend(ax, 3)
    return ax


def _marked(group: Group, alpha: float) -> Flags:
    return (group.frame.get("pvalue_adj", group.frame["PR(>F)"]) < alpha).to_numpy()


def _within(group: Group, names: Sequence[str]) -> list[str]:
    key = ", ".join(map(label, group.split.basis.means.key))
    return [f"{key}: {name}" if key else name for name in names]


def _quantity(groups: Sequence[Group], start: str) -> str:
    response = groups[0].split.basis.means.origin.response
    return f"{start} of squares" + (f" of {response}" if response else "")


KINDS = {"arcs": arcs, "half-normal": half_normal, "bars": bars}
