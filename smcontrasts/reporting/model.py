"""The section that says what a fit is."""

from __future__ import annotations

import numpy as np
import pandas as pd

from smcontrasts.core.errors import listing
from smcontrasts.core.levels import label
from smcontrasts.display import numbers
from smcontrasts.display.tables import Table
from smcontrasts.models.fit.overview import formula_and_sample
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.reporting.sections import Part

_MOST_LEVELS = 6


def model_parts(fit: FormulaFit) -> list[Part]:
    """The formula, the rows and the variables."""
    formula, used, dropped = formula_and_sample(fit)
    rows = f"{used:,} rows were used" + ("." if dropped is None else ", and none was dropped.")
    if dropped:
        rows = (
            f"{used:,} of {used + len(dropped):,} rows were used. {len(dropped):,} "
            f"{'was' if len(dropped) == 1 else 'were'} dropped for missing values: "
            f"row {listing(dropped)}."
        )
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
        f"{fit.kind.name} fit of {formula}",
        rows,
        *([Table(table)] if variables else []),
        *fit.origin.notes,
    ]
