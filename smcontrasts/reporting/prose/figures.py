"""The figure that suits each result in a paper, and its caption."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial, singledispatch
from typing import Any

from smcontrasts.core.observed import Observed
from smcontrasts.display import numbers
from smcontrasts.display.mean_plots import lettered, means_plot
from smcontrasts.display.result import Facts
from smcontrasts.display.words import at_level, estimand, joined
from smcontrasts.ordering.plot import has_intervals
from smcontrasts.ordering.result import OrderedFacts
from smcontrasts.partition.result import BreakdownFacts
from smcontrasts.reporting.prose.notation import Notation
from smcontrasts.reporting.prose.parts import Picture
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.simultaneous.plot import letters_if_any
from smcontrasts.simultaneous.rows import Pairs
from smcontrasts.sources.means import MeansFacts
from smcontrasts.sources.subjects import RepeatedFacts
from smcontrasts.surfaces.optimum.facts import OptimumFacts
from smcontrasts.surfaces.result import VertexFacts
from smcontrasts.term_tests.result import AnovaFacts, AnovaResults

_MOST_IN_A_FOREST = 28


def method_names(facts: ContrastFacts) -> str:
    """Such as "Tukey's method"."""
    return " or ".join(method.text for method in facts.methods)


def letter_key(pairs: ContrastFacts) -> str:
    group = " in one group" if len(pairs.parts) > 1 else ""
    return (
        f"{pairs.origin.estimand.capitalize()}s{group} that share a letter do not differ "
        f"significantly {at_level(pairs.alpha)} by {method_names(pairs)}"
    )


def with_intervals(title: str, alpha: float) -> str:
    return f"{title}, each with its own {numbers.percent(1 - alpha)} confidence interval."


def means_figure(
    means: MeansFacts, pairs: ContrastFacts, observed: Observed | None, title: str
) -> Picture:
    """The means with the letters of their `pairs`, on a scale that reaches the observations."""
    link, letters = means.link, letters_if_any(pairs)
    if not link and observed and observed.link and (link := means.origin.link):
        title += f", back-transformed to {link.response}"
    parts = [x.arranged(own.levels) for x, own in zip(means.parts, pairs.parts, strict=True)]
    points = [x for part in parts for x in observed.points(part)] if observed else []
    key = f" {letter_key(pairs)}." if lettered(letters) else ""
    draw = partial(means_plot, parts, link, pairs.alpha, points, letters, None)
    return Picture.of(draw, with_intervals(title, pairs.alpha) + key)


@singledispatch
def figure(facts: Facts, plot: Callable[..., Any], title: str) -> Picture:
    """`plot` is the result's own, and `title` that of its table."""
    return Picture.of(plot, f"{title}.")


@figure.register
def _means(facts: MeansFacts, plot: Any, title: str) -> Picture:
    kind = "interaction" if len(facts.factors) > 1 else "intervals"
    return Picture.of(partial(plot, kind=kind), with_intervals(title, 0.05))


@figure.register
def _repeated(facts: RepeatedFacts, plot: Any, title: str) -> Picture:
    return Picture.of(plot, with_intervals(f"Means of {facts.origin.response}", 0.05))


@figure.register
def _anova(facts: AnovaFacts, plot: Any, title: str) -> Picture:
    what = "partial η²" if facts.frame["eta_sq_partial"].notna().any() else "p-value"
    notation = Notation(factor.name for factor in facts.factors)
    lines = tuple(replace(x, name=notation.plain(x.name)) for x in facts.table.terms)
    worded = AnovaResults(replace(facts.table, terms=lines), facts.typ, facts.alpha)
    return Picture.of(worded.plot, f"{title}: each term's {what}. {_filled(facts.alpha)}")


@figure.register
def _contrasts(facts: ContrastFacts, plot: Any, title: str) -> Picture:
    all_pairs = all(
        isinstance(x.rows, Pairs) and len(x.rows) == math.comb(len(x.means), 2)
        for x in facts.tested
    )
    many = len(facts.frame) > _MOST_IN_A_FOREST and len(facts.parts[0]) > 3
    if many and all_pairs and facts.null.plain and not facts.direction:
        caption = f"{title}: every pair, with the levels sorted by their estimates."
        return Picture.of(partial(plot, kind="matrix"), caption)
    verdict = "significant" if facts.null.margin is None else "shown to be within the margin"
    return Picture.of(plot, f"{title}. {_filled(facts.alpha, verdict)}")


@figure.register
def _ordered(facts: OrderedFacts, plot: Any, title: str) -> Picture:
    bars = "one standard error"
    if has_intervals([outcome.ordering.means for outcome in facts.outcomes]):
        bars = f"their own {numbers.percent(1 - facts.alpha)} intervals"
    shown = f"the {estimand(facts.origin)}s with {bars}"
    return Picture.of(plot, f"{title}: {shown}, and the trend that the test fits.")


@figure.register
def _breakdown(facts: BreakdownFacts, plot: Any, title: str) -> Picture:
    return Picture.of(plot, f"{title}, into {facts.groups[0].split.basis.name}.")


@figure.register(VertexFacts)
@figure.register(OptimumFacts)
def _surface(facts: Any, plot: Any, title: str) -> Picture:
    level, names = numbers.percent(1 - facts.alpha), joined(list(map(str, facts.point.index)))
    return Picture.of(plot, f"{title}: the estimate of {names}, and its {level} confidence set.")


def _filled(alpha: float, verdict: str = "significant") -> str:
    return f"Filled marks are {verdict} {at_level(alpha)}."
