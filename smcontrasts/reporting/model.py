"""The sections on a fit as a whole: what it is, and its analysis of variance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import label
from smcontrasts.core.means import TermSquares
from smcontrasts.core.request import FactorNames
from smcontrasts.display import numbers
from smcontrasts.display.tables import Table, squares_table
from smcontrasts.distributions.classical import f_pvalue
from smcontrasts.models.fit.overview import formula_and_sample
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.fit.terms import Terms
from smcontrasts.models.variance.named_error import error_term
from smcontrasts.models.variance.spread import spread_of
from smcontrasts.models.variance.strata import random_terms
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
    fit: FormulaFit, errors: Mapping[str, str], choice: ErrorChoice
) -> tuple[list[TermSquares], pd.DataFrame]:
    """Each term's Type II test: against the residual, or the error that `errors` gives it."""
    solution = fit.solution
    try:
        terms = fit.terms
    except np.linalg.LinAlgError:
        raise ContrastError(
            "The fit's covariance is singular, so its terms have no tests."
        ) from None
    if choice.unequal or choice.random or solution.freedom is not None:
        return terms, _own_tests(fit, choice)
    residual = Error("Residual", solution.variance * solution.df, solution.df, solution.variance)
    if solution.df:
        solution.check_error()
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


def _own_tests(fit: FormulaFit, choice: ErrorChoice) -> pd.DataFrame:
    """The fixed terms' Type II hypotheses, each with the error that belongs to it."""
    terms, solution = Terms(fit.design, fit.variables, fit.solution), fit.solution
    sampled, lines = random_terms(fit, choice.random_terms), []
    for term in fit.terms:
        f = df = np.nan
        if term.df and term.name not in sampled:
            rows = terms.hypothesis(term.name, terms.above(term.name), solution.unit_root)
            spread = spread_of(fit, rows, choice, fit.origin)
            test, scores = spread.freedom.joint(np.eye(term.df)), solution.estimates(rows)
            wald = scores @ np.linalg.solve(spread.root @ spread.root.T, scores)
            f, df = float(test.scale * wald / term.df), test.df
        lines.append(
            (
                np.nan if fit.origin.no_squares else term.sum_sq,
                term.df,
                df,
                f,
                float(f_pvalue(f, term.df, df)),
            )
        )
    index = pd.Index(list(terms.names), name="source")
    return pd.DataFrame(lines, index, ["sum_sq", "df", "df_denom", "F", "PR(>F)"])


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
    table = source.anova_table
    if "F Value" in table:
        table = table.set_axis(["F", "df", "error df", "PR(>F)"], axis=1).assign(sum_sq=np.nan)
    terms = [
        TermSquares(x, frozenset(x.split(":")), np.nan, int(df)) for x, df in table["df"].items()
    ]
    return terms, table.rename_axis("source")
