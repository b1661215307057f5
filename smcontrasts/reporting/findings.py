"""A plain sentence on what each result shows. None claims more than its test does."""

from __future__ import annotations

from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.levels import label
from smcontrasts.core.means import Origin
from smcontrasts.display import numbers
from smcontrasts.ordering.design import MaximinResults
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.orthant.result import OrthantResults
from smcontrasts.partition.anova import AnovaResults
from smcontrasts.partition.result import BreakdownResults
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.sources.means import Means
from smcontrasts.sources.repeated import RepeatedMeasuresResults
from smcontrasts.surfaces import line
from smcontrasts.surfaces.optimum.result import OptimumResults
from smcontrasts.surfaces.result import VertexResults
from smcontrasts.surfaces.roots import ConfidenceSet

_MOST_NAMED = 3


def joined(items: Sequence[str]) -> str:
    """Items as in a sentence: a, b and c."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def at_level(alpha: float) -> str:
    return f"at the {numbers.percent(alpha)} level"


def _name(key: Any, index: pd.Index) -> str:
    if index.nlevels == 1:
        return label(key)
    where = [f"{name} = {label(x)}" for name, x in zip(index.names[:-1], key[:-1], strict=True)]
    return f"{label(key[-1])} within {', '.join(where)}"


def _reversal(origin: Origin) -> str:
    return f" These figures are on {origin.falling.reversal}." if origin.falling else ""


def _significant(pvalues: pd.Series, alpha: float, noun: str, detail: Sequence[str]) -> str:
    """How many rows are significant, and the strongest by name with their `detail`."""
    tested, values = int(pvalues.notna().sum()), pvalues.to_numpy()
    if not tested:
        return f"No {noun} could be tested."
    hits = [i for i in np.argsort(values, kind="stable") if values[i] < alpha]
    if not hits:
        start = f"None of the {tested:,} {noun}s is" if tested > 1 else f"The {noun} is not"
        return f"{start} significant {at_level(alpha)}. That does not show that there is no effect."
    names = [
        f"{_name(pvalues.index[i], pvalues.index)} ({detail[i]}{numbers.p_equals(values[i])})"
        for i in hits[:_MOST_NAMED]
    ]
    verb = "is" if len(hits) == 1 else "are"
    start = f"{len(hits):,} of the {tested:,} {noun}s {verb}" if tested > 1 else f"The {noun} is"
    link = ", most clearly" if len(hits) > _MOST_NAMED else ":"
    return f"{start} significant {at_level(alpha)}{link} {'; '.join(names)}."


@singledispatch
def finding(result: Any) -> str:
    """The sentence for a result."""
    raise NotImplementedError(type(result).__name__)


@finding.register
def _anova(result: AnovaResults) -> str:
    return _terms(result.pvalues, result.alpha)


@finding.register
def _repeated(result: RepeatedMeasuresResults) -> str:
    return _terms(result.summary_frame()["PR(>F)"], 0.05)


def _terms(pvalues: pd.Series, alpha: float) -> str:
    named = {
        f"{_name(key, pvalues.index)} ({numbers.p_equals(p)})": p
        for key, p in pvalues.dropna().items()
    }
    if hits := [text for text, p in named.items() if p < alpha]:
        return f"Significant {at_level(alpha)}: {joined(hits)}."
    if not named:
        return "The model leaves no term a test."
    return f"No term is significant {at_level(alpha)}: {joined(list(named))}."


@finding.register
def _means(result: Means) -> str:
    frame = result.summary_frame().dropna(subset="estimate")
    if frame.empty:
        return "No mean is estimable, though differences may be."
    digits, values = numbers.suited_to(frame["std_err"], 3), frame["estimate"].to_numpy()
    low, high = (
        f"{digits(values[i])} for {_name(frame.index[i], frame.index)}"
        for i in (values.argmin(), values.argmax())
    )
    origin = result._set.origin
    scale = "" if result._link else _reversal(origin)
    return f"The estimated {origin.estimand}s run from {low} to {high}.{scale}"


@finding.register
def _contrasts(result: ContrastResults) -> str:
    frame = result.summary_frame()
    digits, level = numbers.suited_to(frame["std_err"], 3), numbers.percent(1 - result.alpha)
    detail = [
        f"{digits(estimate)}, "
        + f"{level} interval {digits(low)} to {digits(high)}, " * (not np.isnan(low))
        for estimate, low, high in frame[["estimate", "lower", "upper"]].to_numpy().tolist()
    ]
    start = "With no allowance" if result.adjust == "none" else "Allowing"
    noun = result._parts[0].origin.estimand if result._absolute else "comparison"
    text = _significant(frame["pvalue"], result.alpha, noun, detail)
    if result._null.margin is not None:
        text = text.replace("significant", "shown to be within the margin")
        text = text.replace("there is no effect", "there is a difference")
    elif not result._null.plain or result._absolute:
        text = text.replace("there is no effect", "the null hypothesis holds")
        text += f" {result._null.sentence(noun, result._direction)}"
    start += " for multiple testing" + " within each group" * (
        len(result._parts) > 1 and not result._whole
    )
    text += "" if result._link else _reversal(result._parts[0].origin)
    return text if len(frame) == 1 else f"{start}, {text[0].lower()}{text[1:]}"


@finding.register
def _ordered(result: OrderedResults) -> str:
    sentences = []
    for outcome in result._outcomes[: 2 * _MOST_NAMED]:
        means, test = outcome.ordering.means, numbers.p_equals(outcome.pvalue)
        subject = f"equal means of {means.term}{means.where}"
        if outcome.pvalue >= result.alpha:
            sentences.append(
                f"The test does not reject {subject} {at_level(result.alpha)} ({test})."
            )
            continue
        sign = result._direction or np.sign(outcome.statistic) * (result.method != "bartholomew")
        order, link = outcome.ordering.text, means.origin.link
        if link and link.decreasing:
            sign, subject = -sign, f"{subject}, on the scale of {link.response}"
        toward = {1: order, -1: f"the reverse of {order}", 0: f"{order} or its reverse"}[int(sign)]
        sentences.append(f"There is evidence against {subject} ({test}), towards {toward}.")
    if len(result._outcomes) > len(sentences):
        sentences.append("The table has the other groups.")
    if any(outcome.pvalue < result.alpha for outcome in result._outcomes):
        return " ".join([*sentences, "That does not show that every step follows the order."])
    return " ".join([*sentences, "That does not show that they are equal."])


@finding.register
def _design(result: MaximinResults) -> str:
    return (
        f"The maximin contrast captures at least {np.floor(1000 * result.min_r2) / 10:g}% of the "
        "sum of squares of any means that follow the order."
    )


@finding.register
def _breakdown(result: BreakdownResults) -> str:
    frame = result.summary_frame()
    shares = np.concatenate([x.frame["sum_sq"] / (x.total or np.nan) for x in result._groups])
    pvalues = frame.get("pvalue_adj", frame["PR(>F)"])
    if pvalues.isna().all():
        name = _name(frame.index[np.nan_to_num(shares).argmax()], frame.index)
        return f"The largest share of the sum of squares is that of {name}. There is no test."
    text = _significant(
        pvalues, result.alpha, "row", [f"{x:.0%} of the sum of squares, " for x in shares]
    )
    start = "By their adjusted p-values" if "pvalue_adj" in frame else "Each tested on its own"
    return f"{start}, {text[0].lower()}{text[1:]}"


@finding.register
def _vertex(result: VertexResults) -> str:
    rows, level = list(result.summary_frame().itertuples()), numbers.percent(1 - result.alpha)
    digits = result._digits()
    place = joined([f"{name} = {digits(value)}" for name, value, _, _ in rows])
    link = result._surface.origin.falling
    subject = f"fitted {link.response}" if link else "fitted surface"
    start = f"The {subject} has a {result._canonical.response_kind} at {place}"
    if not result.region().bounded:
        return (
            f"{start}, but the {level} confidence region is unbounded: the data do not show where "
            f"the true vertex is{'' if result._canonical.clear_saddle else ', or of what kind'}."
        )
    limits = joined([f"{name} from {digits(low)} to {digits(high)}" for name, _, low, high in rows])
    return f"{start}. If the surface is quadratic, the {level} confidence region spans {limits}."


@finding.register
def _optimum(result: OptimumResults) -> str:
    rows, digits = list(result.summary_frame().itertuples()), result._digits()
    place = joined([f"{name} = {digits(value)}" for name, value, *_ in rows])
    limits = joined(
        [f"{name} from {digits(low)} to {digits(high)}" for name, _, low, high, _ in rows]
    )
    return (
        f"Within the limits, the fitted {result.goal} is at {place}. If the surface has the form "
        f"fitted, the {numbers.percent(1 - result.alpha)} confidence set for the true one spans "
        f"{limits}, and covers {result._size()}."
    )


@finding.register
def _set(result: ConfidenceSet) -> str:
    start = f"The {numbers.percent(1 - result.alpha)} confidence set for {joined(result._names)}"
    if result._pieces is None:
        return f"{start} is known only through its test at each point."
    ends = "; ".join(f"{low:.5g} to {high:.5g}" for low, high in result._pieces)
    searched = ", within the range searched," if result._window is not None else ""
    return f"{start}{searched} is {line.describe(result._pieces)}{': ' * bool(ends)}{ends}."


@finding.register
def _orthant(result: OrthantResults) -> str:
    return (
        f"The fitted scores have phi = {result.phi:.4f}, and violate {result.violated:.1%} of the "
        f"comparisons and tie {result.tied:.1%}. This describes the sample, and tests nothing."
    )
