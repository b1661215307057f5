"""Means drawn upright: over their observations and with letters, or as lines that may cross."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import Factor, label
from smcontrasts.core.link import Link
from smcontrasts.core.means import MeanSet
from smcontrasts.core.real_order import natural_ranks, numeric_values
from smcontrasts.display import numbers, plots
from smcontrasts.display.plots import Axes
from smcontrasts.display.words import quantity

MOST_POINTS, _MOST_EACH = 4000, 200
_MOST_LETTERED = 60
_MOST_NAMED_LINES = 20
_GOLDEN = (5**0.5 - 1) / 2


def axis_name(means: MeanSet, link: Link | None, alpha: float, *, brief: bool = False) -> str:
    """Such as "Mean length, with 95% intervals"."""
    name = quantity(means.origin, link)
    if not means.has_errors:
        return name
    return f"{name}, {'' if brief else 'with '}{numbers.percent(1 - alpha)} intervals"


def means_plot(
    parts: Sequence[MeanSet],
    link: Link | None,
    alpha: float,
    points: Sequence[Floats],
    letters: Sequence[str | None],
    ax: Axes | None,
) -> Axes:
    """The `by` groups stand side by side. `points` and `letters` run through all of them.

    Many levels with no order of their own are sorted by their means.
    """
    frame = pd.concat([shown_frame(part, link, alpha) for part in parts])
    labels, sizes = [text for part in parts for text in part.labels], list(map(len, parts))
    crowded = len(labels) > 20
    if crowded and len(parts) == 1 and all(natural_ranks(x) is None for x in parts[0].factors):
        order = np.argsort(frame["estimate"].to_numpy(), kind="stable")
        frame, labels = frame.iloc[order], [labels[i] for i in order]
        points = [points[i] for i in order if points]
        letters = [letters[i] for i in order if letters]
    ax = plots.axes(ax, 5.0 if crowded else 4.0)
    x = np.arange(len(labels)) + 0.6 * np.repeat(np.arange(len(parts)), sizes)
    plots.level_axis(ax, x, labels, exact=True)
    tops = (
        frame[["estimate", "upper"]]
        .replace([-np.inf, np.inf], np.nan)
        .max(axis=1)
        .to_numpy(copy=True)
    )
    if total := sum(map(len, points)):
        shown = [_thinned(own, max(5, min(_MOST_EACH, MOST_POINTS // len(x)))) for own in points]
        # Successive values step across by the golden ratio, so that ties do not hide each other.
        across = [
            at - 0.34 + 0.22 * (np.arange(len(own)) * _GOLDEN % 1)
            for at, own in zip(x, shown, strict=True)
        ]
        count = sum(map(len, shown))
        name = ("observations" + (", by rank" if parts[0].origin.ranked else "")) + (
            f" ({count:,} of {total:,}, evenly by rank)" if count < total else ""
        )
        style: dict[str, Any] = {"color": "#8C8C8C", "mew": 0, "alpha": 0.7, "label": name}
        ax.plot(np.hstack(across), np.hstack(shown), "o", ms=2.2 if count > 400 else 4, **style)
        tops = np.fmax(tops, [own.max() if len(own) else np.nan for own in shown])
    name = "back-transformed " if link and link.undoes_transform else ""
    name += f"{parts[0].origin.estimand}, with its {numbers.percent(1 - alpha)} interval"
    _bars(ax, x, frame, marker="D", color=plots.MAIN, ms=3 if crowded else 6, ls="", label=name)
    for at in x[frame["estimate"].isna().to_numpy()][:_MOST_LETTERED]:
        style = {"rotation": 90, "ha": "left", "va": "center", "color": plots.MUTED, "fontsize": 8}
        ax.text(at, 0.5, "not estimable", transform=ax.get_xaxis_transform(), **style)
    if lettered(letters):
        _letters(ax, x, tops, letters)
    if parts[0].by:
        _group_names(ax, parts, np.split(x, np.cumsum(sizes)[:-1]))
    ax.set_xlim(x[0] - 0.6, x[-1] + 0.5)
    ax.grid(axis="y", color=plots.FAINT)
    response = (link.response if link else parts[0].origin.response) or "Estimate"
    origin = parts[0].origin
    named = origin.estimand == "slope" or origin.ranked
    plots.name_axes(
        ax,
        x=plots.crossing(parts[0].factors)
        + (f", within each {plots.crossing(parts[0].by)}" if parts[0].by else ""),
        y=origin.heading(response) if named else response,
    )
    plots.legend(ax, lift=0.08 * bool(parts[0].by))
    return ax


def lettered(letters: Sequence[str | None]) -> bool:
    """Whether `means_plot` has these letters, and room for them."""
    return (
        any(letters) and len(letters) <= _MOST_LETTERED and max(len(x or "") for x in letters) <= 20
    )


def interaction_plot(means: MeanSet, link: Link | None, alpha: float, ax: Axes | None) -> Axes:
    """With panels, the first is returned."""
    factors = means.factors + means.by
    if len(factors) < 2:
        raise ContrastError(
            f"An interaction plot needs two factors, and these means have only {means.term}. Take "
            "the means of cells, such as 'a:b', or pass by=."
        )
    frame, codes = shown_frame(means, link, alpha), np.roll(means.codes, -len(means.by), axis=1)
    steps, lines = (_listed(factors[i], codes[:, i]) for i in range(2))
    levels = [factors[0].levels[code] for code in steps]
    values = numeric_values(levels)
    spaced = values is not None and (np.diff(values) > 0).all()
    ranks = np.zeros((len(means), len(factors) - 2), int)
    for column, factor, own in zip(ranks.T, factors[2:], codes.T[2:], strict=True):
        column[:] = pd.Index(_listed(factor, own)).get_indexer(own)
    _, firsts, panel_of = np.unique(ranks, True, True, axis=0)
    panels = plots.shared_panels(ax, len(firsts))
    for number, (panel, first) in enumerate(zip(panels, firsts, strict=True)):
        positions = values if spaced else np.arange(len(steps))
        width = 1 / min(len(panels), 2 if len(panels) == 4 else 3)
        x = plots.level_axis(panel, positions, list(map(label, levels)), exact=True, width=width)
        nudge = min(0.012 * np.ptp(x), 0.5 * np.diff(x).min(initial=np.inf) / len(lines))
        for i, line in enumerate(lines):
            own = (panel_of.ravel() == number) & (codes[:, 1] == line)
            style = plots.group_style(i) | {"ls": ("-", "--", ":", "-.")[i % 4], "ms": 5}
            name = plots.literal(label(factors[1].levels[line]), 22, 2)
            shown = frame[own].set_axis(codes[own, 0]).reindex(steps)
            _bars(panel, x + nudge * (i - (len(lines) - 1) / 2), shown, label=name, **style)
        key = [factor.levels[code] for factor, code in zip(factors, codes[first], strict=True)]
        if len(factors) > 2:
            panel.set_title(plots.literal(_where(factors[2:], key[2:]), 28, 2), fontsize=9)
        panel.grid(axis="y", color=plots.FAINT)
        name = axis_name(means, link, alpha, brief=len(panels) > 3)
        plots.name_axes(panel, x=factors[0].name, y=name)
    plots.share(panels)
    if len(lines) <= _MOST_NAMED_LINES:
        plots.side_legend(panels, factors[1].name)
    return panels[0]


def shown_frame(means: MeanSet, link: Link | None, alpha: float) -> pd.DataFrame:
    """The means with their intervals, after undoing any `link`."""
    frame = means.intervals(alpha)
    if link and (lost := void(means)).any():
        frame.loc[lost, ["estimate", "lower", "upper"]] = np.nan
    return link.means(frame) if link else frame


def void(means: MeanSet) -> Flags:
    """Which means are infinite only by a cell that they average over, so cannot be taken back."""
    link, infinite = means.origin.link, np.zeros(len(means), bool)
    if means.refitting and link and link.steps and (infinite := np.isinf(means.estimates)).any():
        return infinite & np.isnan(
            means.refitting.back_transformed(link).estimates(np.eye(len(means)))
        )
    return infinite


def _listed(factor: Factor, codes: Integers) -> list[int]:
    """The codes that occur, in their real order if they have one."""
    listed, ranks = list(dict.fromkeys(codes.tolist())), natural_ranks(factor)
    return listed if ranks is None else sorted(listed, key=ranks.__getitem__)


def _where(factors: Sequence[Factor], key: Sequence[Hashable]) -> str:
    return ", ".join(f"{x.name} = {label(level)}" for x, level in zip(factors, key, strict=True))


def _thinned(values: Floats, most: int) -> Floats:
    """In order. Evenly spaced ranks keep the shape of the values, and both their extremes."""
    ranks = np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)
    return np.sort(values)[ranks]


def _bars(ax: Axes, x: Floats, frame: pd.DataFrame, **style: Any) -> None:
    """An interval with an open end runs to the edge of the plot."""
    estimates, lower, upper = frame[["estimate", "lower", "upper"]].to_numpy().T
    starts = np.select(np.isfinite([estimates, lower, upper]), [estimates, lower, upper], np.nan)
    ends = [np.where(np.isinf(end), starts, end) for end in (lower, upper)]
    ax.vlines(x, ends[0], ends[1], colors=style["color"], linewidth=1.4)
    ax.plot(x, estimates, **style)
    for end, edge in ((lower, 0), (upper, 1)):
        for i in np.flatnonzero(np.isinf(end) & ~np.isnan(starts)):
            arrow = {"arrowstyle": "->", "color": style["color"], "linewidth": 1.4, "shrinkA": 0}
            ax.annotate(
                "", (x[i], edge), (x[i], starts[i]), ("data", "axes fraction"), "data", arrow
            )


def _letters(ax: Axes, x: Floats, tops: Floats, letters: Sequence[str | None]) -> None:
    longest = max(len(text or "") for text in letters)
    upright = longest * len(x) > 60
    for at, top, text in zip(x, tops, letters, strict=True):
        if text and np.isfinite(top):
            style: dict[str, Any] = {"ha": "center", "va": "bottom", "rotation": 90 * upright}
            style["fontsize"] = 7 if len(x) > 30 else 8 if upright else 10
            ax.annotate(text, (at, top), (0, 3), textcoords="offset points", **style)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + (high - low) * (0.03 * longest if upright else 0.05))


def _group_names(ax: Axes, parts: Sequence[MeanSet], places: Sequence[Floats]) -> None:
    room = max(3, 70 // len(parts))
    names = [_where(part.by, part.key) for part in parts]
    if max(map(len, names)) > room:
        names = [", ".join(map(label, part.key)) for part in parts]
    for name, own in zip(names, places, strict=True):
        style: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": 9}
        ax.text(
            own.mean(),
            1.01,
            plots.literal(name, room, 1),
            transform=ax.get_xaxis_transform(),
            **style,
        )
    for own in places[1:]:
        ax.axvline(own[0] - 0.9, color=plots.MUTED, linewidth=0.6)
