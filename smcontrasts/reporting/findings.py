"""A plain sentence on what each result shows. None claims more than its test does."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.levels import label
from smcontrasts.core.lines import CONFOUNDED
from smcontrasts.core.means import Deviation, Origin
from smcontrasts.display import numbers
from smcontrasts.ordering.design import MaximinResults
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.orthant.result import OrthantResults
from smcontrasts.partition.result import BreakdownResults
from smcontrasts.repeated_measures import RepeatedMeasuresResults
from smcontrasts.reporting.words import about, at_level, continued, joined, some
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.simultaneous.rows import Pairs
from smcontrasts.sources.means import Means
from smcontrasts.surfaces import line
from smcontrasts.surfaces.optimum.result import OptimumResults
from smcontrasts.surfaces.result import VertexResults
from smcontrasts.surfaces.roots import ConfidenceSet
from smcontrasts.term_tests.result import AnovaResults

_MOST_NAMED = 3
_NO_PROOF = "That does not show that there is no effect."


def _name(key: Any, index: pd.Index) -> str:
    if index.nlevels == 1:
        return label(key)
    where = [f"{name} = {label(x)}" for name, x in zip(index.names[:-1], key[:-1], strict=True)]
    return f"{label(key[-1])} within {', '.join(where)}"


def _scale(origin: Origin) -> str:
    """A sentence for figures that are not in the response's own units."""
    if origin.falling:
        return f" These figures are on {origin.falling.reversal}."
    return (
        f" These figures are on the {origin.link.name} scale."
        if origin.link and origin.link.of_model
        else ""
    )


def _statistic(symbol: str, value: float, *df: float) -> str:
    """Such as F(2, 54) = 92.0, to three digits. With infinite df it is χ² or z."""
    if np.isinf(df[-1]):
        symbol, value, df = ("χ²", value * df[0], df[:1]) if symbol == "F" else ("z", value, ())
    counts = ", ".join(
        f"{x:.0f}" if abs(x - round(x)) < 1e-6 else f"{x:.{1 + (x < 10)}f}" for x in df
    )
    size = abs(float(f"{value:.3g}"))
    return (
        f"{symbol}{f'({counts})' * bool(df)} = "
        f"{numbers.decimals((size < 100) + (size < 10))(value)}"
    )


def _significant(
    pvalues: pd.Series,
    alpha: float,
    noun: str,
    detail: Callable[[int], str],
    most: int = _MOST_NAMED,
) -> str:
    """How many rows are significant, and the strongest by name with their `detail`."""
    tested, values = int(pvalues.notna().sum()), pvalues.to_numpy()
    if not tested:
        return f"No {noun} could be tested."
    ranked = np.argsort(values, kind="stable")
    hits = ranked[values[ranked] < alpha]
    names = "; ".join(
        f"{_name(pvalues.index[i], pvalues.index)} ({detail(i)})"
        for i in ranked[: max(min(len(hits), most), 1)]
    )
    if not len(hits):
        start = f"None of the {tested:,} {noun}s is" if tested > 1 else f"The {noun} is not"
        start = f"Neither {noun} is" if tested == 2 else start
        return f"{start} significant {at_level(alpha)}{f': {names}' * (tested == 1)}. {_NO_PROOF}"
    start = f"{len(hits):,} of the {tested:,} {noun}s {'is' if len(hits) == 1 else 'are'}"
    if len(hits) == tested:
        start = {1: f"The {noun} is", 2: f"Both {noun}s are"}.get(
            tested, f"All {tested:,} {noun}s are"
        )
    return (
        f"{start} significant {at_level(alpha)}{', most clearly' if len(hits) > most else ':'} "
        f"{names}."
    )


@singledispatch
def finding(result: Any) -> str:
    """The sentence for a result."""
    raise NotImplementedError(type(result).__name__)


@singledispatch
def headline(result: Any) -> str:
    """The same more briefly, to stand alone in a summary. Nothing for a mere description."""
    return finding(result)


@finding.register
def _anova(result: AnovaResults) -> str:
    text = terms_finding(result.summary_frame()[: len(result.pvalues)], result.alpha)
    return f"{text} {misfit(result)}".rstrip()


def misfit(result: AnovaResults) -> str:
    """A sentence on the test for lack of fit, if there is one."""
    frame = result.summary_frame()[len(result.pvalues) :]
    if "Lack of fit" not in frame.index or np.isnan(frame["PR(>F)"]["Lack of fit"]):
        return ""
    f, df, df_denom, p = frame.loc["Lack of fit", ["F", "df", "df_denom", "PR(>F)"]]
    test = f"({_statistic('F', f, df, df_denom)}, {numbers.p_equals(p)})"
    if p < result.alpha:
        return f"The model shows lack of fit against the replicates {test}."
    return f"The model's lack of fit is not significant {test}."


@finding.register
def _repeated(result: RepeatedMeasuresResults) -> str:
    frame = result.summary_frame()
    size = frame["sum_sq"] / (frame["sum_sq"] + frame["error_sum_sq"])
    return terms_finding(frame.assign(eta_sq_partial=size), 0.05)


def terms_finding(
    frame: pd.DataFrame, alpha: float, most: int = 8, skipped: Collection[str] = ()
) -> str:
    """Which terms are significant. Up to `most` of each kind are named with their figures."""
    frame = frame[~frame.index.get_level_values(-1).isin([*skipped, CONFOUNDED])]
    names = np.array([_name(key, frame.index) for key in frame.index], object)
    columns = frame[["F", "df", "df_denom", "PR(>F)", "eta_sq_partial"]].to_numpy()
    pvalues = columns[:, 3]

    def clause(chosen: Any, ending: str) -> list[str]:
        texts = [
            f"{name} ({_statistic('F', f, df, df_denom)}, {numbers.p_equals(p)}{_size(size)})"
            for name, (f, df, df_denom, p, size) in zip(names[chosen], columns[chosen], strict=True)
        ]
        listed = some(texts if len(texts) <= most else list(names[chosen]), 12) if texts else ""
        return [f"{listed} {'is' if len(texts) == 1 else 'are'} {ending}"] if texts else []

    hits = clause(pvalues < alpha, "significant")
    clauses = hits + clause(pvalues >= alpha, "not" if hits else "not significant")
    if not clauses:
        return "The model leaves no term a test."
    text = f"At the {numbers.percent(alpha)} level, {'; '.join(clauses)}."
    untested = list(names[np.isnan(pvalues)])
    return text + (f" There is no test of {some(untested)}." if untested else "")


def _size(share: float) -> str:
    if np.isnan(share):
        return ""
    return ", partial η² " + (
        "< 0.01" if share < 0.005 else "> 0.99" if share >= 0.995 else f"= {share:.2f}"
    )


@headline.register
def _no_headline(result: Means) -> str:
    return ""


@finding.register
def _means(result: Means) -> str:
    frame = result.summary_frame()
    lost, frame = int(frame["estimate"].isna().sum()), frame.dropna(subset="estimate")
    if frame.empty:
        return "No mean is estimable, though differences may be."
    digits, values = numbers.suited_to(frame["std_err"], 3), frame["estimate"].to_numpy()
    low, high = (
        f"{digits(values[i])} for {_name(frame.index[i], frame.index)}"
        for i in (values.argmin(), values.argmax())
    )
    origin = result._set.origin
    text = f"The estimated {origin.estimand}s run from {low} to {high}."
    if len(frame) == 1:
        text = f"The estimated {origin.estimand} is {low}."
    if link := result._link:
        text += f" The figures are back-transformed from the {link.name} scale."
    return text + _scale(origin) * (not link) + f" {lost:,} more cannot be estimated." * bool(lost)


@finding.register
def _contrasts(result: ContrastResults) -> str:
    text = _comparisons(result, _MOST_NAMED)
    start = "With no allowance" if result.adjust == "none" else "Allowing"
    start += " for multiple testing" + " within each group" * (
        len(result._parts) > 1 and not result._whole
    )
    return _each(result, text) if _alone(result) else continued(start, text)


def _alone(result: ContrastResults) -> bool:
    """Whether each comparison is a family of its own."""
    return all(len(x.frame) == 1 for x in result._families) and not result._whole


def _each(result: ContrastResults, text: str) -> str:
    return continued("Each tested on its own", text) if len(result._parts) > 1 else text


@headline.register
def _contrasts_briefly(result: ContrastResults) -> str:
    means = result._parts[0]
    response = result._link.response if result._link else means.origin.response
    start = (
        "For "
        + "the slopes of " * (means.origin.estimand == "slope")
        + f"{response} by " * bool(response)
    )
    start += about(means)
    if result.pvalues.count() > 1 and (result.adjust == "none" or _alone(result)):
        start += ", with no allowance for multiple testing"
    return continued(start, _comparisons(result, 1).replace(f" {_NO_PROOF}", ""))


def unit_of_effect(result: ContrastResults) -> Deviation | None:
    """The standard deviation in which differences of two means are also given."""
    origin = result._parts[0].origin
    paired = isinstance(result._tested[0].rows, Pairs) and origin.estimand == "mean"
    return origin.deviation if paired and not (result._link or origin.curved) else None


def _comparisons(result: ContrastResults, most: int) -> str:
    frame, unit = result.summary_frame(), unit_of_effect(result)
    digits, level = numbers.suited_to(frame["std_err"], 3), numbers.percent(1 - result.alpha)

    kind = "interval" if result._null.margin is None else "one-sided bounds"

    def detail(i: int) -> str:
        row = frame.iloc[i]
        limits = f"{level} {kind} {digits(row['lower'])} to {digits(row['upper'])}, "
        size = f", d = {row['estimate'] / np.sqrt(unit.variance):.2f}" if unit else ""
        return (
            f"{digits(row['estimate'])}, "
            f"{limits * int(not np.isnan(row['lower']))}{numbers.p_equals(row['pvalue'])}{size}"
        )

    origin = result._parts[0].origin
    noun = origin.estimand if result._absolute else "comparison"
    # Where the p-values have all run down to zero, t still says which is clearest.
    frame = frame.iloc[np.argsort(-frame["t"].abs().to_numpy(), kind="stable")]
    text = _significant(frame["pvalue"], result.alpha, noun, detail, most)
    if result._null.margin is not None:
        text = text.replace("significant", "shown to be within the margin", 1)
        text = text.replace("there is no effect", "there is a difference")
    elif not result._null.plain or result._absolute:
        text = text.replace("there is no effect", "the null hypothesis holds")
        text += f" {result._null.sentence(noun, result._direction)}"
    if (lost := int(frame["estimate"].isna().sum())) not in (0, len(frame)):
        text += f" {lost:,} more cannot be estimated."
    if not (frame["pvalue"] < result.alpha).any() and frame["pvalue"].count() != 1:
        return text
    return text + (
        f" The figures are {result._link.ratio}." * (not result._absolute)
        if result._link
        else _scale(origin)
    )


@finding.register
def _ordered(result: OrderedResults) -> str:
    found = any(outcome.pvalue < result.alpha for outcome in result._outcomes)
    doubt = "every step follows the order" if found else "they are equal"
    return f"{_trends(result)} That does not show that {doubt}."


@headline.register
def _trends(result: OrderedResults) -> str:
    sentences = []
    for outcome in result._outcomes[: 2 * _MOST_NAMED]:
        means, test = outcome.ordering.means, numbers.p_equals(outcome.pvalue)
        if outcome.candidate is not None:
            test = f"{_statistic('t', outcome.statistic, outcome.frame['df'].iloc[0])}, {test}"
        subject = f"equal {means.origin.estimand}s of {means.term}{means.where}"
        if outcome.pvalue >= result.alpha:
            sentences.append(
                f"The test for a trend does not reject {subject} {at_level(result.alpha)} ({test})."
            )
            continue
        sign = result._direction or np.sign(outcome.statistic) * (result.method != "bartholomew")
        order, link = outcome.ordering.text, means.origin.falling
        toward = {1: "a rise", -1: "a fall", 0: "a rise or a fall"}[int(-sign if link else sign)]
        if link:
            toward, test = f"{toward} in {link.response}", f"{test}, on the {link.name} scale"
        sentences.append(
            f"There is evidence against {subject} ({test}), towards {toward} along the order "
            f"{order}."
        )
    return " ".join(sentences) + " The table has the other groups." * (
        len(result._outcomes) > len(sentences)
    )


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

    def detail(i: int) -> str:
        share = (
            "under 1%"
            if shares[i] < 0.005
            else "over 99%"
            if shares[i] >= 0.995
            else f"{shares[i]:.0%}"
        )
        return f"{share} of the sum of squares, {numbers.p_equals(pvalues.iloc[i])}"

    start = "By their adjusted p-values" if "pvalue_adj" in frame else "Each tested on its own"
    return continued(start, _significant(pvalues, result.alpha, "component", detail))


@headline.register
def _breakdown_briefly(result: BreakdownResults) -> str:
    return continued(f"In the breakdown of {about(result._parts[0])}", finding(result))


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
