"""A family's figures: its intervals, its means, and all its pairs as a matrix."""

from __future__ import annotations

import numpy as np

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Link
from smcontrasts.display import numbers, plots
from smcontrasts.display.mean_plots import means_plot
from smcontrasts.display.plots import Axes
from smcontrasts.simultaneous.adjustments import CORRELATED
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.simultaneous.triangle import triangle_plot


def plot_intervals(facts: ContrastFacts, ax: Axes | None) -> Axes:
    frame, null, means = facts.frame, facts.null, facts.parts[0]
    lines = [x for x in null.shown if np.ndim(x) == 0 and np.isfinite(x)]
    ax = plots.forest(frame, ax, references=[] if facts.absolute and null.plain else lines)
    name = _row_name(facts)
    if frame["lower"].notna().any():
        one_sided = null.margin is not None and facts.adjust not in CORRELATED
        name += f", with {numbers.percent(1 - facts.alpha)} "
        name += "" if facts.adjust == "none" else "simultaneous "
        name += "bounds on each side" if one_sided else "intervals"
    plots.name_axes(ax, x=name, y=", ".join([*(factor.name for factor in means.by), means.term]))
    return ax


def _row_name(facts: ContrastFacts) -> str:
    origin, link = facts.origin, facts.link
    if facts.absolute:
        response = link.response if link else origin.response
        return f"{origin.estimand.capitalize()} of {response or 'the response'}"
    if origin.estimand == "slope":
        return f"Contrast of the slope of {origin.response}"
    if link:
        return link.ratio_title
    return f"Contrast of {origin.response}" if origin.response else "Estimate"


def shown_link(facts: ContrastFacts) -> Link | None:
    """What the figure of the means undoes, to match the table or to reach the observations."""
    link = facts.origin.link if facts.link or (facts.observed and facts.observed.link) else None
    return link if link and link.steps else None


def letters_if_any(facts: ContrastFacts) -> list[str | None]:
    try:
        return facts.letters().fillna("").tolist()
    except ContrastError:
        return []


def plot_means(facts: ContrastFacts, ax: Axes | None) -> Axes:
    facts.origin.check_means()
    observed, parts = facts.observed, facts.parts
    points = [own for part in parts for own in observed.points(part)] if observed else []
    return means_plot(parts, shown_link(facts), facts.alpha, points, letters_if_any(facts), ax)


def plot_matrix(facts: ContrastFacts, ax: Axes | None) -> Axes:
    if facts.direction or np.any(facts.null.value):
        raise ContrastError(
            "The matrix sorts the levels, which turns some pairs round. It needs two-sided "
            "tests, with no value=."
        )
    name = f"{facts.origin.heading(facts.origin.response)}, row less column"
    if facts.link:
        name = f"{facts.link.ratio_title}, row over column"
    verdict = "significant" if facts.null.margin is None else "equivalent"
    return triangle_plot(facts.families, name, verdict, bool(facts.link), ax)


PLOTS = {"intervals": plot_intervals, "means": plot_means, "matrix": plot_matrix}
