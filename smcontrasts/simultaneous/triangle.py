"""All pairs as one triangle, which stays readable where a row for each pair does not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.display import numbers, plots
from smcontrasts.display.plots import Axes
from smcontrasts.simultaneous.inference import Family
from smcontrasts.simultaneous.rows import Pairs

_MOST_WRITTEN, _MOST_LABELS = 12, 100


def triangle_plot(
    families: Sequence[Family], name: str, verdict: str, ratios: bool, ax: Axes | None
) -> Axes:
    """A cell for each pair, shaded by its size if it has the `verdict`. `name` says what that is.

    The levels are sorted, so that no row is below its column. With panels, the first is returned.
    """
    squares = [_square(family, ratios) for family in families]
    panels = plots.shared_panels(ax, len(families), 5.6)
    colours = plots.optional("matplotlib.colors")
    sizes = np.concatenate([values[np.isfinite(values)] for _, values, _ in squares])
    least = float(ratios)
    scale = (colours.LogNorm if ratios else colours.Normalize)(
        least, sizes.max(initial=least) * 1.001 if (sizes > least).any() else least + 1
    )
    shades = colours.LinearSegmentedColormap.from_list("", ["#8FC1E0", plots.MAIN, "#002B45"])
    digits = numbers.suited_to(sizes.max(initial=0.0), 3)
    width = 1 / min(len(panels), 2 if len(panels) == 4 else 3)
    for panel, family, (labels, values, marked) in zip(panels, families, squares, strict=True):
        edges = np.arange(len(labels)) - 0.5
        lines: dict[str, Any] = (
            {"edgecolors": "white", "linewidth": 0.8} if len(labels) <= 30 else {}
        )
        lines["rasterized"] = len(labels) > 30
        grey = colours.ListedColormap(["#ECECEC"])
        depths = values.clip(max=scale.vmax)
        panel.pcolormesh(edges, edges, np.ma.masked_invalid(depths), cmap=grey, **lines)
        mesh = panel.pcolormesh(
            edges, edges, np.ma.array(depths, mask=~marked), cmap=shades, norm=scale, **lines
        )
        if len(labels) <= _MOST_WRITTEN * width:
            for row, column in np.argwhere(np.tri(len(values))).tolist():
                value, mark = values[row, column], marked[row, column]
                style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8}
                style["color"] = "white" if mark and scale(depths[row, column]) > 0.3 else "black"
                panel.text(
                    column,
                    row,
                    "?" if np.isnan(value) else digits(value) + "*" * int(mark),
                    **style,
                )
        _label(panel, labels, width)
        if family.means.by:
            panel.set_title(plots.literal(family.means.group, 28, 2), fontsize=9)
    if len(panels) == 1:
        term = plots.crossing(families[0].means.factors)
        plots.name_axes(panels[0], x=term, y=term)
    bar = panels[0].figure.colorbar(mesh, ax=ax or panels, shrink=0.7, format="%g")
    if ratios:
        bar.ax.yaxis.set_minor_formatter("{x:g}" if scale.vmax < 12 else "")
    bar.set_label(plots.literal(f"{name}. Shaded if {verdict}, otherwise grey", 44), fontsize=9)
    return panels[0]


def _square(family: Family, ratios: bool) -> tuple[list[str], Floats, Flags]:
    """The sorted labels, and for all but the first against all but the last, value and verdict."""
    rows, size = family.rows, len(family.means)
    if not isinstance(rows, Pairs) or 2 * len(rows) != size * (size - 1):
        raise ContrastError("The matrix needs all pairs. Use contrast='pairwise'.")
    with np.errstate(divide="ignore"):
        estimates = family.frame["estimate"].to_numpy()
        estimates = np.log(estimates) if ratios else estimates
    values, marked = np.zeros((size, size)), np.zeros((size, size), bool)
    values[rows.plus, rows.minus], values[rows.minus, rows.plus] = estimates, -estimates
    marked[rows.plus, rows.minus] = marked[rows.minus, rows.plus] = family.frame["reject"]
    lost = np.isnan(values).sum(axis=1) == size - 1
    order = np.lexsort(((values > 0).sum(axis=1) - (values < 0).sum(axis=1), lost))
    cells, below = np.ix_(order[1:], order[:-1]), np.tri(size - 1, dtype=bool)
    values = np.where(below, np.exp(values[cells]) if ratios else values[cells], np.nan)
    return [family.means.labels[i] for i in order], values, marked[cells] & below


def _label(ax: Axes, labels: Sequence[str], width: float) -> None:
    step, count = -(-len(labels) // int(_MOST_LABELS * width)), len(labels) - 1
    texts = [plots.literal(text, int(10 + 14 * width), 1) for text in labels]
    size, flat = min(9, 300 * width * step / count), count * max(map(len, texts)) < 45 * width
    ax.set_xticks(range(0, count, step), texts[:-1:step], fontsize=size, rotation=90 * (not flat))
    ax.set_yticks(range(0, count, step), texts[1::step], fontsize=size)
    ax.set(ylim=(count - 0.5, -0.5), aspect="equal")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
