"""What a reader must know of the design, to read the comparisons rightly."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.levels import Factor, label
from smcontrasts.core.real_order import numeric_values
from smcontrasts.display import numbers
from smcontrasts.display.words import joined, plural
from smcontrasts.reporting.prose.parts import Note

_UNIT_NAMES = (
    "id block blk rep replicate replication row col column plot wholeplot subplot subject subj "
    "participant patient animal litter cage pen tank tray pot batch plate rater judge"
)


def empty_cells(names: Sequence[str], count: int, first: Sequence[Sequence[Any]]) -> Caveat:
    """`first` has the levels of the first few."""
    cells = [f"({', '.join(map(label, levels))})" for levels in first]
    listed = joined(cells if count == len(cells) else [*cells[:4], f"{count - 4:,} more"])
    text = (
        f"{':'.join(names)} has {count:,} empty {plural(count, 'cell')}: {listed}. The interaction "
        "is tested among the cells that have data. A mean that averages over an empty cell cannot "
        f"be estimated, so {joined(names)} are each compared within the "
        f"{plural(len(names) - 1, 'other')}."
    )
    return Caveat("empty-cells", text, tuple(names))


def missing_terms(term: str, lower: Sequence[str]) -> Caveat:
    text = (
        f"The formula has no term for {joined(lower)}, so the test of {term} is not one of an "
        "interaction alone. For that, cross the variables with *."
    )
    return Caveat("marginality", text)


def interaction(
    term: str, pvalue: float | None, factors: Sequence[str], covariates: Sequence[str], slope: Any
) -> Caveat:
    """`pvalue` is None where the term's test is not one of an interaction alone."""
    first, *others = *factors, *covariates
    advice = "Their main effects are averages, and may mislead."
    if covariates and slope:
        advice = f"Its levels are compared by their slopes in {slope}."
    elif covariates:
        advice = f"Its levels are compared only at the mean of {joined(covariates)}."
    text = f"The effect of {first} may depend on"
    if pvalue is not None:
        test = f"The interaction {term} is significant ({numbers.p_equals(pvalue)})"
        text = f"{test}: the effect of {first} depends on"
    return Caveat("dependence", f"{text} {joined(others)}. {advice}", (first, *others))


def not_compared(units: Sequence[str]) -> Note:
    text = (
        f"The many nested levels of {joined(units)} are taken for subjects or plots, and not "
        "compared. To compare them, name them in terms=."
    )
    return Note("Not computed", text)


def named_like_units(name: str, *, takes_random: bool) -> list[Note]:
    """The one place where a column's name is read, by its words: "SubjectID" has two."""
    words = {x.lower().removesuffix("s") for x in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
    cure = f"pass random={name!r}" if takes_random else "fit a mixed model or GEE"
    text = (
        f"By its name, {name} may label blocks or subjects. It is analysed as the formula has it, "
        f"as a fixed factor. If its levels are a sample, {cure}. To leave out only its "
        "comparisons, name the other factors in terms=."
    )
    return [] if words.isdisjoint(_UNIT_NAMES.split()) else [Note("Suggestion", text)]


def counting_levels(factor: Factor) -> list[Note]:
    """For a trend along 1, 2, 3, which may only number the levels."""
    values = numeric_values(factor.levels)
    bare = all(re.fullmatch(r"\d+(\.0)?[A-Z]?", label(level)) for level in factor.levels)
    counted = values is not None and sorted(values) == list(range(1, len(values) + 1))
    text = (
        f"The levels of {factor.name} are taken for amounts. If they are codes, ignore the trend."
    )
    return [Note("Suggestion", text)] if bare and counted and not factor.ordered else []


def no_trend(term: str) -> str:
    return (
        f"There is no test for a trend in {term}, as its levels are no amounts and have no "
        "declared order. order= declares one."
    )
