"""The figure that suits each result in a paper, and its caption."""

from __future__ import annotations

from dataclasses import replace
from functools import partial, singledispatch
from typing import Any

from smcontrasts.core.link import Link
from smcontrasts.display import numbers
from smcontrasts.display.mean_plots import lettered, means_plot
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.partition.result import BreakdownResults
from smcontrasts.repeated_measures import RepeatedMeasuresResults
from smcontrasts.reporting.notation import Notation
from smcontrasts.reporting.sections import Picture
from smcontrasts.reporting.words import at_level, joined
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.simultaneous.rows import Pairs
from smcontrasts.sources.means import Means
from smcontrasts.surfaces.optimum.result import OptimumResults
from smcontrasts.surfaces.result import VertexResults
from smcontrasts.term_tests.result import AnovaResults

_MOST_IN_A_FOREST = 28


def methods_of(result: ContrastResults) -> str:
    """Such as "Tukey's method"."""
    return " or ".join(dict.fromkeys(x.verdict.method for x in result._families if x.verdict))


def letter_key(result: ContrastResults) -> str:
    group = " in one group" * (len(result._parts) > 1)
    return (
        f"{result._parts[0].origin.estimand.capitalize()}s{group} that share a letter do not "
        "differ "
        f"significantly {at_level(result.alpha)} by {methods_of(result)}."
    )


def means_figure(result: ContrastResults, link: Link | None, title: str) -> Picture:
    """The means that `result` compares, over the observations.

    `link` is what their table undoes. The figure does the same, or more to reach the observations.
    """
    observed, own = result._observed, result._parts[0].origin.link
    if link:
        observed = observed and observed.on_scale(link, observed.at)
    elif own and observed and observed.link:
        link, title = own, f"{title}, back-transformed to {own.response}"
    points = [x for part in result._parts for x in observed.points(part)] if observed else []
    letters, level = result._letters_if_any(), numbers.percent(1 - result.alpha)
    caption = f"{title}, each with its own {level} confidence interval."
    caption += f" {letter_key(result)}" if lettered(letters) else ""
    draw = partial(means_plot, result._parts, link, result.alpha, points, letters, None)
    return Picture.of(draw, caption)


def interaction_figure(means: Means, title: str, alpha: float) -> Picture:
    caption = f"{title}, each with its own {numbers.percent(1 - alpha)} confidence interval."
    return Picture.of(partial(means.plot, alpha=alpha, kind="interaction"), caption)


@singledispatch
def figure(result: Any, title: str) -> Picture:
    """`title` is that of the result's table."""
    return Picture.of(result.plot, f"{title}.")


@figure.register
def _means(result: Means, title: str) -> Picture:
    if len(result._set.by + result._set.factors) > 1:
        return interaction_figure(result, title, 0.05)
    return Picture.of(result.plot, f"{title}, each with its own 95% confidence interval.")


@figure.register
def _repeated(result: RepeatedMeasuresResults, title: str) -> Picture:
    caption = f"Means of {result._subjects.response}, each with its own 95% confidence interval."
    return Picture.of(result.plot, caption)


@figure.register
def _anova(result: AnovaResults, title: str) -> Picture:
    sized = result.summary_frame()["eta_sq_partial"].notna().any()
    what = "partial η²" if sized else "p-value"
    notation = Notation(name for line in result._table.terms for name in line.variables)
    lines = tuple(replace(x, name=notation.plain(x.name)) for x in result._table.terms)
    worded = AnovaResults(replace(result._table, terms=lines), result.typ, result.alpha)
    return Picture.of(worded.plot, f"{title}: each term's {what}. {_filled(result.alpha)}")


@figure.register
def _contrasts(result: ContrastResults, title: str) -> Picture:
    families = result._families
    pairs = all(
        isinstance(x.rows, Pairs) and 2 * len(x.rows) == len(x.means) * (len(x.means) - 1)
        for x in families
    )
    many = sum(len(x.rows) for x in families) > _MOST_IN_A_FOREST
    if (
        many
        and pairs
        and len(families[0].means) > 3
        and result._null.plain
        and not result._direction
    ):
        caption = f"{title}: every pair, with the levels sorted by their estimates."
        return Picture.of(partial(result.plot, kind="matrix"), caption)
    return Picture.of(result.plot, f"{title}. {_filled(result.alpha)}")


@figure.register
def _ordered(result: OrderedResults, title: str) -> Picture:
    caption = f"{title}: the means with one standard error, and the trend that the test fits."
    return Picture.of(result.plot, caption)


@figure.register
def _breakdown(result: BreakdownResults, title: str) -> Picture:
    return Picture.of(
        result.plot,
        f"{title}, into {result._groups[0].split.basis.name.replace('your', 'the given')}.",
    )


@figure.register(VertexResults)
@figure.register(OptimumResults)
def _surface(result: Any, title: str) -> Picture:
    level, names = numbers.percent(1 - result.alpha), joined(list(map(str, result.point.index)))
    return Picture.of(
        result.plot, f"{title}: the estimate of {names}, and its {level} confidence set."
    )


def _filled(alpha: float) -> str:
    return f"Filled marks are significant {at_level(alpha)}."
