"""The sections on a fit as a whole: what it is, and its analysis of variance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import label
from smcontrasts.core.means import TermSquares
from smcontrasts.core.request import FactorNames
from smcontrasts.display import numbers
from smcontrasts.display.tables import Table, squares_table
from smcontrasts.models.fit.overview import formula_and_sample
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.means.marginal import check_error
from smcontrasts.models.variance.strata import error_term
from smcontrasts.partition.pooling import Error
from smcontrasts.partition.tables import f_tests
from smcontrasts.reporting.findings import at_level, joined
from smcontrasts.reporting.sections import Note, Part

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


def term_tests(
    fit: FormulaFit, errors: Mapping[str, str]
) -> tuple[list[TermSquares], pd.DataFrame]:
    """Each term's Type II test: against the residual, or the error that `errors` gives it."""
    solution = fit.solution
    try:
        terms = fit.terms
    except np.linalg.LinAlgError:
        raise ContrastError(
            "The fit's covariance is singular, so its terms have no tests."
        ) from None
    residual = Error("Residual", solution.variance * solution.df, solution.df, solution.variance)
    if solution.df:
        check_error(solution)
    names = FactorNames(fit.variables.factors)
    strata = {frozenset(names.term(term)): error_term(fit, text) for term, text in errors.items()}
    frames = []
    for term in terms:
        error: Error | None = residual if term.df else None
        if term.df and (own := strata.get(term.variables)):
            error = Error(own.name, own.sum_sq, own.df, own.sum_sq / (own.df or np.nan))
        elif any(fit.variables.nests(x.variables, term.variables) for x in strata.values()):
            error = None  # it lies in a higher stratum, and has no error named
        frames.append(f_tests([term.name], [term.sum_sq], [term.df], error))
    frames.append(f_tests([residual.name], [residual.sum_sq], [residual.df], None))
    table = pd.concat(frames).rename_axis("source")
    return terms, table[:-1].assign(sum_sq=np.nan) if fit.origin.no_squares else table


def anova_parts(table: pd.DataFrame, errors: Mapping[str, str], alpha: float) -> list[Part]:
    """The table of terms, with its finding and its method."""
    pvalues = table["PR(>F)"].dropna()
    named = {f"{name} ({numbers.p_equals(p)})": p for name, p in pvalues.items()}
    hits = [text for text, p in named.items() if p < alpha]
    text = (
        f"Significant {at_level(alpha)}: {joined(hits)}."
        if hits
        else f"No term is significant {at_level(alpha)}: {joined(list(named))}."
    )
    kind = (
        "F tests on Type II sums of squares"
        if table["sum_sq"].notna().any()
        else "Type II Wald tests"
    )
    method = f"Terms were judged by {kind}: each is adjusted for all that do not contain it."
    if "error df" in table:
        method = "Each term was tested against its interaction with subjects, assuming sphericity."
    method += "".join(f" {term} was tested against {error}." for term, error in errors.items())
    first = Note("Finding", text if len(pvalues) else "The model leaves no term a test.")
    return [first, squares_table(table), Note("Methods", method)]


def repeated_tests(source: Any) -> tuple[list[TermSquares], pd.DataFrame]:
    """The table of an `AnovaRM`, in the form of `term_tests`."""
    table = source.anova_table.set_axis(["F", "df", "error df", "PR(>F)"], axis=1)
    terms = [
        TermSquares(x, frozenset(x.split(":")), np.nan, int(df)) for x, df in table["df"].items()
    ]
    return terms, table.rename_axis("source").assign(sum_sq=np.nan)
