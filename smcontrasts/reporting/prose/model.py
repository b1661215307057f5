"""What the model and the data are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import listing
from smcontrasts.core.levels import label
from smcontrasts.display import numbers
from smcontrasts.display.tables import Table
from smcontrasts.display.words import joined, plural, some
from smcontrasts.models.reading import FormulaFit
from smcontrasts.models.subjects import Subjects
from smcontrasts.reporting.prose.parts import Note, Part, Step, printed

_MOST_LEVELS = 6


def dropped_rows(fit: FormulaFit) -> list[Caveat]:
    if not (dropped := fit.dropped):
        return []
    used, count = len(fit.endog), len(dropped)
    text = (
        f"Only {used:,} of {used + count:,} rows were used. {count:,} "
        f"{'was' if count == 1 else 'were'} dropped for missing values: "
        f"{plural(count, 'row')} {listing(dropped)}."
    )
    return [Caveat("dropped", text)]


def model_step(fit: FormulaFit, ranked: str = "") -> Step:
    """The opening of the methods. For ranks, the formula is `ranked`, and the fit plays no part."""
    dropped, idle, repeats = fit.dropped, int(fit.adapter.weightless.sum()), fit.variables.repeats
    left = f", after {len(dropped):,} with missing values had been left out," if dropped else ""
    count = len(fit.endog) - idle if repeats is None else np.sum(repeats)
    how = "by their ranks, in the layout" if ranked else f"with {fit.adapter.description},"
    return Step(
        f"The {count:,.10g} observations were analysed{left} {how} ",
        f"{ranked or fit.formula}.",
        f" Another {idle:,} had no weight." if idle else "",
    )


def model_parts(fit: FormulaFit, ranked: str, sentences: Sequence[str | Caveat]) -> list[Part]:
    """The formula, the rows and the variables."""
    rows = f"{len(fit.endog):,} rows were used"
    if fit.dropped is None:
        rows += ". This kind of fit does not say whether any were dropped"
    elif not fit.dropped:
        rows += ", and none was dropped"
    variables = {}
    for name, category in fit.variables.categories.items():
        levels, counts = category.factor.levels, np.bincount(category.codes)
        shown = [*map(label, levels[:_MOST_LEVELS]), *(["..."] if levels[_MOST_LEVELS:] else [])]
        sizes = " to ".join(f"{n:,}" for n in sorted({counts.min(), counts.max()}))
        variables[name] = (f"{len(levels)} levels, of {sizes} rows", ", ".join(shown))
    for name, column in fit.variables.covariates.items():
        form = numbers.general if column.dtype.kind in "iuf" else label
        variables[name] = ("covariate", f"{form(column.min())} to {form(column.max())}")
    table = pd.DataFrame(variables, ["kind", "values"]).T.rename_axis("variable")
    how = "an analysis of ranks" if ranked else fit.adapter.description
    return [
        f"The formula is {ranked or fit.formula}, in {how}. {rows}.",
        *([Table(table, caption="The variables of the model")] if variables else []),
        *(Note("Remark", printed(text)) for text in sentences),
    ]


def subject_parts(subjects: Subjects, *, unequal: bool) -> list[Part]:
    """The same for repeated measures."""
    within, between = ([x.name for x in own] for own in (subjects.within, subjects.between))
    verb = "due to be measured" if subjects.has_gaps else "measured"
    text = (
        f"The response {subjects.response} was {verb} on {len(subjects.table):,} subjects "
        f"({subjects.name}) at each level of {':'.join(within)}"
    )
    if between:
        text += f", in groups of {some([f'{n:,}' for n in subjects.sizes])} by {joined(between)}"
    if subjects.dropped:
        text += f", not counting {len(subjects.dropped):,} left out for a missing cell"
    text += "."
    if subjects.covariates:
        text += f" It was adjusted for {joined(list(subjects.columns))}, at each level."
    if unequal:
        text += " Each group had a covariance of its own."
    if not subjects.has_gaps:
        return [text, Step(text)]
    text += (
        f" Of the {subjects.seen.size:,} values {np.sum(~subjects.seen):,} were missing. All the "
        "others were used, with an unstructured covariance by REML, which takes the gaps to be "
        "missing at random."
    )
    return [text, Table(subjects.count_frame, caption=subjects.count_caption), Step(text)]
