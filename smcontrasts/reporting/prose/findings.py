"""A plain sentence on what each result shows. None claims more than its test does."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import singledispatch

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.lines import CONFOUNDED
from smcontrasts.display import numbers
from smcontrasts.display.result import Facts
from smcontrasts.display.words import about, at_level, estimand, joined, some
from smcontrasts.distributions.classical import f_pvalue
from smcontrasts.ordering.design import MaximinFacts
from smcontrasts.ordering.result import OrderedFacts
from smcontrasts.orthant.result import OrthantFacts
from smcontrasts.partition.result import BreakdownFacts
from smcontrasts.reporting.prose.rejections import (
    comparisons_finding,
    comparisons_headline,
    lost_sentence,
    opening,
    rejections,
    row_name,
    scale_sentence,
    statistic,
)
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.sources.means import MeansFacts
from smcontrasts.sources.subjects import RepeatedFacts
from smcontrasts.surfaces import line
from smcontrasts.surfaces.optimum.facts import OptimumFacts
from smcontrasts.surfaces.result import VertexFacts
from smcontrasts.surfaces.roots import SetFacts
from smcontrasts.term_tests.result import AnovaFacts

_MOST_NAMED = 3


@singledispatch
def finding(facts: Facts) -> str:
    """The sentence for a result."""
    raise NotImplementedError(type(facts).__name__)


@singledispatch
def headline(facts: Facts) -> str:
    """The same more briefly, to stand alone in a summary. Nothing for a mere description."""
    return finding(facts)


headline.register(MeansFacts, lambda facts: "")
finding.register(ContrastFacts, comparisons_finding)
headline.register(ContrastFacts, comparisons_headline)


@finding.register
def _anova(facts: AnovaFacts) -> str:
    text = terms_finding(
        facts.frame[: len(facts.table.terms)], facts.alpha, permuted=bool(facts.permuted)
    )
    return " ".join([text, *(sentence for sentence, _ in _misfit(facts))])


def _misfit(facts: AnovaFacts) -> Iterator[tuple[str, bool]]:
    """A sentence on the test for lack of fit, if there is one, and whether it rejects."""
    for error in (error for error in facts.table.errors if error.f >= 0):
        pvalue = f_pvalue(error.f, error.df, error.df_denom)
        test = f"({statistic('F', error.f, error.df, error.df_denom)}, {numbers.p_equals(pvalue)})"
        if pvalue < facts.alpha:
            yield f"The model shows lack of fit against the replicates {test}.", True
        else:
            yield f"The model's lack of fit is not significant {test}.", False


def lack_of_fit_caveats(facts: AnovaFacts) -> list[Caveat]:
    cure = "Add terms, or transform a variable."
    return [Caveat("lack-of-fit", f"{text} {cure}") for text, failed in _misfit(facts) if failed]


@finding.register
def _repeated(facts: RepeatedFacts) -> str:
    frame = facts.frame
    size = frame["sum_sq"] / (frame["sum_sq"] + frame["error_sum_sq"])
    return terms_finding(frame.assign(eta_sq_partial=size), 0.05)


def terms_finding(
    frame: pd.DataFrame,
    alpha: float,
    most: int = 8,
    skipped: Collection[str] = (),
    *,
    permuted: bool = False,
) -> str:
    """Which terms are significant. Up to `most` of each kind are named with their figures."""
    frame = frame[~frame.index.get_level_values(-1).isin([*skipped, CONFOUNDED])]
    names = np.array([row_name(frame.index, i) for i in range(len(frame))], object)
    degrees = [] if permuted else ["df", "df_denom"]  # which permutations make no use of
    columns = frame[["F", *degrees, "PR(>F)", "eta_sq_partial"]].to_numpy()
    pvalues = columns[:, -2]

    def clause(chosen: Flags, ending: str) -> list[str]:
        texts = [
            f"{name} ({statistic('F', f, *df)}, {numbers.p_equals(p)}{_size(size)})"
            for name, (f, *df, p, size) in zip(names[chosen], columns[chosen], strict=True)
        ]
        listed = some(texts if len(texts) <= most else list(names[chosen]), 12)
        return [f"{listed} {'is' if len(texts) == 1 else 'are'} {ending}"] if texts else []

    hits = clause(pvalues < alpha, "significant")
    clauses = hits + clause(pvalues >= alpha, "not" if hits else "not significant")
    if not clauses:
        return "The model leaves no term a test."
    text = f"At the {numbers.percent(alpha)} level, {'; '.join(clauses)}."
    untested = list(names[np.isnan(pvalues)])
    return text + (f" There is no test of {some(untested)}." if untested else "")


def _size(share: float) -> str:
    size = "< 0.01" if share < 0.005 else "> 0.99" if share >= 0.995 else f"= {share:.2f}"
    return "" if np.isnan(share) else f", partial η² {size}"


@finding.register
def _means(facts: MeansFacts) -> str:
    frame, origin = facts.frame().dropna(subset="estimate"), facts.origin
    if frame.empty:
        return f"No {origin.estimand} is estimable, though differences may be."
    digits, values = numbers.suited_to(frame["std_err"], 3), frame["estimate"].to_numpy()
    low, high = (
        f"{digits(values[i])} for {row_name(frame.index, i)}"
        for i in (values.argmin(), values.argmax())
    )
    text = f"The estimated {origin.estimand}s run from {low} to {high}."
    if len(frame) == 1:
        text = f"The estimated {origin.estimand} is {low}."
    elif values.min() == values.max():
        text = f"Every estimated {origin.estimand} is {digits(values[0])}."
    if facts.link:
        text += f" The figures are back-transformed from the {facts.link.name} scale."
    else:
        text += scale_sentence(origin)
    return text + lost_sentence(len(facts.means) - len(frame))


@finding.register
def _ordered(facts: OrderedFacts) -> str:
    rejected = any(outcome.pvalue < facts.alpha for outcome in facts.outcomes)
    doubt = "every step follows the order" if rejected else "they are equal"
    return f"{_trends(facts)} That does not show that {doubt}."


@headline.register
def _trends(facts: OrderedFacts) -> str:
    sentences = []
    for outcome in facts.outcomes[: 2 * _MOST_NAMED]:
        means, test = outcome.ordering.means, numbers.p_equals(outcome.pvalue)
        if outcome.candidate is not None:
            df = [] if outcome.permuted else [outcome.frame["df"].iloc[0]]
            test = f"{statistic('t', outcome.statistic, *df)}, {test}"
        null = f"equal {estimand(means.origin)}s of {means.term}{means.where}"
        if outcome.pvalue >= facts.alpha:
            sentences.append(
                f"The test for a trend does not reject {null} {at_level(facts.alpha)} ({test})."
            )
            continue
        sign = facts.direction or np.sign(outcome.statistic) * (facts.method != "bartholomew")
        order, link = outcome.ordering.text, means.origin.falling
        toward = {1: "a rise", -1: "a fall", 0: "a rise or a fall"}[int(-sign if link else sign)]
        if link:
            toward, test = f"{toward} in {link.response}", f"{test}, on the {link.name} scale"
        sentences.append(
            f"There is evidence against {null} ({test}), towards {toward} along the order {order}."
        )
    if len(facts.outcomes) > len(sentences):
        sentences.append("The table has the other groups.")
    return " ".join(sentences)


def contrary_pair(trend: OrderedFacts, pairs: ContrastFacts) -> str:
    """The finding of a two-sided trend if some pair plainly goes against it; otherwise nothing."""
    frame, outcome = pairs.frame, trend.outcomes[0]
    rejected, found = frame["t"].where(frame["reject"]), outcome.pvalue < trend.alpha
    against = -rejected * np.sign(outcome.statistic) if found else rejected.abs()
    if not (against > 0).any():
        return ""
    row = frame.iloc[int(np.nanargmax(against))]
    test = f"{row.name} ({numbers.p_equals(row['pvalue'])})"
    if found:
        return f"{_trends(trend)} But the trend is not steady: {test} goes the other way."
    return f"{_trends(trend)} But some do differ, as in {test}."


@finding.register
def _design(facts: MaximinFacts) -> str:
    return (
        f"The maximin contrast captures at least {np.floor(1000 * facts.candidate.min_r2) / 10:g}% "
        "of the sum of squares of any means that follow the order."
    )


def _components(facts: BreakdownFacts) -> str:
    frame = facts.frame
    shares = np.concatenate([x.frame["sum_sq"] / (x.total or np.nan) for x in facts.groups])
    pvalues = frame.get("pvalue_adj", frame["PR(>F)"])
    if pvalues.isna().all():
        name = row_name(frame.index, np.nan_to_num(shares).argmax())
        return f"the largest share of the sum of squares is that of {name}. There is no test."

    def detail(i: int) -> str:
        share = "over 99%" if shares[i] >= 0.995 else f"{shares[i]:.0%}"
        share = "under 1%" if shares[i] < 0.005 else share
        return f"{share} of the sum of squares, {numbers.p_equals(pvalues.iloc[i])}"

    start = "each tested on its own"
    if any(group.adjustment for group in facts.groups):
        start = "by their adjusted p-values"
    return f"{start}, {rejections(pvalues, facts.alpha, 'component', detail, _MOST_NAMED)}"


@finding.register
def _breakdown(facts: BreakdownFacts) -> str:
    return opening("", _components(facts))


@headline.register
def _breakdown_briefly(facts: BreakdownFacts) -> str:
    return opening(f"In the breakdown of {about(facts.parts[0])}", _components(facts))


def _place(point: pd.Series, digits: numbers.Format) -> str:
    return joined([f"{name} = {digits(value)}" for name, value in point.items()])


def _spans(point: pd.Series, extent: Floats, digits: numbers.Format) -> str:
    ends = zip(point.index, extent, strict=True)
    return joined([f"{name} from {digits(low)} to {digits(high)}" for name, (low, high) in ends])


@finding.register
def _vertex(facts: VertexFacts) -> str:
    link, level = facts.origin.falling, numbers.percent(1 - facts.alpha)
    start = (
        f"The fitted {link.response if link else 'surface'} has a {facts.canonical.response_kind} "
        f"at {_place(facts.point, facts.digits)}"
    )
    if not facts.region.bounded:
        return (
            f"{start}, but the {level} confidence region is unbounded: the data do not show where "
            f"the true vertex is{'' if facts.canonical.clear_saddle else ', or of what kind'}."
        )
    spans = _spans(facts.point, facts.region.extent.to_numpy(), facts.digits)
    return f"{start}. If the surface is quadratic, the {level} confidence region spans {spans}."


@finding.register
def _optimum(facts: OptimumFacts) -> str:
    return (
        f"Within the limits, the fitted {facts.goal} is at {_place(facts.point, facts.digits)}. If "
        f"the surface has the form fitted, the {numbers.percent(1 - facts.alpha)} confidence set "
        f"for the true one spans {_spans(facts.point, facts.extent, facts.digits)}, and covers "
        f"{facts.size()}."
    )


@finding.register
def _set(facts: SetFacts) -> str:
    start = f"The {numbers.percent(1 - facts.alpha)} confidence set for {joined(facts.names)}"
    if facts.pieces is None:
        return f"{start} is known only through its test at each point."
    ends = "; ".join(f"{low:.5g} to {high:.5g}" for low, high in facts.pieces)
    searched = ", within the range searched," if facts.window is not None else ""
    return f"{start}{searched} is {line.describe(facts.pieces)}{f': {ends}' if ends else ''}."


@finding.register
def _orthant(facts: OrthantFacts) -> str:
    return (
        f"The fitted scores have φ = {facts.phi:.4f}, and violate {facts.violated:.1%} of the "
        f"comparisons and tie {facts.tied:.1%}. This describes the sample, and tests nothing."
    )
