"""The finding of a family of tests: how many reject, and the clearest of those by name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.levels import label
from smcontrasts.core.origin import Deviation, Origin
from smcontrasts.display import numbers
from smcontrasts.display.words import about, at_level
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.simultaneous.rows import Pairs

_NO_EFFECT = " That does not show that there is no effect."


def opening(start: str, clause: str) -> str:
    """A sentence from a clause, and any phrase to go before it."""
    return f"{start}, {clause}" if start else clause[0].upper() + clause[1:]


def row_name(index: pd.Index, place: Any) -> str:
    if index.nlevels == 1:
        return label(index[place])
    *groups, row = zip(index.names, index[place], strict=True)
    return f"{label(row[1])} within {', '.join(f'{name} = {label(x)}' for name, x in groups)}"


def scale_sentence(origin: Origin) -> str:
    """For figures that are not in the response's own units."""
    if origin.falling:
        return f" These figures are on {origin.falling.reversal}."
    link = origin.link
    return f" These figures are on the {link.name} scale." if link and link.of_model else ""


def lost_sentence(count: int) -> str:
    return f" {count:,} more cannot be estimated." if count else ""


def statistic(symbol: str, value: float, *df: float) -> str:
    """Such as F(2, 54) = 92.0, to three digits. With infinite df it is χ² or z."""
    if df and np.isinf(df[-1]):
        symbol, value, df = ("χ²", value * df[0], df[:1]) if symbol == "F" else ("z", value, ())
    counts = [f"{x:.0f}" if abs(x - round(x)) < 1e-6 else f"{x:.{1 + (x < 10)}f}" for x in df]
    size = abs(float(f"{value:.3g}"))
    digits = numbers.decimals(2 if size < 10 else 1 if size < 100 else 0)
    return (f"{symbol}({', '.join(counts)})" if df else symbol) + f" = {digits(value)}"


def rejections(
    pvalues: pd.Series,
    alpha: float,
    noun: str,
    detail: Callable[[int], str],
    most: int,
    verdict: str = "significant",
    no_proof: str = _NO_EFFECT,
) -> str:
    """A clause on how many rows have the `verdict`, with the `detail` of the clearest."""
    tested, values = int(pvalues.count()), pvalues.to_numpy()
    if not tested:
        return f"no {noun} could be tested."
    ranked, hits = np.argsort(values, kind="stable"), int(np.sum(values < alpha))
    named = ranked[: max(min(hits, most), 1)]
    names = "; ".join(f"{row_name(pvalues.index, i)} ({detail(i)})" for i in named)
    verdict = f"{verdict} {at_level(alpha)}"
    if not hits and tested == 1:
        return f"the {noun} is not {verdict}: {names}.{no_proof}"
    if not hits:
        start = f"neither {noun}" if tested == 2 else f"none of the {tested:,} {noun}s"
        return f"{start} is {verdict}.{no_proof}"
    start = f"{hits:,} of the {tested:,} {noun}s {'is' if hits == 1 else 'are'}"
    if hits == tested:
        few = {1: f"the {noun} is", 2: f"both {noun}s are"}
        start = few.get(tested, f"all {tested:,} {noun}s are")
    return f"{start} {verdict}{', most clearly' if hits > most else ':'} {names}."


def comparisons_finding(facts: ContrastFacts) -> str:
    start = "Allowing for multiple testing" + (" within each group" if facts.separate else "")
    if facts.count < 2:
        start = ""
    elif not facts.adjusted:
        alone = facts.count == len(facts.judged)
        start = "Each tested on its own" if alone else "With no allowance for multiple testing"
    return opening(start, _comparisons(facts, 3, _NO_EFFECT))


def comparisons_headline(facts: ContrastFacts) -> str:
    named = facts.origin.estimand == "slope" or facts.origin.ranked
    start = f"For the {facts.origin.estimand}s of" if named else "For"
    start += f" {facts.response} by " if facts.response else " "
    start += about(facts.parts[0])
    if facts.count > 1 and not facts.adjusted:
        start += ", with no allowance for multiple testing"
    return opening(start, _comparisons(facts, 1, ""))


def unit_of_effect(facts: ContrastFacts) -> Deviation | None:
    """The standard deviation in which differences of two means are also given."""
    origin = facts.origin
    paired = isinstance(facts.tested[0].rows, Pairs) and origin.estimand == "mean"
    return origin.deviation if paired and not (facts.link or origin.curved) else None


def _comparisons(facts: ContrastFacts, most: int, no_proof: str) -> str:
    # Where the p-values have all run down to zero, t still says which is clearest.
    frame = facts.printed_frame.sort_values("t", key=lambda t: -t.abs(), kind="stable")
    digits, unit = numbers.suited_to(frame["std_err"], 3), unit_of_effect(facts)
    noun = facts.origin.estimand if facts.absolute else "comparison"
    verdict, level, hypothesis = "significant", numbers.percent(facts.confidence), ""
    if facts.null.margin is not None:
        verdict = "shown to be within the margin"
        no_proof = " That does not show that there is a difference."
    elif facts.absolute or not facts.null.plain:
        no_proof = " That does not show that the null hypothesis holds."
        hypothesis = f" {facts.null.sentence(noun, facts.direction)}"

    def detail(i: int) -> str:
        estimate, lower, upper, pvalue = frame[["estimate", "lower", "upper", "pvalue"]].iloc[i]
        ends = f"{level} interval {digits(lower)} to {digits(upper)}, "
        size = f", d = {estimate / np.sqrt(unit.variance):.2f}" if unit else ""
        test = numbers.p_equals(pvalue)
        return f"{digits(estimate)}, {'' if np.isnan(lower) else ends}{test}{size}"

    pvalues, (lost, fixed) = frame["pvalue"], facts.gaps
    text = rejections(pvalues, facts.alpha, noun, detail, most, verdict, no_proof) + hypothesis
    if facts.count:
        text += lost_sentence(lost) + (f" The model fixes {fixed:,} more." if fixed else "")
    if not (pvalues < facts.alpha).any() and pvalues.count() != 1:  # no figure was given
        return text
    if facts.link:
        return text if facts.absolute else f"{text} The figures are {facts.link.ratios_name}."
    return text + scale_sentence(facts.origin)
