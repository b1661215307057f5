"""The section that says what the model and the data are."""

from __future__ import annotations

import numpy as np
import pandas as pd

from smcontrasts.core.errors import listing
from smcontrasts.core.levels import label
from smcontrasts.display import numbers
from smcontrasts.display.tables import Table
from smcontrasts.models.fit.observations import weightless
from smcontrasts.models.fit.overview import description, formula_and_sample
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.subjects import Subjects
from smcontrasts.reporting.sections import Note, Part, Step
from smcontrasts.reporting.words import joined, some

_MOST_LEVELS = 6


def dropped_rows(fit: FormulaFit) -> list[Part]:
    """A warning, if there are any."""
    _, used, dropped = formula_and_sample(fit)
    if not dropped:
        return []
    text = (
        f"Only {used:,} of {used + len(dropped):,} rows were used. {len(dropped):,} "
        f"{'was' if len(dropped) == 1 else 'were'} dropped for missing values: "
        f"row{'s' * (len(dropped) > 1)} {listing(dropped)}."
    )
    return [Note("Warning", text)]


def model_step(fit: FormulaFit) -> Step:
    """The opening of the methods."""
    formula, used, dropped = formula_and_sample(fit)
    left = f", after {len(dropped):,} with missing values had been left out" if dropped else ""
    idle, repeats = int(weightless(fit.model, fit.kind).sum()), fit.variables.repeats
    count = used - idle if repeats is None else np.sum(repeats)
    return Step(
        f"The {count:,.10g} observations were analysed{left}{',' * bool(left)} with "
        f"{description(fit)}, {formula}." + f" Another {idle:,} had no weight." * bool(idle)
    )


def model_parts(fit: FormulaFit) -> list[Part]:
    """The formula, the rows and the variables."""
    formula, used, dropped = formula_and_sample(fit)
    rows = f"{used:,} rows were used" + ", and none was dropped" * (dropped == [])
    rows += ". This kind of fit does not say whether any were dropped" * (dropped is None)
    variables = {}
    for name, category in fit.variables.categories.items():
        levels, counts = category.factor.levels, np.bincount(category.codes)
        shown = ", ".join(map(label, levels[:_MOST_LEVELS])) + ", ..." * (
            len(levels) > _MOST_LEVELS
        )
        sizes = " to ".join(f"{n:,}" for n in sorted({counts.min(), counts.max()}))
        variables[name] = (f"{len(levels)} levels, of {sizes} rows", shown)
    for name, column in fit.variables.covariates.items():
        ends = (
            numbers.general(x) if column.dtype.kind in "iuf" else label(x)
            for x in (column.min(), column.max())
        )
        variables[name] = ("covariate", " to ".join(ends))
    table = pd.DataFrame(variables, ["kind", "values"]).T.rename_axis("variable")
    return [
        f"The formula is {formula}, in {description(fit)}. {rows}.",
        *([Table(table, caption="The variables of the model.")] if variables else []),
        *(Note("Remark", text) for text in fit.origin.notes),
    ]


def subject_parts(subjects: Subjects) -> list[Part]:
    """The same for repeated measures."""
    within, between = ([x.name for x in own] for own in (subjects.within, subjects.between))
    text = (
        f"{subjects.response} was measured on {len(subjects.table):,} subjects ({subjects.name}) "
        f"at each level of {':'.join(within)}"
    )
    if between:
        sizes = some([f"{n:,}" for n in subjects.sizes])
        text += f", in groups of {sizes} by {joined(between)}"
    if subjects.dropped:
        text += f", not counting {len(subjects.dropped):,} left out for a missing cell"
    return [f"The response {text}.", Step(f"The response {text}.")]
