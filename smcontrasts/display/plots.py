"""The one look of all plots. Shape and fill carry the meaning, and colour only repeats it.

Matplotlib is imported when a plot is asked for. No global setting is changed.
"""

from __future__ import annotations

import importlib
import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import Factor, label
from smcontrasts.display import scripts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:  # for annotations, which must not import matplotlib
    Axes = Any

# Blue and vermilion, from Okabe and Ito's palette for colour-blind readers.
MAIN, ACCENT, MUTED, FAINT = "#0072B2", "#D55E00", "#595959", "#DDDDDD"
FILL = "#B9D8EA"
WIDTH = 6.8
_MOST_LABELS = 80
_LABEL_WIDTH = 36
_MOST_PANELS = 24
_PACKAGES = {"docx": "python-docx"}
_OFF_SCREEN = ContextVar("off_screen", default=False)


def optional(module: str) -> Any:
    """Import a module of the `report` extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        name = _PACKAGES.get(module, module.partition(".")[0])
        raise ImportError(
            f"This needs {name}, from the 'report' extra. Install it with "
            "pip install 'smcontrasts[report]', or in a clone with pip install '.[report]'."
        ) from error


@contextmanager
def off_screen() -> Iterator[None]:
    """Keep new figures from pyplot, which would show them and hold on to them."""
    token = _OFF_SCREEN.set(True)
    try:
        yield
    finally:
        _OFF_SCREEN.reset(token)


def _figure(height: float) -> Figure:
    if _OFF_SCREEN.get():
        return optional("matplotlib.figure").Figure((WIDTH, height), layout="constrained")
    return optional("matplotlib.pyplot").figure(figsize=(WIDTH, height), layout="constrained")


def axes(ax: Axes | None, height: float = 4.2) -> Axes:
    """The user's Axes or a new one, with the top and right of its frame removed."""
    if ax is None:
        ax = _figure(height).add_subplot()
    elif not isinstance(ax, optional("matplotlib.axes").Axes):
        raise ContrastError(
            f"ax must be a matplotlib Axes; got a {type(ax).__name__}. To save the plot, call "
            "plot().figure.savefig(path)."
        )
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def panels(count: int) -> list[Axes]:
    """A new figure of `count` Axes, two to a row."""
    rows = -(-count // 2)
    figure = _figure(0.7 + 2.8 * rows)
    return [axes(figure.add_subplot(rows, 2, i + 1)) for i in range(count)]


def shared_panels(ax: Axes | None, count: int, height: float = 4.0) -> list[Axes]:
    """`count` Axes in a grid: on a new figure, or in the place of the user's."""
    if count > _MOST_PANELS:
        raise ContrastError(
            f"This figure would have {count} panels, and the limit is {_MOST_PANELS}. Keep fewer "
            "levels with at=."
        )
    if count == 1:
        return [axes(ax, height)]
    columns = 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    if ax is None:
        figure = _figure(3.6 if rows == 1 else 0.6 + rows * (4.2 - 0.7 * columns))
        return [axes(figure.add_subplot(rows, columns, i + 1)) for i in range(count)]
    axes(ax).set_axis_off()
    corners = [(i % columns / columns, 1 - (i // columns + 1) / rows) for i in range(count)]
    return [axes(ax.inset_axes((*corner, 0.88 / columns, 0.85 / rows))) for corner in corners]


def share(grid: Sequence[Axes]) -> None:
    """Give `shared_panels` one vertical scale, named only at the left."""
    limits = np.array([ax.get_ylim() for ax in grid])
    for i, ax in enumerate(grid):
        ax.set_ylim(limits.min(), limits.max())
        if i % (2 if len(grid) in (2, 4) else 3):
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)


def side_legend(grid: Sequence[Axes], title: str) -> None:
    """A legend to the right of the first row of `shared_panels`."""
    last = grid[min(len(grid), 2 if len(grid) == 4 else 3) - 1]
    style: dict[str, Any] = {
        "frameon": False,
        "fontsize": 9,
        "title_fontsize": 9,
        "handlelength": 3,
    }
    last.legend(title=literal(title, 22), loc="upper left", bbox_to_anchor=(1, 1), **style)


def crossing(factors: Sequence[Factor]) -> str:
    return " × ".join(factor.name for factor in factors)


def literal(text: str, width: int = _LABEL_WIDTH, lines: int = 3) -> str:
    """A user's text, wrapped, and with its dollar signs not read as mathematics.

    Text too long for `lines` loses its middle, as labels tend to differ at an end.
    """
    text = re.sub(r"\bnp\.(?=\w+\()", "", scripts.visible(text))
    short, kept = text, width * lines
    while len(wrapped := textwrap.wrap(short, width, break_on_hyphens=False)) > lines:
        kept -= 2
        short = f"{text[: kept // 2]}…{text[len(text) - kept // 2 :]}"
    # A line takes its direction from its first letter, unless a mark comes before that.
    marked = (
        scripts.LEFT_TO_RIGHT_MARK * bool(scripts.RIGHT_TO_LEFT.search(x)) + x for x in wrapped
    )
    return scripts.isolated("\n".join(marked)).replace("$", r"\$")


def name_axes(ax: Axes, *, x: str = "", y: str = "") -> None:
    ax.set_xlabel(literal(x, 56))
    ax.set_ylabel(literal(y, 40))


def row_axes(ax: Axes | None, labels: Sequence[str]) -> Axes:
    """Axes with a labelled row for each of `labels`, from the top down."""
    step = -(-len(labels) // _MOST_LABELS)
    shown = [literal(text) for text in labels[::step]]
    lines = 1 + max(text.count("\n") for text in shown)
    ax = axes(ax, 1.4 + len(shown) * (0.17 * lines + (0.13 if len(shown) < 20 else 0.01)))
    ax.set_yticks(np.arange(0, len(labels), step), shown, fontsize=9)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color=FAINT)
    return ax


def level_axis(
    ax: Axes, positions: Any, labels: Sequence[str], *, exact: bool = False, width: float = 1.0
) -> Floats:
    """Label the levels along the x axis, which has this share of the `width`. Where do they stand?

    Rising `positions` that would crowd the labels are evened out, or if they must be `exact` lose
    some labels. Labels turn upright where they do not fit side by side.
    """
    x = np.asarray(positions, dtype=float)
    if not exact and np.diff(x).min(initial=np.inf) < np.ptp(x) / 30:
        x = np.arange(len(x), dtype=float)
    kept = [0]
    for i in range(1, len(x)):
        kept += [i] if x[i] - x[kept[-1]] >= np.ptp(x) / (50 * width) else []
    gap = np.diff(x[kept]).min(initial=np.ptp(x) or 1.0)
    room = int(60 * width * gap / (np.ptp(x) + gap))
    if room >= min(12, max(map(len, labels))):
        ax.set_xticks(x[kept], [literal(labels[i], max(room, 1)) for i in kept])
    else:
        texts = [literal(labels[i], 24, lines=3 if len(x) <= 10 * width else 1) for i in kept]
        ax.set_xticks(x[kept], texts, rotation=90, fontsize=8)
    ax.margins(x=0.4 / len(x) + 0.01)
    return x


def group_style(number: int) -> dict[str, Any]:
    """A marker and a colour for the points of one of several groups."""
    colours = (MAIN, ACCENT, "#009E73", "#CC79A7", MUTED)
    return {"marker": "os^Dv<>P"[number % 8], "color": colours[number % len(colours)]}


def legend(
    ax: Axes, columns: int = 2, *, title: str = "", whole: bool = False, lift: float = 0.0
) -> None:
    """A legend above the plot, or above its `whole` figure, where it hides nothing."""
    style: dict[str, Any] = {"ncols": columns, "frameon": False, "fontsize": 9}
    style |= {"title": title or None, "title_fontsize": 9, "alignment": "left"}
    if whole:
        ax.figure.legend(loc="outside upper left", **style)
    else:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1 + lift), **style)


def significance(marked: Flags, verdict: str = "significant") -> list[tuple[Flags, str, str]]:
    """The items with the `verdict` and the others, each with its fill and its name in a legend."""
    return [(marked, MAIN, verdict), (~marked, "white", f"not {verdict}")]


def forest(
    frame: pd.DataFrame,
    ax: Axes | None,
    references: Sequence[float] = (),
    verdict: str = "significant",
    missing: str = "not estimable",
) -> Axes:
    """A row for each `estimate`, with its interval. An open end runs out in an arrow.

    The arrow is the mark of an infinite estimate. `verdict` is what a rejected row is called, and
    `missing` stands where there is no estimate.
    """
    keys = frame.index if frame.index.nlevels > 1 else [(key,) for key in frame.index]
    ax = row_axes(ax, [", ".join(map(label, key)) for key in keys])
    rows, values = np.arange(len(frame)), frame[["estimate", "lower", "upper"]].to_numpy()
    estimates, lower, upper = values.T
    finite = np.r_[values[np.isfinite(values)], references]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    margin = 0.08 * ((high - low) or 1.0)
    low, high = low - margin, high + margin
    dense = len(frame) > _MOST_LABELS
    ax.hlines(rows, lower.clip(low), upper.clip(max=high), MAIN, linewidth=0.4 if dense else 1.5)
    for ends, edge, arrow in ((lower, low, "<"), (upper, high, ">")):
        if (open_ended := np.isinf(ends) & (ends != estimates)).any():
            ax.plot(np.full(open_ended.sum(), edge), rows[open_ended], arrow, color=MAIN, ms=5)
    filled = frame["reject"].to_numpy() if "reject" in frame else np.ones(len(frame), bool)
    for chosen, face, name in significance(filled, verdict):
        style: dict[str, Any] = {"color": MAIN, "mfc": face, "ms": 2 if dense else 6}
        ax.plot(estimates[chosen], rows[chosen], "o", label=name, **style)
        for end, edge, arrow in ((-np.inf, low, "<"), (np.inf, high, ">")):
            if len(own := rows[chosen & (estimates == end)]):
                ax.plot(np.full(len(own), edge), own, arrow, **style | {"ms": 1.4 * style["ms"]})
    for row in rows[np.isnan(estimates)][:_MOST_LABELS]:
        style = {"ha": "center", "va": "center", "color": MUTED, "backgroundcolor": "white"}
        ax.text((low + high) / 2, row, missing, **style)
    for reference in references:
        ax.axvline(reference, color=MUTED, linestyle="--", linewidth=1)
    if "reject" in frame:
        legend(ax)
    ax.set_xlim(low - margin / 3, high + margin / 3)
    return ax
