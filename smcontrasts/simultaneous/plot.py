"""A family's figures: its intervals, its means, and all its pairs as a matrix."""

from __future__ import annotations

import numpy as np

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Link
from smcontrasts.display import numbers, plots
from smcontrasts.display.mean_plots import means_plot
from smcontrasts.display.plots import Axes
from smcontrasts.display.words import plural, quantity
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.simultaneous.triangle import triangle_plot


def plot_intervals(facts: ContrastFacts, ax: Axes | None) -> Axes:
    frame, null, means = facts.printed_frame, facts.null, facts.parts[0]
    lines = [x for x in null.shown if np.ndim(x) == 0 and np.isfinite(x)]
    verdict = "significant" if null.margin is None else "shown to be equivalent"
    missing = "not tested" if facts.gaps[1] else "not estimable"
    ax = plots.forest(frame, ax, [] if facts.absolute and null.plain else lines, verdict, missing)
    name = _row_name(facts)
    if frame["lower"].notna().any():
        name += f", with {'its ' if facts.count == 1 else ''}{numbers.percent(facts.confidence)} "
        name += "simultaneous intervals" if facts.simultaneous else plural(facts.count, "interval")
        name += " adjusted within each group" if facts.separate else ""
    plots.name_axes(ax, x=name, y=", ".join([*(factor.name for factor in means.by), means.term]))
    return ax


def _row_name(facts: ContrastFacts) -> str:
    origin, link = facts.origin, facts.link
    if facts.absolute:
        back = origin.curved or (link and link.undoes_transform)
        name = f"Back-transformed {origin.estimand}" if back else origin.estimand.capitalize()
        return f"{name} of {facts.response or 'the response'}"
    if origin.estimand == "slope":
        return f"Contrast of the slope of {origin.response}"
    if origin.ranked:
        return f"Contrast of the relative effects of {origin.response}"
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
    name = f"{quantity(facts.origin)}, row less column"
    if facts.link:
        name = f"{facts.link.ratio_title}, row over column"
    verdict = "significant" if facts.null.margin is None else "equivalent"
    return triangle_plot(facts.families, name, verdict, bool(facts.link), ax)


PLOTS = {"intervals": plot_intervals, "means": plot_means, "matrix": plot_matrix}
